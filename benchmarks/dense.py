"""The dense detector: speed, memory, and the quality figures of docs/dense.md."""

import os
from unittest import mock

import numpy as np
import pandas as pd
import psutil
from sklearn.metrics import roc_auc_score

import gpuanom as ga
from benchmarks.harness import Row, agree, benchmark, costs, faster, load, megabytes, race

PAPER = {"width": 719, "depth": 2, "max_vertices": 4096}
ATTACK_ROWS = 50  # make a window of darpa1998 an attacked one


def streamed(log, every, batch_rows=10**9, **options):
    """Give a stream's results for a log that is in order of time."""
    stream = ga.DenseStream(every, **options)
    starts = range(0, len(log), batch_rows)
    return [*(stream.update(log[start : start + batch_rows]) for start in starts), stream.flush()]


def table(results, name):
    return pd.concat([getattr(result, name) for result in results], ignore_index=True)


def community_of(members, snapshot, vertex):
    """Give the reported community of each vertex in its snapshot, or NaN."""
    known = members.set_index(["snapshot", "vertex"])["community"]
    return known.reindex(pd.MultiIndex.from_arrays([snapshot, vertex])).to_numpy()


def at_least(case, ours, target, peer=""):
    goal, met = (f"≥ {target}", ours >= target) if target else ("", None)
    return Row(case, f"{ours:.3f}", peer, target=goal, met=met)


