"""Modularity and Nash equilibria, from the adjacency matrix."""

import numpy as np


def payoff_matrix(edges, vertices, resolution=1.0):
    """Give what each pair of `vertices` adds to the modularity by being together."""
    position = {vertex: at for at, vertex in enumerate(vertices)}
    adjacency = np.zeros((len(position), len(position)))
    weights = edges["weight"] if "weight" in edges else np.ones(len(edges))
    for src, dst, weight in zip(edges["src"], edges["dst"], weights, strict=True):
        if src != dst:
            adjacency[position[src], position[dst]] += weight
            adjacency[position[dst], position[src]] += weight
    strength, total = adjacency.sum(axis=0), adjacency.sum()
    return (adjacency - resolution * np.outer(strength, strength) / total) / total


def modularity(payoffs, labels):
    return payoffs[np.equal.outer(labels, labels)].sum()


def best_gain(payoffs, labels):
    """Try every vertex in every community, and alone."""
    best = 0.0
    for vertex, own in enumerate(labels):
        others = np.arange(len(labels)) != vertex
        by_community = {
            label: payoffs[vertex, others & (labels == label)].sum() for label in set(labels)
        }
        best = max(best, max(0, *by_community.values()) - by_community[own])
    return best
