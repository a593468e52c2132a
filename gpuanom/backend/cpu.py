"""The CPU back end: pandas, NumPy and threads."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuanom.backend import cpu_ranks
from gpuanom.backend.base import Advance, Backend
from gpuanom.backend.types import Array, Column
from gpuanom.errors import InputError
from gpuanom_kernels.graph import cores
from gpuanom_kernels.runtime.source import Kernel, Task
from gpuanom_kernels.runtime.team import TeamTask

_ITEMS_PER_TEAM_MEMBER = 20_000  # with fewer, waiting for one another costs more than it saves


def thread_count() -> int:
    """Count the cores that this process may use, up to ``GPUANOM_THREADS``."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    cap = os.environ.get("GPUANOM_THREADS", "").strip()
    if cap and not (cap.isdecimal() and int(cap) > 0):
        raise InputError(f"GPUANOM_THREADS must be a whole number of at least 1, not {cap!r}.")
    return min(cores, int(cap)) if cap else cores


class CpuBackend(Backend):
    name = "cpu"
    xp = np
    df = pd
    longest_chunk = None

    def __reduce__(self) -> str:
        return "CPU"  # there is only one

    def run(self, kernel: Kernel, count: int, *args: Any) -> None:
        from gpuanom_kernels.runtime import cpu  # Numba is slow to import

        cpu.run(kernel, int(count), thread_count(), *args)

    def run_tasks(
        self, task: Task, count: int, workers: int, *args: Any, advance: Advance | None = None
    ) -> bool:
        from gpuanom_kernels.runtime import cpu

        return cpu.run_tasks(task, int(count), workers, *args, advance=advance)

    def team_size(self, items: int) -> int:
        return max(1, min(thread_count(), items // _ITEMS_PER_TEAM_MEMBER))

    def run_team(self, task: TeamTask, size: int, *args: Any) -> None:
        from gpuanom_kernels.runtime import cpu

        cpu.run_team(task, size, *args)

    def call(self, task: Task, *args: Any) -> None:
        """Run a brief task's item 0 on this thread."""
        from gpuanom_kernels.runtime import cpu

        cpu.call(task, *args)

    def workers(self, scratch_bytes: int = 0) -> int:
        if scratch_bytes < 2**24:
            return thread_count()
        return max(1, min(thread_count(), self.free_bytes() // (2 * scratch_bytes)))

    def free_bytes(self) -> int:
        import psutil

        limits = [int(psutil.virtual_memory().available)]
        container = Path("/sys/fs/cgroup/memory.max")
        if container.exists() and (cap := container.read_text().strip()).isdecimal():
            limits.append(int(cap) - psutil.Process().memory_info().rss)
        if hasattr(psutil, "RLIMIT_AS"):
            address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
            if address_space != psutil.RLIM_INFINITY:
                limits.append(address_space - psutil.Process().memory_info().vms)
        return max(0, min(limits))

    def asarray(self, host_array: Any) -> Array:
        return np.asarray(host_array)

    def to_host(self, array: Array) -> Any:
        return array

    def upload(self, column: pd.Series) -> Column:
        return column

    def download(self, column: Column) -> pd.Series:
        return column

    def array(self, column: Column, dtype: Any) -> Array:
        values = column.array.asi8 if column.dtype.kind in "mM" else column.to_numpy(dtype)
        # Numba would compile every kernel again for a read-only array.
        return np.require(values, dtype, ["C_CONTIGUOUS", "WRITEABLE"])

    def take(self, column: Column, positions: Array) -> Column:
        values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        return pd.Series(values.take(positions), dtype=column.dtype, copy=False)

    def factorize(self, columns: Sequence[Column]) -> tuple[list[Array], Column]:
        return cpu_ranks.factorize(columns, thread_count())

    def repeat(self, values: Array, offsets: Array) -> Array:
        return np.repeat(values, np.diff(offsets))

    def count_by(self, owners: Array, count: int) -> Array:
        return np.bincount(owners, minlength=count)

    def core_numbers(self, indptr: Array, indices: Array, borders: Array) -> Array:
        core, parts = np.diff(indptr).astype(np.int32), len(borders) - 1
        scratch = np.arange(len(core), dtype=np.int32), np.empty(len(core) + parts, np.int32)
        self.run_tasks(cores.peel, parts, self.workers(), borders, indptr, indices, core, *scratch)
        return core

    def triangle_counts(self, indptr: Array, indices: Array) -> None:
        return None


CPU = CpuBackend()