@benchmark()
def speed():
    log = load("darpa1998")[["src", "dst", "time"]]
    streamed(log[:100_000], 30)
    (grouping, counts), *ours = race(
        lambda: log.groupby([log["time"] // 30, "src", "dst"]).size(),
        lambda: streamed(log, 30),
        lambda: streamed(log, 30, 250_000),
        lambda: [ga.dense_communities(log, every=30)],
    )
    whole, batched, exact = (results for _, results in ours)
    agree(table(whole, "communities").equals(table(batched, "communities")), "batches")
    agree(table(whole, "members").iloc[:, :2].equals(exact[0].members.iloc[:, :2]), "stream")
    agree(len(table(whole, "timeline")) == counts.index.levels[0].size, "windows")
    cases = {"streamed at once": 3, "streamed in 19 batches": 3, "exact": None}
    for (case, target), (seconds, _) in zip(cases.items(), ours, strict=True):
        yield costs(f"darpa1998, {case}", seconds, "pandas groupby", grouping, target)
    size = ga.DenseStream(30).nbytes / 2**20
    yield Row("The stream's default state", f"{size:.0f} MiB", target="≤ 64 MiB", met=size <= 64)


@benchmark()
def threads():
    """The game goes from window to window, and the other threads weigh the evidence meanwhile."""
    snapshots = ga.Snapshots(ga.datasets.rmat_sequence(10_000, 72_000, snapshots=30), device="cpu")

    def on_one_thread():
        with mock.patch.dict(os.environ, GPUANOM_THREADS="1"):
            return ga.dense_communities(snapshots)

    (ours, found), (alone, wanted) = race(lambda: ga.dense_communities(snapshots), on_one_thread)
    agree(found.communities.equals(wanted.communities), "threads")
    yield faster("30 R-MAT windows of 71,000 edges, on all cores", ours, "one thread", alone, None)


def memory_over(rows, batch_rows=250_000):
    """Stream ids that never recur, a million rows to a window, and watch resident memory."""
    stream, process, resident = ga.DenseStream(10**6), psutil.Process(), []
    for start in range(0, rows, batch_rows):
        row = np.arange(start, start + batch_rows)
        stream.update(pd.DataFrame({"src": row // 4 * 5, "dst": row + row // 4 + 1, "time": row}))
        resident.append(process.memory_info().rss)
    agree(stream.overflowed_windows == rows // 10**6 - 1, "windows")
    fifth = len(resident) // 5
    early, late = max(resident[:fifth]), max(resident[-fifth:])
    return Row(
        f"Resident memory over {rows:,} rows of ever-new ids",
        f"{megabytes(early)} in the first fifth, {megabytes(late)} in the last",
        result=f"state {stream.nbytes / 2**20:.0f} MiB",
        target="flat",
        met=late < 1.1 * early,
    )


@benchmark()
def memory():
    yield memory_over(10**7)


@benchmark(slow=True)
def memory_in_the_long_run():
    yield memory_over(10**8)


@benchmark(quality=True)
def darpa():
    log = load("darpa1998")[["src", "dst", "time", "label"]]
    pairs = log.groupby([log["time"] // 30, "src", "dst"])["label"].agg(rows="size", attacks="sum")
    pairs = pairs.rename_axis(["snapshot", "src", "dst"]).reset_index()
    pairs["time"] = pairs["snapshot"] * 30
    by_window = pairs.groupby("snapshot")[["rows", "attacks"]].sum()
    attacked = by_window["attacks"] >= ATTACK_ROWS

    def row_auc(score):  # all the rows of a pair in a window score alike
        weight = np.concatenate([pairs["attacks"], pairs["rows"] - pairs["attacks"]])
        label = np.repeat([1, 0], len(pairs))
        return roc_auc_score(label, np.tile(score, 2), sample_weight=weight)

    plain_window = f"rows in the window {roc_auc_score(attacked, by_window['rows']):.3f}"
    plain_row = f"rows of the pair {row_auc(pairs['rows']):.3f}"
    runs = {
        "exact": ([ga.dense_communities(log, every=30)], 0.87, 0.95),
        "default sizes": (streamed(log, 30), 0.86, 0.95),
        "the paper's sizes": (streamed(log, 30, **PAPER), None, None),
        "half_life=1000": ([ga.dense_communities(log, every=30, half_life=1000)], None, None),
    }
    for name, (results, window_target, row_target) in runs.items():
        windows = roc_auc_score(attacked, table(results, "timeline")["score"])
        rows = row_auc(np.nansum([result.score_edges(pairs) for result in results], axis=0))
        yield at_least(f"darpa1998 window ROC-AUC, {name}", windows, window_target, plain_window)
        yield at_least(f"darpa1998 row ROC-AUC, {name}", rows, row_target, plain_row)

    for rank_by, top in (("modularity", 10), ("score", 10), ("score", 1)):
        members = ga.dense_communities(log, every=30, rank_by=rank_by, top=top).members
        src, dst = (community_of(members, pairs["snapshot"], pairs[e]) for e in ("src", "dst"))
        inside = pairs[src == dst]
        yield Row(
            f"darpa1998 attack rows in each window's top {top} by {rank_by}",
            f"{inside['attacks'].sum() / inside['rows'].sum():.0%}",
            f"all rows {log['label'].mean():.0%}",
        )


def true_modularity(log, snapshot, members):
    """Give each window's modularity by counting every row, for the communities reported."""
    log = log.assign(snapshot=snapshot)[log["src"] != log["dst"]]
    pairs = log.groupby(["snapshot", "src", "dst"]).size().rename("rows").reset_index()
    share = pairs["rows"] / pairs.groupby("snapshot")["rows"].transform("sum")
    src, dst = (community_of(members, pairs["snapshot"], pairs[end]) for end in ("src", "dst"))
    volume = share.groupby(src).sum().add(share.groupby(dst).sum(), fill_value=0) / 2
    each = share[src == dst].groupby(src[src == dst]).sum().sub(volume**2, fill_value=0)
    return each.groupby(members.groupby("community")["snapshot"].first().to_numpy()).sum()


@benchmark(quality=True)
def calibration():
    def shuffled(seed):
        return college.assign(time=np.random.default_rng(seed).permutation(college["time"]))

    def steady(**options):
        return lambda seed: ga.datasets.steady_log(300, 100, 500, seed=seed, **options)

    college = load("collegemsg")
    college["time"] = college["time"].min() + np.arange(len(college)) * 86_400 // 500
    logs = {
        "Poisson": steady(rhythm=False),
        "bursty, with a weekly rhythm": steady(burst=8),
        "collegemsg's pairs at even, shuffled times": shuffled,
    }
    for name, make in logs.items():
        runs = [ga.dense_communities(make(seed), every="1D") for seed in range(20)]
        pvalue = table(runs, "timeline")["pvalue"]
        share = (pvalue <= 0.05).mean()
        yield Row(
            f"Steady windows with p ≤ 0.05: {name}",
            f"{share:.1%} of {len(pvalue):,}",
            result=f"{(pvalue <= 0.01).mean():.1%} at 0.01",
            target="≤ about 5%",
            met=share <= 0.06,
        )


@benchmark(quality=True)
def planted():
    """Where the community with most of an incident's members ranks in its window."""
    for name in ("collegemsg", "travian"):
        log, ranks = load(name)[["src", "dst", "time"]], {}
        for seed in range(5):
            truth = ga.datasets.plant_incidents(log, kinds=("ring", "fan-out", "flood"), seed=seed)
            result = ga.dense_communities(truth.edges, every="1D", top=None)
            for incident in truth.incidents.itertuples():
                hosts = truth.members.loc[truth.members["incident"] == incident.incident, "vertex"]
                window = result.communities[result.communities["start"] == incident.start]
                hits = result.members.loc[result.members["vertex"].isin(hosts), "community"]
                shared = hits.value_counts().reindex(window["community"], fill_value=0)
                ranks.setdefault(incident.kind, []).append((shared.argmax() + 1, len(window)))
        for kind, found in ranks.items():
            places, counts = zip(*found, strict=True)
            yield Row(
                f"Rank in its day of a {kind} planted in {name}",
                ", ".join(map(str, sorted(places))),
                f"of about {np.median(counts):.0f} communities",
            )
