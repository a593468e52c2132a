"""Past a limit the refusal comes before memory runs out."""

import gzip
import subprocess
import sys

import pandas as pd
import pytest

import gpuanom as ga

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from gpuanom.cli import main
main()
"""


def bomb(row, megabytes):
    """Members of a gzip file may be repeated without packing each anew."""
    return gzip.compress(b"src,dst\n1,2\n") + gzip.compress(row * (2**20 // len(row))) * megabytes


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    ("row", "cause"), [(b"1,2\n", "expands to more than"), (b"1", "line longer")]
)
def test_eight_gigabytes_are_refused_under_a_cap_of_two(row, cause, file):
    command = [sys.executable, "-c", CAPPED, "read", file(bomb(row, 8192))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr("gpuanom.io.reading.memory_budget", lambda: 2**21)


@pytest.mark.parametrize("row", [b"\n", b",\n", b"# x\n", b"a,b\n"])
def test_any_flood_counts_against_memory(row, file, little_memory):
    with pytest.raises(ga.LimitError, match=r"2 MB.*iter_edges"):
        ga.read_edges(file(bomb(row, 64)))


@pytest.mark.parametrize("cell", [1, "a" * 100])
def test_parquet_that_expands_is_refused_but_can_be_streamed(cell, file, monkeypatch):
    monkeypatch.setattr(
        "gpuanom.io.reading.memory_budget", lambda: 2**22 * (1 if cell == 1 else 10)
    )
    path = file(pd.DataFrame({"src": cell, "dst": cell}, range(400_000)).to_parquet())
    with pytest.raises(ga.LimitError, match="expands"):
        ga.read_edges(path)
    assert sum(map(len, ga.iter_edges(path, batch_rows=1000))) == 400_000


def test_packing_cannot_nest_without_end(file):
    data = b"src,dst\n1,2\n"
    for _ in range(6):
        data = gzip.compress(data)
    with pytest.raises(ga.LimitError, match="packed 5 times over"):
        ga.read_edges(file(data))
