"""A cluster that we start keeps all its workers, however often they die."""

import os
import signal

import dask
import pytest

import gpuanom as ga
from gpuanom.distributed import local_client
from gpuanom.distributed.tasks import gather, task


def _die():
    os.kill(os.getpid(), signal.SIGKILL)


def test_the_only_worker_comes_back_however_late():
    impatient = {
        "distributed.deploy.lost-worker-timeout": "0s",
        "distributed.scheduler.allowed-failures": 0,
    }
    with dask.config.set(impatient), local_client(1, "cpu") as client:
        first = client.submit(os.getpid, pure=False).result()
        with pytest.raises(ga.LimitError, match="ended every worker that tried it"):
            gather([task(_die)()])
        assert client.submit(os.getpid, pure=False).result(timeout=60) != first
