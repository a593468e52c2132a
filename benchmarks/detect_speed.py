"""What `detect` costs in time and memory, and whether any shape of burst is ruinous."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

import gpuanom as ga
from benchmarks.harness import Row, benchmark, costs, megabytes, peak_bytes, race, within_seconds
from gpuanom.incidents.options import DETECTORS

DAYS = 60
START = pd.Timestamp("2025-01-06")


def power_law_log(rows: int, seed: int = 0) -> pd.DataFrame:
    """Give rows with text ids: a quarter go to three hubs, and 3% are on one-off pairs."""
    random, hosts = np.random.default_rng(seed), max(rows // 60, 100)
    activity = np.arange(1, hosts + 1) ** -0.8
    draw = partial(random.choice, hosts, p=activity / activity.sum())
    src, partners = draw(rows), draw((hosts, 8))
    dst = partners[src, np.minimum(random.geometric(0.35, rows), 8) - 1]
    share = random.random(rows)
    dst = np.where(share < 0.25, hosts + src % 3, dst)
    dst = np.where(share > 0.97, random.integers(hosts, size=rows), dst)
    days = random.integers(DAYS, size=rows) + random.normal(13, 3.5, rows) % 24 / 24
    names = pd.array([f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(hosts + 3)], "str")
    times = START + pd.to_timedelta(np.sort(days * 86_400).astype(np.int64), "s")
    return pd.DataFrame({"src": names.take(src), "dst": names.take(dst), "time": times})


def grouped(log: pd.DataFrame) -> pd.Series:
    return log.groupby([log.time.dt.floor("1D"), "src", "dst"]).size()


@benchmark()
def three_million_rows() -> Iterator[Row]:
    log, random = power_law_log(3_000_000), np.random.default_rng(1)
    small, size = power_law_log(300_000), log.memory_usage(deep=True).sum()
    ga.detect(small)
    peak, _ = peak_bytes(partial(ga.detect, log))
    ports = np.where(random.random(len(log)) < 0.9, 443, random.zipf(1.5, len(log)) % 65_536)
    described = log.assign(port=ports, state=random.choice(2, len(log), p=[0.95, 0.05]))
    jobs = (
        partial(ga.detect, log),
        partial(grouped, log),
        partial(ga.detect, small),
        partial(ga.detect, described, facets=["port", "state"]),
        partial(ga.detect, log, detectors=[name for name in DETECTORS if name != "chains"]),
    )
    ours, groupby, tenth, with_facets, no_chains = (taken for taken, _ in race(*jobs))
    yield costs("`detect`, 3 million rows with text ids", ours, "`groupby`", groupby, 5)
    frame, ratio = f"the frame {megabytes(size)}", f"{peak / size:.1f}×"
    yield Row("… the memory that it adds", megabytes(peak), frame, ratio, "≤ 3×", peak <= 3 * size)
    yield costs("… against a tenth of the rows", ours, "a tenth", tenth, 12)
    yield costs("… with two facets", with_facets, "without", ours, 2)
    yield costs("… with the search for chains", ours, "without", no_chains, 2)


def with_burst(log: pd.DataFrame, src: np.ndarray, dst: np.ndarray) -> pd.DataFrame:
    seconds = np.random.default_rng(0).integers(3_600, size=len(src))
    burst = pd.DataFrame({"src": src, "dst": dst}).astype("str")
    times = START + pd.to_timedelta(40 * 86_400 + seconds, "s")
    return pd.concat([log, burst.assign(time=times)], ignore_index=True)


@benchmark()
def shapes_of_burst() -> Iterator[Row]:
    log = power_law_log(500_000)
    multipartite = np.array([(u, v) for u, v in combinations(range(45), 2) if u // 3 != v // 3])
    side = np.arange(1_000)
    bursts = {
        "14 million cliques in 945 rows": multipartite.T,
        "a hub with 500,000 partners": (np.zeros(500_000, int), np.arange(1, 500_001)),
        "a block of 1,000 by 1,000": (side.repeat(1_000), np.tile(side, 1_000) + 1_000),
    }
    logs = [with_burst(log, *ends) for ends in bursts.values()]
    (plain, _), *timed = race(*(partial(ga.detect, each) for each in [log, *logs]), rounds=2)
    for case, burst, (taken, result) in zip(bursts, logs, timed, strict=True):
        found = f"`detect` on 500,000 rows and {case} (a {result.findings.kind[0]})"
        yield costs(found, taken, "without it", plain, round(2 * len(burst) / len(log)))


@benchmark(slow=True)
def interruption() -> Iterator[Row]:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf
    log, waits = power_law_log(10_000_000), []
    ((whole, _),) = race(partial(ga.detect, log), rounds=1)
    for delay in whole * np.linspace(0.05, 0.8, 8):
        timer, began = threading.Timer(delay, _thread.interrupt_main), time.perf_counter()
        try:
            timer.start()
            ga.detect(log)
            timer.cancel()
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - began - delay)
    yield within_seconds(f"Ctrl-C at 10 million rows, the worst of {len(waits)}", max(waits), 2)
