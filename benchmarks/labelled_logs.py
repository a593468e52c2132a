"""`detect` on logs whose incidents other people labelled, beside two plain baselines.

docs/detect.md#quality defines the four measures. No method sees the labels or gets a window length.
"""

import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import gpuanom as ga
from benchmarks.harness import Row, benchmark, load
from gpuanom.incidents import constants
from gpuanom.incidents.options import DETECTORS
from gpuanom.incidents.search import METHODS, Search

LOGS = [
    "aml-year",
    "ctu13-11",
    "ctu50-008",
    "ctu50-010",
    "dapt2020",
    "logins",
    "stanford",
    "vast08",
    "darpa1998",
]
GRID = {"COUNT_INDEX": (0.12, 0.18, 0.27), "ROWS_PER_ACT": (1.0, 3.0, 9.0), "SLIGHT": (5.0, 15.0)}
_WINDOWS = 100  # of the baselines

# A method gives `members, first_seen, last_seen, pvalue` for the best so many findings.
Method = Callable[[pd.DataFrame, int], pd.DataFrame]


@dataclass(frozen=True)
class Outcome:
    """What a method made of one log."""

    incidents: int
    listed: int
    alarmed: int
    alarms: int
    false: int
    held: pd.Series  # the weight of each incident within the alarms; "" is the other bad rows


@cache
def labelled(name: str) -> pd.DataFrame:
    if name == "darpa1998":
        log = load(name)
        attacks = log[log.label == 1]
        turn = attacks.groupby("attack").time.transform(lambda time: (time.diff() > 60).cumsum())
        incident = attacks.attack + " " + turn.astype(str)
        is_large = incident.groupby(incident).transform("size") >= 100
        return log.drop(columns="attack").assign(incident=incident[is_large])
    log = load("field", name)
    return log.assign(time=pd.to_datetime(log.time, format="ISO8601")).sort_values("time")


def by_detect(log: pd.DataFrame, top: int, *, bare: bool = False, **options: Any) -> pd.DataFrame:
    options |= {name: name for name in ("weight", "amount")[: 2 - bare] if name in log}
    facets = [name for name in ("port", "user", "state") if name in log and not bare]
    with warnings.catch_warnings(action="ignore"):
        result = ga.detect(log, facets=facets, top=top, **options)
    members = result.members.groupby("finding").vertex.agg(list)
    return result.findings.assign(members=members.to_numpy())


def _windowed(log: pd.DataFrame) -> pd.DataFrame:
    return log.assign(window=pd.cut(log.time, _WINDOWS, labels=False), weight=log.get("weight", 1))


def by_rows_per_pair(log: pd.DataFrame, top: int) -> pd.DataFrame:
    """List the pairs with most rows in one window. It has no p-value, and so no alarms."""
    sums = {"rows": ("weight", "sum"), "first_seen": ("time", "min"), "last_seen": ("time", "max")}
    best = _windowed(log).groupby(["src", "dst", "window"]).agg(**sums).nlargest(top, "rows")
    return best.assign(members=[key[:2] for key in best.index], pvalue=1.0)


def by_partners(log: pd.DataFrame, top: int) -> pd.DataFrame:
    """List the highest z-scores of a vertex's partners in a window, by its other windows."""
    log = _windowed(log)
    both = pd.concat([log, log.rename(columns={"src": "dst", "dst": "src"})])
    cells = both.groupby(["src", "window"])
    count = cells.dst.nunique()
    others = [
        (each.groupby("src").transform("sum") - each) / (_WINDOWS - 1) for each in (count, count**2)
    ]
    z = ((count - others[0]) / np.sqrt(others[1] - others[0] ** 2 + 1)).nlargest(top)
    rows = [both.iloc[cells.indices[key]] for key in z.index]
    return pd.DataFrame(
        {
            "members": [[each.src.iloc[0], *each.dst.unique()] for each in rows],
            "first_seen": [each.time.min() for each in rows],
            "last_seen": [each.time.max() for each in rows],
            "pvalue": stats.norm.sf(z) * len(count),
        }
    )


def places(log: pd.DataFrame) -> int:
    return max(10, 2 * log.incident.nunique())


def judged(name: str, method: Method) -> Outcome:
    log = labelled(name)
    findings = method(log.drop(columns=["label", "incident"]), places(log))
    weight, (incident, names) = (
        log.get("weight", 1 + 0 * log.label).to_numpy(),
        log.incident.factorize(),
    )
    ends, vertices = pd.factorize(pd.concat([log.src, log.dst]))
    ends, is_bad = ends.reshape(2, -1), log.label.to_numpy() == 1
    sizes = np.bincount(incident + 1, weight)[1:]
    listed, alarmed, is_held = (
        np.zeros(len(names), bool),
        np.zeros(len(names), bool),
        ~is_bad & is_bad,
    )
    false = 0
    for finding in findings.itertuples():
        span = np.arange(
            log.time.searchsorted(finding.first_seen),
            log.time.searchsorted(finding.last_seen, "right"),
        )
        rows = span[vertices.isin(finding.members)[ends[:, span]].all(axis=0)]
        total, is_alarm = weight[rows].sum(), finding.pvalue <= 0.05
        is_true = 2 * weight[rows][is_bad[rows]].sum() > total
        within = np.bincount(incident[rows] + 1, weight[rows], len(names) + 1)[1:]
        found = is_true & (4 * within >= sizes) & (20 * within >= total)
        listed, alarmed, false = (
            listed | found,
            alarmed | (found & is_alarm),
            false + (is_alarm and not is_true),
        )
        is_held[rows] |= is_alarm
    held = (
        pd.Series(weight * is_held)[is_bad]
        .groupby(log.incident.fillna("").to_numpy()[is_bad])
        .sum()
    )
    alarms = int((findings.pvalue <= 0.05).sum())
    return Outcome(len(names), int(listed.sum()), int(alarmed.sum()), alarms, int(false), held)


