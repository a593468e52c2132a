"""`detect`: what it finds, how often it cries wolf, and what the whole command costs."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import gpuanom as ga
from benchmarks.harness import (
    Row,
    agree,
    benchmark,
    data_path,
    load,
    within_bytes,
    within_seconds,
)

SEEDS = range(4000, 4010)  # none of these was used while the method was being chosen


def command(*arguments: object) -> tuple[float, int, str]:
    """Run ``gpuanom``, and give its time, its peak memory and all that it printed."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "gpuanom", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    with process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    agree(status == 0, printed)
    return time.perf_counter() - began, usage.ru_maxrss * 1024, printed


@benchmark()
def commands() -> Iterator[Row]:
    yield within_seconds("`gpuanom --help`", min(command("--help")[0] for _ in range(3)), 0.5)
    runs = [command("demo") for _ in range(3)]
    agree("missed" not in runs[0][2], "the demo misses a planted incident")
    yield within_seconds("`gpuanom demo`", min(runs)[0], 10)
    enron = "detect", data_path("enron-employees"), "--every", "month"
    best = min(command(*enron)[0] for _ in range(3))
    yield within_seconds("`gpuanom detect`, enron-employees by month", best, 3)
    for name, every in (("darpa1998", 30), ("travian", "1D")):
        with tempfile.TemporaryDirectory() as out:
            taken, peak, _ = command("detect", data_path(name), "--every", every, "--out", out)
        yield within_seconds(f"`gpuanom detect` with the report, {name}", taken, 30)
        yield within_bytes("… its peak memory", peak, 2e9)


@benchmark(slow=True, quality=True)
def any_window() -> Iterator[Row]:
    for every in ("1h", "6h", "1D"):
        logs = (ga.datasets.planted_log(seed=seed) for seed in SEEDS)
        results = ((log, ga.detect(log.edges, every=every, top=10)) for log in logs)
        # `compare` takes `end` for a day's start.
        found = [
            log.compare(
                r.findings.assign(start=r.findings.start.dt.floor("1D")), r.members
            ).found.sum()
            for log, r in results
        ]
        case, fewest = f"The demo's five incidents with every={every}", min(found)
        yield Row(
            case,
            f"{sum(found)} of {5 * len(found)}",
            result=f"at least {fewest} of 5",
            target="≥ 4 of 5",
            met=fewest >= 4,
        )


def across_midnight(edges: pd.DataFrame, seed: int) -> ga.datasets.PlantedLog:
    """Plant in days that begin at another hour, so that each day's border cuts the incidents."""
    shift = pd.Timedelta(hours=np.random.default_rng(seed).integers(6, 16))
    shift = shift if edges.time.dtype.kind == "M" else shift.seconds
    log = ga.datasets.plant_incidents(edges.assign(time=edges.time + shift), seed=seed)
    rows = log.edges.assign(time=log.edges.time - shift)
    return replace(
        log,
        edges=rows[rows.time.between(edges.time.min(), edges.time.max())],
        incidents=log.incidents.assign(start=log.incidents.start - pd.Timedelta("1D")),
    )


PLANTINGS = {
    "in whole days": ga.datasets.plant_incidents,
    "across midnight": across_midnight,
    "intensity 0.4": partial(ga.datasets.plant_incidents, intensity=0.4),
}


@benchmark(slow=True, quality=True)
def planted() -> Iterator[Row]:
    for name in ("collegemsg", "travian"):
        edges = load(name)
        for how, plant in PLANTINGS.items():
            runs = []
            for seed in SEEDS:
                log = plant(edges, seed=seed)
                result = ga.detect(log.edges, top=10)
                runs.append(log.compare(result.findings, result.members))
            found = pd.concat(runs).groupby("kind", sort=False).found.sum()
            by_kind = ", ".join(f"{kind} {count}" for kind, count in found.items())
            target, met = ("≥ 45", found.sum() >= 45) if how == "in whole days" else ("", None)
            yield Row(f"{name}, {how}", f"{found.sum()} of 50", "", by_kind, target, met)


def shuffled(name: str) -> Callable[[int], pd.DataFrame]:
    edges = load(name)
    return lambda seed: edges.assign(time=np.random.default_rng(seed).permutation(edges.time))


def with_heavy_bursts(seed: int) -> pd.DataFrame:
    edges = ga.datasets.steady_log(seed=seed)
    return edges.loc[edges.index.repeat(np.random.default_rng(seed).zipf(2.5, len(edges)))]


@benchmark(slow=True, quality=True)
def false_alarms() -> Iterator[Row]:
    for case, generate in {
        "steady, with nights and weekends": lambda seed: ga.datasets.steady_log(seed=seed),
        "steady, in bursts of 5": lambda seed: ga.datasets.steady_log(burst=5, seed=seed),
        "steady, in bursts of infinite variance": with_heavy_bursts,
        "collegemsg, times shuffled": shuffled("collegemsg"),
        "enron-employees, times shuffled": shuffled("enron-employees"),
        "travian, times shuffled": shuffled("travian"),
    }.items():
        kinds = [_alarms(generate(seed)) for seed in SEEDS]
        # Shuffling keeps each window's total, and so the log's real rises and falls as a whole.
        real = {"rise", "silence"} if "shuffled" in case else set()
        alarms, at_all = (sum(bool(each - known) for each in kinds) for known in (real, set()))
        result = f"{at_all} with those of the whole network" if real else ""
        yield Row(
            case, f"{alarms} of {len(SEEDS)}", "", result, "≤ 1 in 10", alarms <= len(SEEDS) / 10
        )


def _alarms(edges: pd.DataFrame) -> set[str]:
    findings = ga.detect(edges, top=10).findings
    return set(findings.kind[findings.pvalue <= 0.05])
