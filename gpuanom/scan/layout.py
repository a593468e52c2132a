"""Place a connected graph's vertices in the unit square, so that distances follow hops."""

import numpy as np

from gpuanom.backend import Array

_PIVOTS = 50
_REFINED_VERTICES, _REFINEMENTS = 400, 60


def spread_out(count: int, edges: Array) -> Array:
    """Use Brandes and Pich's pivot MDS, and then stress majorisation if the graph is small."""
    from scipy.sparse import coo_array, csgraph

    if count < 3:
        return np.array([[0.25, 0.5], [0.75, 0.5]])[:count]
    random = np.random.default_rng(0)
    is_small = count <= _REFINED_VERTICES
    pivots = np.arange(count) if is_small else random.choice(count, _PIVOTS, replace=False)
    graph = coo_array((np.ones(len(edges)), edges.T.astype(np.int32)), (count, count)).tocsr()
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    directions, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    places = directions[:, :2] * np.sqrt(lengths[:2])
    places *= hops.max() / np.ptp(places, axis=0).max()
    places += random.normal(scale=0.2, size=places.shape)  # parts the leaves of one vertex
    if is_small:
        places = _relaxed(places, hops)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    return places / np.ptp(places, axis=0).max() + 0.5


def _relaxed(places: Array, hops: Array) -> Array:
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)
    points = places @ [1, 1j]
    for _ in range(_REFINEMENTS):
        apart = points[:, None] - points
        wished = points + hops * apart / np.maximum(abs(apart), 1e-9)
        points = (weights * wished).sum(axis=1) / weights.sum(axis=1)
    return np.column_stack((points.real, points.imag))
