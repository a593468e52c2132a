import functools
import os
import signal
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")
os.environ["GPUANOM_DEVICE"] = "cpu"  # also beside a card, unless a test takes `device`
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to Ctrl-C

DATA = Path(os.environ.get("GPUANOM_DATA") or Path(__file__).parents[2] / "shared" / "data")


@pytest.fixture(autouse=True)
def kernels_take_the_shortcuts(caplog):
    """A kernel that loses them gives the same results, so no other test would tell."""
    yield
    assert not [each for each in caplog.get_records("call") if "shortcuts fail" in each.message]


@pytest.fixture(scope="session")
def data_path():
    """Give the path of a public data set's table. CI may not skip for want of it."""

    def path(name, table="edges"):
        found = DATA / name / f"{table}.csv.gz"
        if not found.exists():
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop(f"{name}/{table}.csv.gz is absent: point GPUANOM_DATA at the data sets")
        return found

    return path


@pytest.fixture(scope="session")
def data(data_path):
    """Give a public data set's table as a pandas frame."""
    read = functools.cache(pd.read_csv)
    return lambda name, table="edges": read(data_path(name, table)).copy()


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
def device(request, monkeypatch):
    """Run a test on each device, by making it the default."""
    from gpuanom import DeviceError
    from gpuanom.backend import get_backend

    try:
        get_backend(request.param)
    except DeviceError as reason:
        pytest.skip(str(reason))
    monkeypatch.setenv("GPUANOM_DEVICE", request.param)
    return request.param


@pytest.fixture(params=["pandas", "pandas-nullable", "pandas-arrow", "polars", "pyarrow"])
def as_frame(request):
    """Convert a pandas frame to each kind of frame that callers bring."""
    import polars as pl
    import pyarrow as pa

    return {
        "pandas": lambda frame: frame.set_axis(frame.index[::-1]),
        "pandas-nullable": lambda frame: frame.convert_dtypes(),
        "pandas-arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        "polars": pl.from_pandas,
        "pyarrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    }[request.param]
