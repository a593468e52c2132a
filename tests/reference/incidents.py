"""What the kernels of `detect` compute, by brute force and from the formulas of docs/model.md."""

import math
from functools import cache

import numpy as np


def score(count, length, level):
    expected = level * length
    ratio = count * math.log(count / expected) - count + expected if count > expected else 0
    return ratio + math.log(length)


def best_partition(steps, counts, elapsed, level, least):
    """Give the highest sum of scores, less `least` each, of any disjoint runs of cells."""

    @cache
    def best(first):
        if first == len(steps):
            return 0
        runs = (
            score(
                sum(counts[first:stop]), elapsed[steps[stop - 1] + 1] - elapsed[steps[first]], level
            )
            - least
            + best(stop)
            for stop in range(first + 1, len(steps) + 1)
        )
        return max(best(first + 1), *runs)

    return best(0)


def rate_ratio(count, exposure, other, other_exposure):
    """Give the two-sample ratio as a binomial one: given the total, how the counts divide."""
    share, seen = exposure / (exposure + other_exposure), count / (count + other)
    if seen <= share:
        return 0
    return count * math.log(seen / share) + other * math.log((1 - seen) / (1 - share))


def onsets(steps, elapsed, lately, rivals):
    """Give each cell 2 if it is the first contact, 1 if it comes after a pause, and otherwise 0."""
    times = elapsed[steps]
    pauses = times - np.append(0, elapsed[steps[:-1] + 1])
    marks = (pauses > lately).astype(int)
    chance = np.prod([1 - times[0] / times[-1] for _ in times[1:]])
    if len(steps) == 1 or (times[0] > 2 * np.diff(times).mean() and rivals * chance < 1):
        marks[0] = 2
    return marks


def lapses(present, activity, memory, lookahead):
    """Give the surprise of the silence after each window in which a series is present."""
    surprises = []
    for window in np.flatnonzero(present):
        past = slice(max(window - memory, 0), window)
        counts = np.minimum(activity / activity[past.start : window + 1].mean(), 1)
        habit, missed = present[past].sum() / (counts[past].sum() + 2), 0
        for later in range(window + 1, min(window + 1 + lookahead, len(present))):
            if present[later]:
                break
            missed += counts[later]
        surprises.append(-math.log(1 - min(habit, memory / (memory + 2))) * missed)
    return surprises


def inside(matrix, members):
    """Give each member's number of edges within its group, and their weight."""
    among = matrix[np.ix_(members, members)]
    return (among > 0).sum(axis=1), among.sum(axis=1)


def best_chain(index, seed, price):
    """Give the best score of any chain in order of time, or of any cycle, from one hop."""
    count = len(index.src)

    def gain(hop, onward):
        amounts = max(index.amount_high[[hop, onward]]) - min(index.amount_low[[hop, onward]])
        change = min(math.e * 2 * amounts / count, 1)
        is_back = index.time_low[onward] < index.time_low[hop]
        if is_back and change == 1:
            return -math.inf
        between = max(index.time_high[[hop, onward]]) - min(index.time_low[[hop, onward]]) - 2
        wait = max(abs(index.moment[onward] - index.moment[hop]), index.instant, between / count)
        return -math.log(index.rivals[onward] * min(wait, 1) * change * (1 + is_back)) - price

    def scores(path, total):
        if (np.diff(index.time_low[path]) >= 0).all():
            yield total
        visited = index.src[path].tolist()
        for onward in np.flatnonzero(index.src == index.dst[path[-1]]):
            if index.dst[onward] == visited[0] and len(path) > 1:
                yield total + gain(path[-1], onward) + index.closure[seed]
            elif index.dst[onward] not in visited:
                yield from scores([*path, onward], total + gain(path[-1], onward))

    return max(scores([seed], index.rarity[seed]))


def window_sizes(rows, count):
    """Give each window's vertices and edges, without direction, repeats or self-loops."""
    edges = [
        {frozenset(pair) for *pair, at in rows if at == window and pair[0] != pair[1]}
        for window in range(count)
    ]
    return [len(set().union(*each)) for each in edges], [len(each) for each in edges]
