"""Life cycles at the scale of Bóta, Krész and Pluhár's social network."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import gpuanom as ga
from benchmarks import harness
from benchmarks.harness import Row, agree, benchmark, costs, load, peak_bytes, race, seconds


def planted_pair(share):
    """At a share of 1, a snapshot has 1 million vertices, 1.5 million edges and 75,000 groups."""
    sizes = {"sites": 74_000, "bystanders": 2_000_000, "noise": 260_000}
    return ga.datasets.planted_life_cycles(2, **{name: int(n * share) for name, n in sizes.items()})


def check(result, planted):
    found, expected = (
        events["kind"].value_counts().to_dict() for events in (result.events, planted.events)
    )
    agree(found == expected, "the planted kinds")


@benchmark()
def papers_scale() -> Iterator[Row]:
    small, large = planted_pair(0.1), planted_pair(1)
    jobs = [partial(ga.track_communities, each.edges, device="cpu") for each in (small, large)]
    check(jobs[0](), small)
    peak, result = peak_bytes(jobs[1])
    check(result, large)
    (tenth, _), (whole, _) = race(*jobs, rounds=2)

    window = ga.Snapshots(large.edges, device="cpu").windows.iloc[0]
    before, after = (rows for _, rows in result.members.groupby("snapshot"))
    case = (
        f"A pair of {window['vertices']:,} vertices, {window['edges']:,} edges and "
        f"{before['community'].nunique():,} communities each, from the raw frame"
    )
    yield harness.within_seconds(case, whole, 5)
    yield harness.within_bytes("The same, peak memory", peak, 2e9)
    yield costs("The same, beside a tenth of it", whole, "a tenth", tenth, 13)

    union = ga.clique_percolation(large.edges[["src", "dst"]], device="cpu")
    match = partial(ga.match_communities, before, after, device="cpu")
    (bridged, matched), (unbridged, _) = race(partial(match, union), match)
    check(matched, large)
    yield harness.within_seconds("Its matching through the union, frames to frames", bridged, 0.5)
    yield Row("Its matching by Jaccard index", seconds(unbridged))


@benchmark()
def travian() -> Iterator[Row]:
    days = [rows for _, rows in load("travian", "communities").groupby("date")]
    snapshots = ga.Snapshots(load("travian"), "1D", device="cpu")
    (tracking, tracked), (matching, matched) = race(
        partial(ga.track_communities, snapshots),
        lambda: [ga.match_communities(*pair, device="cpu") for pair in pairwise(days)],
    )
    agree(len(tracked.lineages) == 1_699, "travian's communities at k=4")
    yield Row("travian by day, k=4", seconds(tracking), result=f"{len(tracked.events):,} events")
    events = sum(len(result.events) for result in matched)
    yield Row(
        f"travian's alliances, {len(matched)} pairs of days",
        seconds(matching),
        result=f"{events:,} events",
    )
