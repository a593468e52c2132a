"""`detect` on readings: labelled ones, and generated ones with nothing to find."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import gpuanom as ga
from benchmarks.harness import Row, benchmark, load, megabytes, peak_bytes, race, seconds
from tests.reference.readings import KINDS, events_met, lingering_noise, long_form

RUNS = {100: 20, 400: 15, 1500: 5}  # by the number of slices


def findings_in(edges, readings, **options):
    found = ga.detect(edges, readings=readings, progress=False, **options).findings
    return found, found[found["pvalue"] <= 0.05]


@benchmark(quality=True)
def labelled() -> Iterator[Row]:
    found, _ = findings_in(load("newport"), load("newport", "readings"))
    is_first, pvalue = events_met(found[:1], load("newport", "events")), found["pvalue"][0]
    ours = f"{'first' if is_first else 'not first'}, p = {pvalue:.3f}"
    yield Row("newport's outbreak", ours, target="first, p ≤ 0.05", met=is_first and pvalue <= 0.05)

    edges, readings, attacks = (load("batadal", name) for name in ("edges", "readings", "events"))
    readings["time"] = pd.to_datetime(readings["time"])
    for options in ({"tail": "both"}, {"tail": "both", "period": 24}, {}):
        found, alarms = findings_in(edges, readings, **options)
        _, false = findings_in(edges, readings[readings["time"] < "2016"], **options)
        listed, raised = events_met(found[:10], attacks), events_met(alarms, attacks)
        yield Row(
            f"batadal, {options or 'the upper tail'}",
            f"of 7 attacks, {listed} in the top ten and {raised} alarms",
            result=f"{len(false)} alarms in the quiet year",
            target="≥ 6, ≥ 5, ≤ 1",
            met=listed >= 6 and raised >= 5 and len(false) <= 1,
        )


@benchmark(quality=True)
def false_alarms() -> Iterator[Row]:
    cases = [(seed, slices) for slices, runs in RUNS.items() for seed in range(5000, 5000 + runs)]
    for kind in KINDS:
        noise = (lingering_noise(seed, 64, slices, kind) for seed, slices in cases)
        alarms = sum(len(findings_in(e, long_form(values), top=1)[1]) for e, values in noise)
        case = f"Runs with an alarm: autocorrelation 0.9, shared noise, {kind}"
        yield Row(case, f"{alarms} of {len(cases)}", target="≤ 10%", met=alarms <= len(cases) / 10)


@benchmark()
def speed() -> Iterator[Row]:
    edges = ga.datasets.moving_patch("grid", 2500, 1).edges
    job = partial(findings_in, edges, long_form(np.random.default_rng(0).normal(size=(2000, 2500))))
    memory, _ = peak_bytes(job)
    ((spent, _),) = race(job, rounds=1)
    yield Row("detect on 5 million readings", seconds(spent), result=megabytes(memory))
