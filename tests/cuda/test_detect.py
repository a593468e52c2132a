import numpy as np
import pandas as pd
import pytest

import gpuanom as ga
from tests.cuda.harness import same_on_both

# What goes to the host is a bounded list of candidates or evidence, or a value by step or vertex.
HOST_STEPS = [
    "gpuanom.detectors.attributed.cuts.solve_pieces",
    "gpuanom.algorithms.modularity.game",
    "gpuanom.incidents.background._totals",
    "gpuanom.incidents.episodes.fetch",
    "gpuanom.incidents.names",
    "gpuanom.incidents.profiles._profiles",
    "gpuanom.incidents.sources.chains._counts",
    "gpuanom.incidents.sources.exodus",
    "gpuanom.incidents.sources.fans._established",
    "gpuanom.incidents.sources.fans._fans",
    "gpuanom.incidents.sources.groups._strongest",
    "gpuanom.incidents.sources.shifts._sums",
    "gpuanom.incidents.spans",
    "gpuanom.incidents.steps",
    "gpuanom.incidents.telling._spelled",
]
RING = [2, 5, 9, 12, 15, 18, 21]


@pytest.fixture(scope="module")
def log():
    """A cycle of 24 hosts that talk every day, among whom a ring forms on days 10 and 11."""
    random = np.random.default_rng(0)
    rows = [(day, host, (host + 1) % 24) for day in range(14) for host in range(24)]
    rows = [row for row in rows for _ in range(random.integers(3))]
    rows += [(day, a, b) for day in (10, 11) for a in RING for b in RING if a != b] * 4
    edges = pd.DataFrame(rows, columns=["time", "src", "dst"])
    return edges.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(edges.time, "D"))


def test_findings(log):
    found = same_on_both(ga.detect, log, every="1D", host_steps=HOST_STEPS)
    first = found.findings.finding[0]
    assert sorted(found.members.vertex[found.members.finding == first]) == RING


def test_evidence_without_a_cycle_has_no_group():
    rows = [(day, host, host + 1) for day in range(12) for host in range(10)]
    rows += [(9, 0, stranger) for stranger in range(20, 50)]
    edges = pd.DataFrame(rows, columns=["time", "src", "dst"])
    found = same_on_both(ga.detect, edges, every=1, host_steps=HOST_STEPS)
    assert found.findings.kind[0] == "fan-out"
    assert "ring" not in set(found.findings.kind)


def test_findings_with_attributes_and_readings(log):
    random = np.random.default_rng(1)
    attributes = pd.DataFrame({"vertex": range(24), "value": random.random(24)})
    attributes.loc[6:9, "value"] += 9
    days = log.time.drop_duplicates().to_frame()
    readings = attributes[["vertex"]].merge(days, how="cross").assign(pvalue=random.random(336))
    readings.loc[readings.vertex.between(15, 19) & (readings.time.dt.day > 12), "pvalue"] = 1e-4
    found = same_on_both(
        ga.detect,
        log,
        every="1D",
        attributes=attributes,
        readings=readings,
        detectors=["attributed", "scan"],
        host_steps=[
            *HOST_STEPS,
            "gpuanom.incidents.attributes",
            "gpuanom.detectors.scan",
            "gpuanom.incidents.readings",
        ],
        libraries=["cudf"],
    )
    assert len(found.findings) >= 3


def test_every_column_and_argument(log):
    day = log.time.drop_duplicates().sort_values().tolist()
    probe = pd.DataFrame({"src": 3, "dst": 4, "time": day[8], "port": range(100, 140), "paid": 1.0})
    cycle = {"src": [0, 7, 13, 20], "dst": [7, 13, 20, 0], "time": day[6], "paid": -900.5}
    edges = pd.concat([log.assign(port=80, paid=log.index * 1.0), probe, pd.DataFrame(cycle)])
    edges = edges[(edges.src % 2 == 1) | (edges.time < day[12])].reset_index(drop=True)

    def detect(edges, **options):
        result = ga.detect(edges, every="1D", **options)
        return result, result.rows(edges, 1)

    found, rows = same_on_both(
        detect,
        edges.astype({"port": "Int64"}).assign(count=2.0),
        weight="count",
        facets=["port"],
        amount="paid",
        since=day[5],
        ignore=[23],
        names=pd.DataFrame({"vertex": [3], "name": ["=cmd()"]}),
        host_steps=[*HOST_STEPS, "gpuanom.incidents.result.rows"],
        libraries=["cudf"],
    )
    assert {"probe", "cycle", "ring"} <= set(found.findings.kind)
    assert found.findings.summary.str.startswith("=cmd() tried 40 ports").sum() == 1
    assert len(rows) >= 40


def test_a_bipartite_log(log):
    found = same_on_both(
        ga.detect, log, every="1D", bipartite=True, host_steps=HOST_STEPS, libraries=["cudf"]
    )
    assert (found.findings.kind[0], found.findings["size"][0]) == ("block", 2 * len(RING))
