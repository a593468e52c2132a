"""Tolerance must not slow the common case: clean files, read beside PyArrow."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import gpuanom as ga
from benchmarks.harness import Row, agree, benchmark, costs, data_path, race

ROWS = 2_000_000


def clean_logs(rows: int = ROWS) -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(0)
    src, dst = random.integers(0, 100_000, (2, rows))
    seconds = np.sort(random.integers(1_700_000_000, 1_730_000_000, rows))
    hosts = pd.array([f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(100_000)], "str")
    named = {"src": hosts[src], "dst": hosts[dst], "time": seconds.astype("M8[s]")}
    return {
        "integers": pd.DataFrame({"src": src, "dst": dst, "time": seconds}),
        "addresses and dates": pd.DataFrame(named | {"weight": random.random(rows).round(3)}),
    }


def beside_pyarrow(case: str, path: Path, read: Callable[[Path], pa.Table]) -> Iterator[Row]:
    """PyArrow's time is that to its own table, though ours includes the way into pandas."""
    (ours, frame), (peer, table) = race(lambda: ga.read_edges(path), lambda: read(path), rounds=5)
    expected = table.to_pandas()
    agree(all((frame[name] == expected[name]).all() for name in expected), case)
    yield costs(f"read_edges, {case}", ours, "PyArrow", peer, 1.5)


@benchmark()
def clean_files() -> Iterator[Row]:
    unquoted = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with tempfile.TemporaryDirectory() as folder:
        csv, parquet = Path(folder, "log.csv"), Path(folder, "log.parquet")
        for name, log in clean_logs().items():
            table = pa.Table.from_pandas(log).replace_schema_metadata()
            with csv.open("wb") as file:
                file.write(f"{','.join(log)}\n".encode())
                pyarrow.csv.write_csv(table, file, unquoted)
            pyarrow.parquet.write_table(table, parquet)
            size = f"{ROWS:,} rows of {name}"
            yield from beside_pyarrow(f"CSV, {size}", csv, pyarrow.csv.read_csv)
            yield from beside_pyarrow(f"Parquet, {size}", parquet, pyarrow.parquet.read_table)


@benchmark()
def real_files() -> Iterator[Row]:
    for name in ("travian", "darpa1998"):
        yield from beside_pyarrow(f"{name}, gzip", data_path(name), pyarrow.csv.read_csv)
