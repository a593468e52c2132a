"""What every benchmark uses: data, timing beside a peer, peak memory, and the rows of the table.

A benchmark is a function marked `@benchmark` that yields rows. It raises if the answers differ.
"""

import gc
import importlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

DATA = Path(os.environ.get("GPUANOM_DATA") or Path(__file__).parents[2] / "shared" / "data")


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    case: str
    ours: str
    peer: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Benchmark:
    run: Callable[[], Iterator[Row]]
    slow: bool
    quality: bool


class MissingDataError(Exception):
    """A public data set is absent."""


def benchmark(
    *, slow: bool = False, quality: bool = False
) -> Callable[[Callable[[], Iterator[Row]]], Benchmark]:
    """Mark a benchmark. Slow ones run only with ``--slow``. Those of quality need no idle core."""
    return lambda run: Benchmark(run, slow, quality)


def benchmarks_in(topic: str) -> dict[str, Benchmark]:
    module = importlib.import_module(f"benchmarks.{topic}")
    return {name: value for name, value in vars(module).items() if isinstance(value, Benchmark)}


def rows_of(topic: str, name: str) -> list[Row]:
    return list(benchmarks_in(topic)[name].run())


def data_path(name: str, table: str = "edges") -> Path:
    path = DATA / name / f"{table}.csv.gz"
    if not path.exists():
        raise MissingDataError(f"{name} is absent: point GPUANOM_DATA at the data sets")
    return path


def load(name: str, table: str = "edges") -> pd.DataFrame:
    return pd.read_csv(data_path(name, table))


def race(*jobs: Callable[[], Any], rounds: int = 3) -> list[tuple[float, Any]]:
    """Give each job's best time in seconds and its answer.

    The jobs take turns, so that noise hits all alike. Warm the first round up, or let the later
    rounds beat it.
    """
    best: list[tuple[float, Any]] = [(float("inf"), None)] * len(jobs)
    for _ in range(rounds):
        for position, job in enumerate(jobs):
            gc.collect()
            began = time.perf_counter()
            answer = job()
            best[position] = (min(time.perf_counter() - began, best[position][0]), answer)
    return best


def peak_bytes(job: Callable[[], Any]) -> tuple[int, Any]:
    """Give the most that resident memory rose during a job, and the job's answer."""
    gc.collect()
    process, finished = psutil.Process(), threading.Event()
    before = peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not finished.wait(0.002):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        answer = job()
    finally:
        finished.set()
        watcher.join()
    return peak - before, answer


def agree(condition: object, what: str) -> None:
    """Stop the run where our answer and the peer's differ."""
    if not condition:
        raise AssertionError(f"The answers differ: {what}")


def seconds(value: float) -> str:
    return f"{value * 1000:.3g} ms" if round(value, 3) < 1 else f"{value:.3g} s"


def megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f} MB"


def faster(case: str, ours: float, peer_name: str, peer: float, at_least: float | None) -> Row:
    """A row whose target is to be some times faster than a peer."""
    target, met = (f"≥ {at_least:g}×", peer / ours >= at_least) if at_least else ("", None)
    ratio = f"{peer / ours:.1f}× as fast"
    return Row(case, seconds(ours), f"{peer_name} {seconds(peer)}", ratio, target, met)


def costs(case: str, ours: float, peer_name: str, peer: float, at_most: float | None) -> Row:
    """A row whose target is to take at most some times a peer's time."""
    target, met = (f"≤ {at_most:g}×", ours / peer <= at_most) if at_most else ("", None)
    ratio = f"{ours / peer:.1f}× the time"
    return Row(case, seconds(ours), f"{peer_name} {seconds(peer)}", ratio, target, met)


def within_seconds(case: str, ours: float, limit: float) -> Row:
    return Row(case, seconds(ours), target=f"< {limit:g} s", met=ours < limit)


def within_bytes(case: str, ours: float, limit: float) -> Row:
    return Row(case, megabytes(ours), target=f"< {megabytes(limit)}", met=ours < limit)
