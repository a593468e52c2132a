import re

import numpy as np
import pandas as pd
import pytest

import gpuanom as ga
from gpuanom.core.frames import library_of, to_pandas
from gpuanom.incidents.wording import figure
from tests.incidents.logs import (
    DAY,
    MONDAY,
    alarms,
    assert_same,
    hosts,
    matching,
    meetings,
    members_of,
    quiet,
)


@pytest.fixture(scope="module")
def planted():
    return ga.datasets.planted_log(hosts=400, days=40, rows_per_day=800, seed=7)


@pytest.fixture(scope="module")
def found(planted):
    return ga.detect(planted.edges, device="cpu")


@pytest.mark.usefixtures("device")
def test_each_planted_incident_is_one_significant_finding_of_its_kind(planted):
    result = ga.detect(planted.edges)
    matches = planted.compare(result.findings, result.members)
    findings = result.findings.set_index("finding").loc[matches.finding]
    assert (matches.f >= 0.85).all()
    lasting = matches.end.where(matches.kind != "split", result.timeline.start.iloc[-1])
    for column, truth in (("kind", matches.kind), ("start", matches.start), ("end", lasting)):
        assert findings[column].tolist() == truth.tolist()
    assert set(matches.finding) == set(result.findings.finding[result.findings.pvalue <= 0.05])
    assert result.verdict == "5 findings stand out in 40 windows (every=1D), at p ≤ 0.05."


def test_the_tables_agree_with_each_other_and_with_the_log(planted, found):
    findings, log = found.findings, planted.edges
    assert findings.score.is_monotonic_decreasing
    assert findings.pvalue.is_monotonic_increasing
    assert findings["size"].tolist() == found.members.groupby("finding").size().tolist()
    assert findings.score.tolist() == found.evidence.groupby("finding").score.max().tolist()
    assert found.timeline.weight.sum() == len(log)
    assert set(found.evidence.detector) > {"cliques", "tracking", "dense", "attributed", "scan"}
    for row in findings.head(5).itertuples():
        members, length = members_of(found, row.finding), row.end + DAY - row.start
        among = log.time[log.src.isin(members) & log.dst.isin(members)]
        weights = found.edges[found.edges.finding == row.finding].groupby("phase").weight.sum()
        for phase, step in (("before", -1), ("during", 0), ("after", 1)):
            begins = row.start + step * length
            assert weights.get(phase, 0) == among.between(begins, begins + length, "left").sum()
        if row.kind in ("ring", "spread"):
            assert f"exchanged {row.observed:,.0f} contacts" in row.summary
            assert 0.9 * weights["during"] <= row.observed <= weights["during"]
        profile = found.profiles[found.profiles.finding == row.finding]
        assert profile.start.tolist() == found.timeline.start.tolist()
        during = profile[profile.start.between(row.start, row.end)]
        assert (during.weight.sum() > during.expected.sum()) == (row.kind != "split")


def test_a_star_is_told_by_its_hubs_own_traffic():
    log = quiet().assign(
        src=lambda e: e.src.str[5:].astype(int), dst=lambda e: e.dst.str[5:].astype(int)
    )
    days = pd.to_datetime(["2025-02-04", "2025-02-05"]).repeat(90)
    star = pd.DataFrame({"src": 999, "dst": range(180), "time": days})
    for ends, summary in (
        ({}, "Vertex 999 reached out to 180 new targets in 24 hours"),
        (
            {"src": "dst", "dst": "src"},
            "180 new sources reached out to vertex 999 in 24 hours",
        ),
    ):
        findings = ga.detect(pd.concat([log, star.rename(columns=ends)])).findings
        (found,) = findings[findings.pvalue <= 0.05].itertuples()
        assert found.summary.startswith(f"{summary}; {found.expected:.2g} expected.")
        assert (found.observed, found.first_seen, found.last_seen) == (180, days[0], days[-1])


def sweep(numbers, day):
    """A host outside the log writes once to each of some hosts."""
    time = MONDAY + DAY / 2 + DAY * day
    return pd.DataFrame({"src": "stranger", "dst": hosts(numbers), "time": time})


def strongest(*additions, **options):
    return ga.detect(pd.concat([quiet(**options), *additions]), every="1D").findings.iloc[0]


def test_a_fan_out_that_a_border_cuts_in_two_counts_in_full():
    whole = strongest(sweep(range(80), 35))
    cut = strongest(sweep(range(40), 35), sweep(range(40, 80), 36))
    assert (cut.kind, cut["size"], cut.start, cut.end) == (
        "fan-out",
        81,
        whole.start,
        whole.end + DAY,
    )
    times = MONDAY + 36 * DAY + pd.to_timedelta(np.arange(-40, 40), "s")
    at_midnight = strongest(sweep(range(80), 35).assign(time=times))
    assert at_midnight.score == pytest.approx(whole.score, rel=0.02)


