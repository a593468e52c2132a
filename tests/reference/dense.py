"""The dense score and its p-value with dictionaries, one window after another."""

import math
from collections import Counter

from scipy.stats import poisson


def rise(now, usual, trust):
    """The log-likelihood ratio of two Poisson rates against one, if the rate has risen."""
    if trust == 0 or now <= usual * (1 + 1e-9):
        return 0.0

    def likelihood(count, mean):  # without the factorial, which cancels
        return (count * math.log(mean) if count else 0) + poisson.logpmf(0, mean)

    before, pooled = usual * trust, (now + usual * trust) / (1 + trust)
    apart = likelihood(now, now) + likelihood(before, before)
    return apart - likelihood(now, pooled) - likelihood(before, pooled * trust)


def pvalue(level, earlier):
    earlier = earlier[len(earlier) // 4 :][-1000:]
    as_high = sum(other >= level for other in earlier)
    chance = (1 + as_high) / (1 + len(earlier))
    tail = sorted({other for other in earlier if other > 0}, reverse=True)
    tail = tail[: math.ceil(2 * math.sqrt(len(earlier))) + 1]
    if as_high or len(tail) < 2:
        return chance
    count = len(tail) - 1
    spread = max(sum(math.log(other / tail[-1]) for other in [tail[0], *tail]), 0.1 * count)
    return chance * (1 + math.log(level / tail[0]) / spread) ** -count


def score_log(windows, partitions, half_life=None):
    """Score lists of (src, dst, weight), given each window's communities as sets.

    Gives {(window, community): measures} and {(window, src, dst): the score of its rows}.
    """
    past, exposure, busy, levels = Counter(), 0, 0, []
    communities, rows = {}, {}
    for number, (window, partition) in enumerate(zip(windows, partitions, strict=True)):
        pairs, now = Counter(), Counter()
        for src, dst, weight in window:
            if src != dst:
                pairs[src, dst] += weight
                for key in ((src, dst), (src, None), (None, dst)):
                    now[key] += weight
        if not pairs:
            continue
        trust, total = min(exposure, 30), sum(pairs.values())
        usual = {key: past[key] / exposure if exposure else 0 for key in now}
        rises = {key: rise(now[key], usual[key], trust) for key in now}
        for src, dst in pairs:
            rows[number, src, dst] = rises[src, dst] + rises[src, None] + rises[None, dst]

        scores = []
        for members in partition:
            inside = [pair for pair in pairs if set(pair) <= members]
            weight = sum(pairs[pair] for pair in inside)
            degree = sum(now[vertex, None] + now[None, vertex] for vertex in members)
            score = sum(
                rises[src, dst] + rises[src, None] * pairs[src, dst] / now[src, None]
                for src, dst in inside
            ) / math.sqrt(len(members))
            scores.append(score)
            communities[number, members] = {
                "size": len(members),
                "weight": weight,
                "expected": sum(usual[pair] for pair in inside),
                "modularity": weight / total - (degree / (2 * total)) ** 2,
                "score": score,
                "pvalue": pvalue(score / math.log1p(trust), levels) if trust else 1.0,
            }
            for src, dst in inside:
                rows[number, src, dst] += score
        if trust:
            levels.append(max(scores) / math.log1p(trust))

        past.update(now)
        exposure, busy = exposure + 1, busy + 1
        if half_life and busy % half_life == 0:
            past, exposure = Counter({key: past[key] / 2 for key in past}), exposure / 2
    return communities, rows
