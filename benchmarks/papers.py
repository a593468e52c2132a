"""The papers' own experiments, for docs/papers.md."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import gpuanom as ga
from benchmarks import cliques, dense
from benchmarks.harness import Row, agree, benchmark, faster, load, seconds
from benchmarks.scan import BUDGETS, at_least, scan
from gpuanom.algorithms.cliques.maximal import find_cliques
from gpuanom.detectors.cliques.changes import counterparts, find_changes
from tests.reference.scan import f_measure, flipped


def processor_time(job, rounds=1):
    """Give a job's least time summed over all threads, as the papers' programs have one."""
    times = []
    for _ in range(rounds):
        began = time.process_time()
        answer = job()
        times.append(time.process_time() - began)
    return min(times), answer


def rmat_graph(vertices, edges, **options):
    log = ga.datasets.rmat_sequence(
        vertices, (edges * cliques.SHARES).astype(int).tolist(), **options
    )
    return ga.Snapshots(log, device="cpu").graph


def non_representative(graph):
    """Chen et al.'s baseline: list every clique, and compare all pairs. Count the links."""
    groups = find_cliques(graph)
    snapshot = graph.node_snapshot[groups.first_members]
    borders = np.searchsorted(snapshot, np.arange(graph.snapshot_count + 1))
    vertices = graph.node_vertex[groups.members]
    return cliques.link_all_pairs(groups.offsets, vertices, snapshot, borders)[0].sum()


@benchmark(quality=True)
def representatives() -> Iterator[Row]:
    """Chen et al.'s Figure 12 and Table 7, from graphs in memory to events."""
    non_representative(rmat_graph(50, 200))
    for vertices, edges, papers in cliques.RMAT:
        graph = rmat_graph(vertices, edges)
        ours, changes = processor_time(partial(find_changes, graph), 5)
        peer, links = processor_time(partial(non_representative, graph), 1 + 4 * (edges < 10**4))
        agree(len(changes.predecessor) == links, "links")
        case = f"Clique events, the whole run, R-MAT on {vertices:,} vertices"
        yield faster(case, ours, "without representatives", peer, papers)
    for specific in (100, 200, 300):
        graph = rmat_graph(1000, 7800, specific=specific)
        before, after = counterparts(graph)
        seeded = partial(find_cliques, graph, seeds=(before >= 0) | (after >= 0))
        (ours, some), (peer, every) = (
            processor_time(job, 15) for job in (seeded, partial(find_cliques, graph))
        )
        case = f"Listing {len(some):,} of {len(every):,} cliques, {specific} specific vertices"
        yield faster(case, ours, "all", peer, None)


@benchmark(quality=True)
def convergence() -> Iterator[Row]:
    """Chanda and Saha's Figure 6."""
    for name in ("fb-pages-food", "email-enron"):
        snapshots = ga.Snapshots(load(name)[["src", "dst"]])
        for retention in (0.8, 1):
            sweeps = ga.game_partition(
                snapshots, retention=retention, merge=False, sweeps=True
            ).sweeps
            early = ", ".join(f"{each:.2f}" for each in sweeps["modularity"][:3])
            last = f"{sweeps['modularity'].iloc[-1]:.2f} after {len(sweeps)}"
            yield Row(f"Modularity by sweep, {name}, λ = {retention}", early, result=last)


@benchmark(quality=True)
def sketched_modularity() -> Iterator[Row]:
    """Chanda and Saha's Figure 7, in the windows that do not fit. The others are exact."""
    cases = {
        "darpa1998": [(30, dense.PAPER), (30, {**dense.PAPER, "max_vertices": 64})],
        "travian": [(86_400, dense.PAPER), (7 * 86_400, dense.PAPER)],
        "email-enron": [(1, {})],
    }
    for name, settings in cases.items():
        log = load(name)
        log = log[["src", "dst"]].assign(time=log.get("time", 0)).sort_values("time", kind="stable")
        for every, sizes in settings:
            stream = ga.DenseStream(every, top=None, **sizes)
            results = stream.update(log), stream.flush()
            snapshot = log["time"] // every - log["time"].min() // every
            truth = dense.true_modularity(log, snapshot, dense.table(results, "members"))
            error = (truth - dense.table(results, "timeline")["modularity"]).dropna()
            agree(error.min() > -1e-9, "a sketched modularity is too high")
            agree(0 < (error > 1e-9).sum() <= stream.overflowed_windows, "overflows")
            yield Row(
                f"Sketched modularity, {name} by {every:,}, {sizes or 'default sizes'}",
                f"mean error {error.sum() / stream.overflowed_windows:.4f}, most {error.max():.4f}",
                f"true mean {truth.mean():.3f}",
                f"{stream.overflowed_windows:,} of {len(error):,} windows overflow",
            )


def recovery(edges, truth, seed):
    """Sugiyama and Otaki's protocol: mark four fifths of a group, and look for all of it."""
    known = pd.DataFrame({"vertex": truth.sample(frac=0.8, random_state=seed), "value": 1})
    result = ga.attributed_subgraphs(edges, known)
    sets = result.select(len(truth)).vertex, result.select().vertex
    return [2 * found.isin(truth).sum() / (len(found) + len(truth)) for found in sets]


@benchmark(quality=True)
def hidden_vertices() -> Iterator[Row]:
    """Sugiyama and Otaki's Table 3 and Figure 5."""
    import igraph
    import networkx as nx

    edges, papers = load("cora"), load("cora", "vertices")
    for label, truth in papers.groupby("label")["vertex"]:
        sized, free = np.mean([recovery(edges, truth, seed) for seed in range(20)], axis=0)
        yield at_least(f"F on cora, {label}, given the size", sized, None)
        yield at_least(f"F on cora, {label}, no size", free, 0.92 * (label == "Neural_Networks"))
    for count in (100, 1_000, 10_000, 100_000):
        scores = []
        for seed in range(20):
            if seed == 0 or count <= 1_000:  # finding the community takes far the longest
                pairs = list(nx.watts_strogatz_graph(count, 4, 0.1, seed=seed).edges)
                groups = igraph.Graph(pairs).community_fastgreedy().as_clustering()
                edges = pd.DataFrame(pairs, columns=["src", "dst"])
            scores.append(recovery(edges, pd.Series(max(groups, key=len)), seed))
        sized, free = np.mean(scores, axis=0)
        yield Row(
            f"F on Watts–Strogatz, {count:,} vertices",
            f"{sized:.3f}",
            result=f"{free:.3f} with no size",
        )


@benchmark(slow=True, quality=True)
def water_pollution() -> Iterator[Row]:
    """Shao et al.'s Figure 3, with three draws of the noise at each level."""
    edges, clean = load("bwsn"), load("bwsn", "readings").query("noise == 0")
    searches = {
        "dgraphscan": {"search": "dgraphscan", **BUDGETS},
        "local": BUDGETS,
        "local, no budgets": {},
    }
    for percent in (0, 4, 10, 20, 30):
        tables = [flipped(clean, percent / 100, seed) for seed in range(3 if percent else 1)]
        for name, options in searches.items():
            runs = [processor_time(partial(scan, edges, table, **options)) for table in tables]
            scores = [f_measure(found.members, clean.query("label == 1")) for _, found in runs]
            case, spent = f"F on bwsn at {percent}% noise, {name}", min(each for each, _ in runs)
            yield Row(case, f"{np.mean(scores):.3f}", result=seconds(spent))