def test_partners_on_both_sides_of_a_border_count_once():
    once, twice = (strongest(*(sweep(range(80), d) for d in days)) for days in ([35], [35, 36]))
    assert twice.score == pytest.approx(once.score, rel=0.02)


def test_a_stray_contact_on_the_day_before_does_not_move_a_fan_out():
    found = strongest(sweep([200], 34), sweep(range(80), 35))
    assert (found["size"], found.start) == (81, found.end)


def test_fan_outs_of_long_ago_do_not_hide_a_new_one():
    old, new = [sweep(range(60), 2), sweep(range(60, 120), 9)], sweep(range(120, 200), 38)
    found = strongest(*old, new)
    assert (found.start, found["size"]) == (new.time[0].normalize(), 81)
    assert found.pvalue <= 0.05


def test_row_order_and_threads_change_nothing(planted, found, monkeypatch):
    monkeypatch.setenv("GPUANOM_THREADS", "1")
    assert_same(ga.detect(planted.edges.sample(frac=1, random_state=0), device="cpu"), found)


def test_the_unit_of_weight_changes_no_incident(planted, found):
    in_bytes = ga.detect(planted.edges.assign(bytes=1024.0), weight="bytes")
    columns = ["start", "end", "kind", "size", "score"]
    pd.testing.assert_frame_equal(in_bytes.findings[columns][:5], found.findings[columns][:5])


def test_results_come_back_in_the_callers_library(as_frame):
    log = pd.concat([quiet(days=14), meetings(range(0, 120, 12), [10])], ignore_index=True)
    result = ga.detect(given := as_frame(log), every="1D", top=1)
    assert {library_of(table) for table in result.tables().values()} == {library_of(given)}
    assert set(to_pandas(result.members).vertex) == {f"host-{n:03}" for n in range(0, 120, 12)}


@pytest.mark.parametrize("detector", ["cliques", "tracking", "dense", "attributed", "scan"])
def test_each_detector_alone_finds_the_ring(planted, detector):
    result = ga.detect(planted.edges, detectors=[detector], top=5)
    assert planted.compare(result.findings, result.members).set_index("kind").found["ring"]
    assert set(result.findings.detectors) == {detector}


def test_the_game_keeps_whole_a_group_that_is_all_of_its_layers_core():
    planted = ga.datasets.planted_log()
    result = ga.detect(planted.edges, every="1D", detectors=["dense"])
    assert planted.compare(result.findings, result.members).set_index("kind").f["split"] == 1


def test_of_two_like_groups_the_one_with_fewer_members_and_more_traffic_tells_it():
    planted = ga.datasets.planted_log()
    result = ga.detect(planted.edges, every="1D")
    assert planted.compare(result.findings, result.members).set_index("kind").f["flood"] == 1


@pytest.mark.parametrize(
    "options",
    [{}, {"burst": 5}, {"days": 7, "rows_per_day": 3000}, {"hosts": 60, "rows_per_day": 2000}],
)
def test_nothing_stands_out_in_steady_traffic(options):
    assert ga.detect(quiet(**options)).verdict.startswith("Nothing stands out")


@pytest.mark.parametrize("hub", ["src", "dst"])
@pytest.mark.parametrize(("partners", "rows_each"), [(300, 20), (3000, 8)])
def test_a_hubs_steady_partners_are_not_new_but_its_later_ones_are(hub, partners, rows_each):
    log, random = quiet(), np.random.default_rng(0)
    other = "dst" if hub == "src" else "src"

    def rows(names, times):
        count = len(names) * rows_each
        ends = {hub: "server", other: random.choice(names, count)}
        return pd.DataFrame(ends | {"time": random.choice(times, count)})

    log = pd.concat([log, rows([f"old-{n}" for n in range(partners)], log.time)])
    assert ga.detect(log).verdict.startswith("Nothing stands out")

    newcomers = [f"new-{n}" for n in range(200)]
    result = ga.detect(pd.concat([log, rows(newcomers, log.time[log.time > MONDAY + 30 * DAY])]))
    assert alarms(result).finding.tolist()[:1] == [1]
    assert len(members_of(result, 1) & set(newcomers)) > len(newcomers) / 2


