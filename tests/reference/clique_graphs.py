"""Edge frames that are hard on clique algorithms."""

from itertools import combinations

import numpy as np
import pandas as pd


def frame(pairs, time=0):
    return pd.DataFrame(np.reshape(pairs, (-1, 2)).astype(int), columns=["src", "dst"]).assign(
        time=time
    )


def cliques(*snapshots):
    """Make a log from each snapshot's cliques, given as strings of one-letter vertices."""
    rows = [
        (src, dst, time)
        for time, words in enumerate(snapshots)
        for word in words.split()
        for src, dst in combinations(word, 2)
    ]
    return pd.DataFrame(rows, columns=["src", "dst", "time"])


def near_clique(size, missing=0, first=0):
    """Make a clique less some disjoint edges, which has 2 ** missing maximal cliques."""
    src, dst = np.triu_indices(size, 1)
    kept = ~((src < 2 * missing) & (src % 2 == 0) & (dst == src + 1))
    return frame(np.c_[src[kept], dst[kept]] + first)


def moon_moser(size):
    """Make the graph with the most maximal cliques: 3 ** (size / 3), of size / 3 vertices each."""
    src, dst = np.triu_indices(size, 1)
    return frame(np.c_[src, dst][src // 3 != dst // 3])


def drifting_log(seed, most_vertices=24):
    """Make a graph that changes a little or a lot, with gaps, self-loops, repeats and strangers."""
    rng = np.random.default_rng(seed)
    size, density = rng.integers(4, most_vertices), rng.uniform(0.1, 0.8)
    pairs = np.c_[np.triu_indices(size)]
    present, parts = rng.random(len(pairs)) < density, []
    for time in range(rng.integers(2, 7)):
        redrawn = rng.random(len(pairs)) < rng.choice([0, 0.05, 0.2, 1])
        present = np.where(redrawn, rng.random(len(pairs)) < density, present)
        is_stranger = rng.random(size) < rng.choice([0, 0, 0.2, 0.7])
        names = np.arange(size) + 1000 * (time + 1) * is_stranger
        rows = names[pairs[present]]
        if time == 0 or rng.random() > 0.15:
            parts.append(frame(np.r_[rows, rows[::3, ::-1], [[0, 0]]], time))
    return pd.concat(parts).sample(frac=1, random_state=seed)


def wide_graph(seed, size=140, missing=9):
    """Make a dense core, in which roots have over 64 candidates, with a ragged fringe."""
    rng = np.random.default_rng(seed)
    core = np.c_[np.triu_indices(size, 1)]
    core = core[
        ~np.isin(core, rng.choice(size, missing, replace=False)).all(axis=1)
        | (rng.random(len(core)) < 0.5)
    ]
    core = np.delete(core, rng.choice(len(core), 3), axis=0)
    reach = rng.random((6, size + 6)) < rng.choice([0.05, 0.6, 0.95], (6, 1))
    fringe = np.argwhere(reach) + np.array([size, 0])
    return frame(rng.permutation(size + 6)[np.r_[core, fringe]])
