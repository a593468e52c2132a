"""The community game beside Louvain, Leiden and PLM, and what retention does to it."""

import random
from collections.abc import Iterator
from functools import partial

import igraph
import networkit
import numpy as np
import pandas as pd

import gpuanom as ga
from benchmarks.harness import Row, agree, benchmark, faster, load, race, seconds
from gpuanom.core import arrays

GRAPHS = ("rt-retweet", "fb-pages-food", "ca-erdos992", "fb-pages-politician", "email-enron")
SEEDS = range(5)


def simple(edges):
    """Give snapshots of a graph without direction, loops or repeats, as all peers take it."""
    ends = np.sort(edges[["src", "dst"]].to_numpy())
    edges = pd.DataFrame(ends[ends[:, 0] != ends[:, 1]], columns=["src", "dst"])
    return ga.Snapshots(edges.drop_duplicates(), device="cpu")


def for_peers(snapshots):
    graph = snapshots.graph
    ends = np.stack([arrays.owners_of(graph.backend, graph.indptr), graph.indices])
    ends = np.ascontiguousarray(ends[:, ends[0] < ends[1]], np.uint64)
    theirs = networkit.Graph(graph.node_count)
    theirs.addEdges(tuple(ends))
    return igraph.Graph(graph.node_count, ends.T.astype(np.int64)), theirs


def by_plm(graph):
    return networkit.community.PLM(graph).run().getPartition().getVector()


def by_leiden(graph):
    return graph.community_leiden(objective_function="modularity").membership


def checked_modularity(result, judge):
    """Give a result's modularity, which igraph must confirm."""
    modularity = judge.modularity(result.members.sort_values("vertex")["community"].tolist())
    agree(abs(modularity - result.timeline["modularity"][0]) < 1e-9, "modularity")
    return modularity


def race_peers(name, snapshots, targets):
    judge, theirs = for_peers(snapshots)
    peers = {
        "igraph Louvain": lambda: judge.community_multilevel().membership,
        "igraph Leiden": partial(by_leiden, judge),
        "NetworKit PLM": partial(by_plm, theirs),
    }
    peers = {peer: job for peer, job in peers.items() if peer in targets}
    (ours, result), *timed = race(partial(ga.game_partition, snapshots), *peers.values())
    case = f"{name}, modularity {checked_modularity(result, judge):.3f}"
    for peer, (time, labels) in zip(peers, timed, strict=True):
        yield faster(case, ours, f"{peer} ({judge.modularity(labels):.3f})", time, targets[peer])


@benchmark()
def speed() -> Iterator[Row]:
    targets = {"igraph Louvain": None, "igraph Leiden": 1, "NetworKit PLM": 1}
    for name in GRAPHS[-2:]:
        yield from race_peers(name, simple(load(name)), targets)


@benchmark(slow=True)
def parallel() -> Iterator[Row]:
    """A graph large enough for parallel launches."""
    edges = ga.datasets.rmat_sequence(200_000, 2_000_000, snapshots=1)
    targets = {"igraph Leiden": 1, "NetworKit PLM": 1}
    yield from race_peers("R-MAT with 2 million edges", simple(edges), targets)


@benchmark()
def small_windows() -> Iterator[Row]:
    snapshots = ga.Snapshots(load("collegemsg"), "1h", device="cpu")
    ((time, _),) = race(partial(ga.game_partition, snapshots))
    each = f"{time / len(snapshots) * 1e6:.0f} µs a window"
    yield Row(f"collegemsg, {len(snapshots):,} hours, warm starts", seconds(time), result=each)


@benchmark(quality=True)
def quality() -> Iterator[Row]:
    """Modularity over five seeds, beside Louvain's mean."""
    random.seed(0)  # igraph draws from it
    for name in GRAPHS:
        snapshots = simple(load(name))
        judge, _ = for_peers(snapshots)
        ours = [checked_modularity(ga.game_partition(snapshots, seed=s), judge) for s in SEEDS]
        louvain = np.mean([judge.community_multilevel().modularity for _ in SEEDS])
        yield Row(
            f"{name}, modularity",
            f"{np.mean(ours):.3f}, at worst {min(ours):.3f}",
            f"igraph Louvain {louvain:.3f}",
            f"{min(ours) - louvain:+.3f} at worst",
            "≥ −0.005",
            min(ours) >= louvain - 0.005,
        )


@benchmark(slow=True, quality=True)
def retention() -> Iterator[Row]:
    """Mean modularity and switches over five seeds, beside plain payoffs."""

    def summary(snapshots, **rules):
        results = (ga.game_partition(snapshots, seed=seed, **rules) for seed in SEEDS)
        timeline = pd.concat(result.timeline for result in results)
        return f"{timeline['modularity'].mean():.3f}, {timeline['switches'].mean():,.0f} switches"

    for name in GRAPHS:
        snapshots = simple(load(name))
        for merge in (True, False):
            steered, plain = (summary(snapshots, retention=r, merge=merge) for r in (0.8, 1))
            yield Row(f"{name}, merge={merge}", steered, f"retention=1: {plain}")