@pytest.mark.parametrize("name", ["collegemsg", "enron-employees"])
def test_nothing_stands_out_in_real_pairs_with_shuffled_times(data, name):
    edges = data(name)
    edges["time"] = np.random.default_rng(0).permutation(edges.time)
    # Shuffling keeps the log's total in every window, and so its real rises and falls.
    result = ga.detect(edges)
    totals = result.evidence.finding[result.evidence.event.str.endswith("of all traffic")]
    assert set(alarms(result).finding) <= set(totals)
    assert set(alarms(result).kind) <= {"rise", "silence"}


def test_a_weekly_meeting_is_no_incident_but_a_single_one_is():
    weekly, once = range(0, 120, 12), range(125, 240, 12)
    log = pd.concat([quiet(), meetings(weekly, range(6, 42, 7)), meetings(once, [30])])
    result = ga.detect(log)
    assert result.findings.finding[result.findings.pvalue <= 0.05].tolist() == [1]
    assert members_of(result, 1) == set(hosts(once))
    aside = result.set_aside.iloc[0]
    assert (aside.kind, aside.turns, aside.members) == ("ring", 6, ", ".join(hosts(weekly)))


def test_the_first_windows_do_not_fill_the_list(data):
    result = ga.detect(data("enron-employees"), every="month", top=10)
    assert (result.findings.start > result.timeline.start[2]).all()


def test_a_limit_skips_only_the_detectors_that_hit_it(planted):
    with pytest.warns(ga.DataWarning, match="Skipped the (cliques|tracking) detector"):
        result = ga.detect(planted.edges, max_cliques=10)
    assert result.skipped.detector.tolist() == ["cliques", "tracking"]
    assert result.skipped.reason.str.contains("max_cliques").all()
    assert planted.compare(result.findings, result.members).found.all()


def test_empty_results_have_the_types_of_full_ones(planted, found):
    with pytest.warns(ga.DataWarning, match="no past"):
        one_window = ga.detect(planted.edges.assign(time=planted.edges.time[0]), every="year")
    loops = planted.edges.assign(dst=planted.edges.src)
    for empty in (one_window, *(ga.detect(log, every="1D") for log in (loops, loops[:0]))):
        assert empty.findings.empty
        for name, table in found.tables().items():
            assert empty.tables()[name].dtypes.equals(table.dtypes)


def test_attributes_add_a_region_only_where_high_values_are_connected():
    log, random = quiet(), np.random.default_rng(0)
    risk = pd.DataFrame({"vertex": hosts(range(240)), "value": random.normal(size=240)})
    assert ga.detect(log, attributes=risk).findings.pvalue.min() > 0.05
    risk.loc[24:47, "value"] += 4  # two teams
    result = ga.detect(log, attributes=risk)
    assert (result.findings.kind[0], result.findings.detectors[0]) == ("region", "attributed")
    assert result.findings.pvalue[0] <= 0.05
    assert len(members_of(result, 1) ^ set(hosts(range(24, 48)))) <= 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectors": ["clique"]}, "must be one of 'cliques'"),
        ({"detectors": []}, "at least one"),
        ({"top": 0}, "top must be"),
        ({"attributes": {"a": 1}}, "attributes must be a pandas"),
        ({"attributes": pd.DataFrame(), "detectors": "dense"}, "would go unused"),
        (
            {"readings": pd.DataFrame({"vertex": ["host-001"], "time": [1], "pvalue": [0.001]})},
            "same kind of time",
        ),
    ],
)
def test_bad_arguments_are_named(planted, options, message):
    with pytest.raises(ga.InputError, match=message):
        ga.detect(planted.edges[:3000], **options)


def test_side_tables_must_be_renamed(planted):
    with pytest.raises(ga.InputError, match=r"no column 'value'.*rename"):
        ga.detect(planted.edges, attributes=pd.DataFrame({"vertex": ["a"], "risk": 1}))


def test_a_group_that_talks_on_most_days_is_seen_to_split():
    before = meetings(range(0, 240, 15), range(30), rows=1)
    after = [meetings(range(first, 240, 30), range(30, 42), rows=1) for first in (0, 15)]
    talk = pd.concat([before, *after]).query("src < dst").sample(frac=0.6, random_state=0)
    result = ga.detect(pd.concat([quiet(), talk]))
    assert (result.findings.kind[0], result.findings["size"][0]) == ("split", 16)
    assert result.findings.pvalue[0] <= 0.05


@pytest.mark.parametrize("every", ["1h", "6h", "1D", "month"])
def test_the_windows_do_not_decide_what_is_found(every):
    planted = ga.datasets.planted_log(seed=101)
    result = ga.detect(planted.edges, every=every, top=10)
    members = planted.members.groupby("incident").vertex.agg(list)
    assert sum(len(matching(result, each)) > 0 for each in members) >= 4


