"""A strict stand-in for cuGraph, on NetworkX. Rows come shuffled, and labels are arbitrary."""

import cudf
import networkx as nx
import numpy as np

from tests.cuda import wheels
from tests.cuda.card import CARD

__version__ = "26.10.0"


class Graph:
    @wheels.obeys("cugraph.Graph")
    def __init__(self, directed=False):
        assert not directed, "these algorithms take undirected graphs"
        self._graph = nx.Graph()

    @wheels.obeys("cugraph.Graph")
    def from_cudf_edgelist(self, input_df, source, destination, weight, renumber, vertices):
        assert isinstance(input_df, cudf.DataFrame)
        edges, vertices = input_df._pandas, vertices._pandas
        src, dst = edges[source], edges[destination]
        assert not renumber
        assert src.dtype == dst.dtype == vertices.dtype == np.int32
        assert vertices.tolist() == list(range(len(vertices))), "ids must count from 0"
        assert len(edges), "cuGraph's algorithms fail on a graph without edges"
        assert ((src >= 0) & (src < dst) & (dst < len(vertices))).all(), "edges must be u < v"
        assert not edges.duplicated([source, destination]).any(), "repeats would not be summed"
        weights = np.ones(len(edges)) if weight is None else edges[weight]
        assert weights.dtype.kind == "f"
        self._graph.add_nodes_from(vertices)
        self._graph.add_weighted_edges_from(zip(src, dst, weights, strict=True))


def _result(algorithm, column, values):
    CARD.algorithms.append(algorithm)
    vertices = CARD.random.permutation(len(values)).astype(np.int32)
    return cudf.DataFrame(
        {"vertex": vertices, column: np.array([values[v] for v in vertices], np.int32)}
    )


def _labels(sets):
    sets = list(sets)
    names = CARD.random.permutation(sum(map(len, sets)))
    return {vertex: name for name, members in zip(names, sets, strict=False) for vertex in members}


@wheels.obeys("cugraph")
def core_number(G):
    return _result("core_number", "core_number", nx.core_number(G._graph))


@wheels.obeys("cugraph")
def triangle_count(G):
    return _result("triangle_count", "counts", nx.triangles(G._graph))


@wheels.obeys("cugraph")
def weakly_connected_components(G):
    labels = _labels(nx.connected_components(G._graph))
    return _result("weakly_connected_components", "labels", labels)


@wheels.obeys("cugraph")
def leiden(G, resolution, random_state):
    sets = nx.community.louvain_communities(G._graph, resolution=resolution, seed=random_state)
    return _result("leiden", "partition", _labels(sets)), nx.community.modularity(G._graph, sets)