def alarms_when_clean(name: str, method: Method) -> int:
    log = labelled(name)
    clean = log[log.label == 0].drop(columns=["label", "incident"])
    return int((method(clean, places(log)).pvalue <= 0.05).sum())


def means(outcomes: list[Outcome]) -> np.ndarray:
    """Give listed, alarmed and the false share. Each log counts the same."""
    shares = [
        (
            each.listed / each.incidents,
            each.alarmed / each.incidents,
            each.false / max(each.alarms, 1),
        )
        for each in outcomes
    ]
    return np.mean(shares, axis=0)


def spelled(outcomes: list[Outcome]) -> str:
    return "listed {:.2f}, alarmed {:.2f}, false {:.2f}".format(*means(outcomes))


@benchmark(slow=True, quality=True)
def scores() -> Iterator[Row]:
    outcomes = [judged(name, by_detect) for name in LOGS]
    clean = [alarms_when_clean(name, by_detect) for name in LOGS]
    for name, each, alarms in zip(LOGS, outcomes, clean, strict=True):
        found = f"{each.listed} listed and {each.alarmed} alarmed of {each.incidents}"
        yield Row(name, found, result=f"{each.false} of {each.alarms} false, {alarms} when clean")
    listed, alarmed, false = means(outcomes)
    is_met = listed >= 0.75 and alarmed >= 0.5 and false <= 0.25 and np.median(clean) <= 1
    result, target = f"median {np.median(clean):g} when clean", "0.75, 0.50, 0.25, 1"
    yield Row("`detect`", spelled(outcomes), result=result, target=target, met=bool(is_met))

    darpa, held = labelled("darpa1998"), outcomes[-1].held
    sizes = darpa.incident.value_counts()
    floods = sizes[sizes >= 200_000]
    caught, share = int((2 * held[floods.index] > floods).sum()), held.sum() / darpa.label.sum()
    yield Row(
        "darpa1998: large floods with an alarm",
        f"{caught} of {len(floods)}",
        target="all",
        met=caught == len(floods),
    )
    yield Row(
        "darpa1998: attack rows within alarms", f"{share:.0%}", target="≥ 80%", met=share >= 0.8
    )
    for case, method in {
        "Rows per pair": by_rows_per_pair,
        "Z-score of partners": by_partners,
    }.items():
        median = np.median([alarms_when_clean(name, method) for name in LOGS])
        yield Row(
            case, spelled([judged(n, method) for n in LOGS]), result=f"median {median:g} when clean"
        )


@benchmark(slow=True, quality=True)
def without_each_source() -> Iterator[Row]:
    left_out = {name: [name] for name in DETECTORS if name not in METHODS} | {
        "the five methods": METHODS
    }
    methods = {
        f"Without {case}": partial(by_detect, detectors=[n for n in DETECTORS if n not in names])
        for case, names in left_out.items()
    }
    methods["With `src, dst, time, weight` only"] = partial(by_detect, bare=True)
    for case, method in methods.items():
        yield Row(case, spelled([judged(name, method) for name in LOGS]))


@benchmark(slow=True, quality=True)
def leaving_one_log_out() -> Iterator[Row]:
    """Choose the constants that set the alarms on eight logs, and score the ninth."""
    settings = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    table = [list(_under_each(name, settings)) for name in LOGS]
    held_out = []
    for own in table:
        others = [means([row[n] for row in table if row is not own]) for n in range(len(settings))]
        merit = [listed + alarmed - false - (false > 0.25) for listed, alarmed, false in others]
        held_out.append(own[int(np.argmax(merit))])
    yield Row(f"The best of {len(settings)} settings on the other logs", spelled(held_out))


def _under_each(name: str, settings: list[dict[str, float]]) -> Iterator[Outcome]:
    """These constants only rank candidates, so a log's candidates are looked for once."""
    proposed, propose = [], Search.propose

    def once(search: Search, advance: Any) -> Any:
        proposed[:] = proposed or [propose(search, advance)]
        return list(map(copy.copy, proposed[0]))

    for setting in settings:
        with mock.patch.object(Search, "propose", once), mock.patch.multiple(constants, **setting):
            yield judged(name, by_detect)
