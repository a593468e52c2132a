"""The scan: its speed, its memory, and how well it finds what is there."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import gpuanom as ga
from benchmarks.harness import (
    Row,
    agree,
    benchmark,
    load,
    peak_bytes,
    race,
    seconds,
    within_bytes,
    within_seconds,
)
from tests.reference import scan as reference

BUDGETS = {"max_size": 1450, "max_change": 400}
SETTINGS = {"with budgets": BUDGETS, "no budgets": {}}

scan = partial(ga.evolving_subgraphs, permutations=0, progress=False)


def at_least(case: str, ours: float, least: float | None) -> Row:
    target, met = (f"≥ {least:g}", bool(ours >= least)) if least else ("", None)
    return Row(case, f"{ours:.3f}", target=target, met=met)


@benchmark()
def water_network() -> Iterator[Row]:
    edges, readings = load("bwsn"), load("bwsn", "readings")
    noisiest = readings.query("noise == 10")
    for name, options in SETTINGS.items():
        job = partial(scan, edges, noisiest, **options)
        ((once, found),) = race(job)
        reference.check(found, edges, noisiest, **options)
        yield within_seconds(f"scan bwsn, {name}", once, 0.5)
        ((in_all, found),) = race(partial(job, permutations=99), rounds=1)
        agree(found.subgraphs["pvalue"][0] == 0.01, "a shuffle scored as high as the plume")
        yield within_seconds(f"scan bwsn, {name}, 99 permutations", in_all, 15)
    for noise, table in readings.groupby("noise"):
        targets = {0: 0.99, 4: 0.95, 10: 0.90}.get(noise), 0.88
        for (name, options), least in zip(SETTINGS.items(), targets, strict=True):
            found = scan(edges, table, **options).members
            f_measure = reference.f_measure(found, table.query("label == 1"))
            yield at_least(f"F on bwsn at noise {noise}, {name}", f_measure, least)


@benchmark()
def scaling() -> Iterator[Row]:
    for graph in ("grid", "power-law"):
        shapes = (100_000, 24), (25_000, 24), (25_000, 96)
        cases = [ga.datasets.moving_patch(graph, *shape, size=200, duration=10) for shape in shapes]
        jobs = [partial(scan, case.edges, case.pvalues) for case in cases]
        memory, _ = peak_bytes(jobs[0])  # first, before the heap has room to spare
        timed = race(*jobs, rounds=2)
        for case, (_, found) in zip(cases, timed, strict=True):
            agree(reference.f_measure(found.members, case.truth) > 0.8, "the patch was missed")
        wide, small, long = (time for time, _ in timed)
        case = f"scan a {graph} graph, 100,000 vertices by 24 slices"
        yield within_seconds(case, wide, 20)
        yield within_bytes(case, memory, 2e9)
        for what, time in (("vertices", wide), ("slices", long)):
            growth, peer = f"{time / small:.1f}× the time", f"25,000 by 24: {seconds(small)}"
            case = f"scan a {graph} graph, 4× the {what}"
            yield Row(case, seconds(time), peer, growth, "≤ 5×", time / small <= 5)


@benchmark(quality=True)
def planted_patches() -> Iterator[Row]:
    for graph in ("grid", "power-law"):
        for motion in ("drift", "walk"):
            for shift, least in ((3, 0.85), (2, None)):
                scores = []
                for seed in range(100, 120):
                    case = ga.datasets.moving_patch(graph, motion=motion, shift=shift, seed=seed)
                    found = scan(case.edges, case.pvalues)
                    scores.append(reference.f_measure(found.members, case.truth))
                name = f"F on a {graph} graph, {motion}, shift {shift}"
                yield at_least(name, float(np.mean(scores)), least)


@benchmark(quality=True)
def optimum() -> Iterator[Row]:
    ratios = []
    for seed in range(2000, 2100):
        edges, table, budgets = reference.small_case(np.random.default_rng(seed))
        found = scan(edges, table, **budgets)
        reference.check(found, edges, table, **budgets)
        if best := reference.optimum(edges, table, **budgets):
            ratios.append(found.subgraphs["score"][0] / best)
    yield at_least("scan's share of the optimum, 100 small cases", float(np.mean(ratios)), 0.97)


@benchmark(slow=True, quality=True)
def calibration() -> Iterator[Row]:
    """With 19 permutations, an exact test gives 0.05 in one run of 20."""
    for kind in ("uniform", "empirical"):
        alarms = 0
        for seed in range(600):
            graph = ("grid", "power-law")[seed % 2]
            noise = ga.datasets.moving_patch(graph, 100, 24, size=2, shift=0, seed=seed)
            table = noise.pvalues if kind == "uniform" else _patchy(noise.pvalues, seed)
            # The first 3 permutations are among the 19, and settle most runs.
            results = (scan(noise.edges, table, permutations=count) for count in (3, 19))
            alarms += all(
                result.subgraphs["pvalue"][0] == least
                for result, least in zip(results, (0.25, 0.05), strict=True)
            )
        case, share = f"scan's false alarms at 0.05, {kind} p-values", alarms / 600
        yield Row(case, f"{share:.1%} of 600", target="3% to 7%", met=0.03 <= share <= 0.07)


def _patchy(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Rank counts with ties and gaps, from sensors of which half begin late."""
    random = np.random.default_rng(seed)
    counts = random.poisson(20, len(table))
    missing = (random.random(len(table)) < 0.1) | ((table["vertex"] >= 50) & (table["time"] < 12))
    return ga.empirical_pvalues(table.assign(value=np.where(missing, np.nan, counts)))
