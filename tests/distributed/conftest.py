import dask
import pytest

from gpuanom.distributed import local_client
from tests.cli.conftest import cli as cli


@pytest.fixture(scope="package")
def _cluster():
    with local_client(2, "cpu") as client:
        yield client


@pytest.fixture
def client(_cluster, _small_blocks):
    """Two worker processes on loopback, shared by all tests."""
    _cluster.wait_for_workers(2, timeout=60)
    with dask.config.set(scheduler="dask.distributed"):
        yield _cluster


@pytest.fixture(autouse=True)
def _small_blocks():
    """Cut even a small log into blocks of one window and of several."""
    with dask.config.set({"gpuanom.block-rows": 900, "scheduler": "sync"}):
        yield