@pytest.mark.parametrize("every", ["1h", "week"])
def test_a_burst_of_seconds_and_a_scan_of_weeks_are_found_whole(every):
    seconds = MONDAY + 20.5 * DAY + pd.to_timedelta(np.arange(900) // 30, "s")
    weeks = MONDAY + 12 * DAY + pd.to_timedelta(np.arange(230) * 2, "h")
    burst = pd.DataFrame({"src": "host-001", "dst": "host-200", "time": seconds})
    scan = pd.DataFrame({"src": "stranger", "dst": hosts(range(230)), "time": weeks})
    found = alarms(ga.detect(pd.concat([quiet(), burst, scan]), every=every)).set_index("kind")
    for kind, times in (("surge", seconds), ("fan-out", weeks)):
        told = found.loc[kind, ["first_seen", "last_seen", "observed"]].tolist()
        assert told == [times[0], times[-1], len(times)]


def test_a_flood_that_is_most_of_the_log_stands_out():
    log, random = quiet(), np.random.default_rng(0)
    times = MONDAY + DAY * (20 + 10 * random.random(3 * len(log)))
    flood = pd.DataFrame({"src": "host-001", "dst": "host-200", "time": times})
    (found,) = alarms(ga.detect(pd.concat([log, flood]))).itertuples()
    assert (found.kind, found.observed) == ("surge", len(flood))


def test_a_repeated_ring_is_listed_each_time_under_one_series():
    ring = range(0, 120, 12)
    result = ga.detect(pd.concat([quiet(), meetings(ring, [15, 25, 35])]))
    found = matching(result, hosts(ring))
    assert found.start.tolist() == [MONDAY + day * DAY for day in (15, 25, 35)]
    assert found.finding.tolist() == alarms(result).finding.tolist()
    assert result.findings.series.eq(found.series.iloc[0]).sum() == 3


@pytest.mark.parametrize(("kept", "kind"), [(0.05, "silence"), (0, "silence"), (3, "rise")])
def test_a_day_on_which_the_whole_network_changes(kept, kind):
    log, day = quiet(), MONDAY + 23 * DAY
    is_that_day = log.time.dt.normalize() == day
    changed = log[is_that_day].sample(frac=kept, replace=kept > 1, random_state=0)
    changed["time"] = changed.time.sample(frac=1, random_state=0).to_numpy()
    (found,) = alarms(ga.detect(pd.concat([log[~is_that_day], changed]))).itertuples()
    assert (found.kind, found.start, found.end, found.observed) == (kind, day, day, len(changed))
    assert found.size > 30


def test_unfinished_windows_at_either_end_are_no_findings():
    log = quiet()
    log = log[log.time.between(MONDAY + 0.9 * DAY, MONDAY + 38.3 * DAY)]
    assert ga.detect(log, every="1D").verdict.startswith("Nothing stands out")


def random_log(seed):
    """A small and awkward log: of any density and kind of time, with bursts, gaps and weights."""
    random = np.random.default_rng(seed)
    rows, vertices = random.choice([2, 30, 400, 3000]), random.choice([2, 8, 60])
    time = np.sort(random.beta(*random.uniform(0.5, 3, 2), rows)) * random.choice([3, 50, 1e6])
    log = pd.DataFrame(random.zipf(1.3, (rows, 2)) % vertices, columns=["src", "dst"])
    log = log.assign(time=time, port=random.zipf(2, rows) % 50, money=random.normal(size=rows))
    log = log.loc[log.index.repeat(np.minimum(random.zipf(2.2, rows), 300))]
    log = log[~((log.src % 3 == 0) & (log.time > time[rows // 2]))]
    times = [log.time, log.time.astype(int), MONDAY + pd.to_timedelta(log.time.astype(int), "min")]
    return log.assign(time=times[seed % 3], count=random.choice([0, 0.5, 1, 7], len(log)))


@pytest.mark.filterwarnings("ignore::gpuanom.DataWarning")
@pytest.mark.parametrize("seed", range(36))
def test_every_rise_is_above_its_expectation_and_every_fall_below(seed):
    log = random_log(seed)
    options = [{}, {"weight": "count"}, {"facets": "port", "amount": "money"}, {"bipartite": True}]
    result = ga.detect(log, **options[seed % 4])
    for row in result.findings.itertuples():
        is_fall = row.kind in ("split", "vanished", "silence")
        assert row.observed < row.expected if is_fall else row.observed > row.expected
        assert f"; {figure(row.expected)} expected." in row.summary
        assert re.search(rf"(^| ){figure(row.observed)}\b", row.summary)
        assert row.start <= row.first_seen <= row.last_seen
        assert is_fall or len(result.rows(log, row.finding))
