"""The parametric cut by trying every subset in exact arithmetic, and single cuts by PyMaxflow."""

from fractions import Fraction

import maxflow
import numpy as np


def subset_gains(values, edges, connectivity):
    """Give Equation 1 at η = 0 for every subset, by its bit mask. Edges are (u, v, weight)."""
    values = [Fraction(value) for value in values]
    costs = [(u, v, Fraction(connectivity) * Fraction(weight)) for u, v, weight in edges]
    return [
        sum(value for vertex, value in enumerate(values) if subset >> vertex & 1)
        - sum(cost for u, v, cost in costs if (subset >> u ^ subset >> v) & 1)
        for subset in range(2 ** len(values))
    ]


def smallest_optimal_set(gains, eta):
    best = max(range(len(gains)), key=lambda s: (gains[s] - eta * s.bit_count(), -s.bit_count()))
    return {vertex for vertex in range(best.bit_length()) if best >> vertex & 1}


def exact_breakpoints(gains):
    """Grow the set by whatever adds the most gain for each new vertex, which is their η."""
    count = len(gains).bit_length() - 1
    eta, chosen = [None] * count, 0
    while chosen < len(gains) - 1:
        rate, _, grown = max(
            (Fraction(gains[s] - gains[chosen], (s ^ chosen).bit_count()), s.bit_count(), s)
            for s in range(len(gains))
            if s & chosen == chosen != s
        )
        for vertex in range(count):
            if (grown ^ chosen) >> vertex & 1:
                eta[vertex] = rate
        chosen = grown
    return eta


def single_cut(values, src, dst, capacity, eta):
    """Mark an optimal set at one η. Each edge is listed once."""
    graph = maxflow.Graph[float](len(values), len(src))
    nodes = graph.add_nodes(len(values))
    graph.add_edges(src, dst, capacity, capacity)
    graph.add_grid_tedges(nodes, np.maximum(eta - values, 0), np.maximum(values - eta, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)
