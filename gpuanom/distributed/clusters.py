"""Start a cluster on this machine, or join one."""

import logging
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

import dask
import distributed

from gpuanom.backend import CPU, get_backend
from gpuanom.errors import DeviceError, InputError


@contextmanager
def local_client(workers: int, device: str, **options: Any) -> Iterator[distributed.Client]:
    """Run worker processes that listen on loopback only, and take `options` of `LocalCluster`."""
    if get_backend(device) is CPU:
        # A worker runs one task at a time, and that task's kernels use its share of the cores.
        threads = str(max(CPU.workers() // workers, 1))
        start, options = distributed.LocalCluster, {"env": {"GPUANOM_THREADS": threads}, **options}
    else:
        start = _cuda_cluster()
    with (
        tempfile.TemporaryDirectory(prefix="gpuanom-", ignore_cleanup_errors=True) as spilled,
        dask.config.set({"temporary-directory": spilled, **_QUIET, **_PATIENT}),
        _deaf_to_ctrl_c(
            start, n_workers=workers, threads_per_worker=1, **_PRIVATE, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


# A scheduler serves HTTP even without a dashboard, and by default on every interface.
_PRIVATE = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,  # a task's error is shown once, by whoever waits for it
}
_QUIET: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
# By default a worker that is away 15 s after it died, even by a second death, is never restarted.
_PATIENT: dict[str, Any] = {"distributed.deploy.lost-worker-timeout": "52w"}


def remote_client(address: str) -> distributed.Client:
    try:
        client = distributed.Client(address)
    except (OSError, ValueError) as cause:
        raise InputError(
            f"No Dask scheduler answers at {address} ({cause}). Give scheduler= the address that "
            "`dask scheduler` prints, such as tcp://10.0.0.5:8786."
        ) from cause
    if not client.nthreads():
        logging.getLogger("gpuanom").warning("The scheduler has no workers yet. Waiting for one.")
    return client


def _deaf_to_ctrl_c(start: Any, **options: Any) -> Any:
    """Start workers that leave Ctrl-C to this process, though a terminal sends it to them all."""
    if not hasattr(signal, "pthread_sigmask"):
        return start(**options)
    # The tracker would undo the mask when it starts, and complain of what it frees after Ctrl-C.
    sys.warnoptions.append("ignore")
    resource_tracker.ensure_running()
    sys.warnoptions.pop()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return start(**options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _cuda_cluster() -> Any:
    try:
        from dask_cuda import LocalCUDACluster
    except ImportError as cause:
        raise DeviceError(
            "Workers on GPUs need dask-cuda. Install it with: pip install dask-cuda. "
            "Or pass device='cpu'."
        ) from cause
    return LocalCUDACluster
