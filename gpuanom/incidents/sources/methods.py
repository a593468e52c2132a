"""The groups that the five methods propose in a graph of evidence."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gpuanom.algorithms.cliques.maximal import find_cliques
from gpuanom.algorithms.modularity.game import Rules, play
from gpuanom.algorithms.percolation import percolate
from gpuanom.backend import CPU, Array
from gpuanom.core import arrays
from gpuanom.core.graph import Graph, Pairs
from gpuanom.core.groups import Groups
from gpuanom.detectors.attributed import breakpoints
from gpuanom.detectors.scan import Cells, Network, ScanOptions, find_patches
from gpuanom.detectors.tracking import events as tracking
from gpuanom.detectors.tracking.cover import Cover
from gpuanom.errors import LimitError
from gpuanom.incidents.episodes import fetch

_DEEPEST_CORE = 20  # a node of core number c is the first of at most 3 ** (c / 3) maximal cliques
_SCANNED, _SCANNED_SHARE, _PATCHES = 512, 20, 12  # nodes at most, and one in so many
_PERCOLATION_K, _MIN_JACCARD = 4, 0.3
_DENSITY_STEP, _RUNGS = 1.25, 6  # between the densities at which cores are taken, and how many


class Proposal(NamedTuple):
    """Groups of nodes, and what the method calls each."""

    groups: Groups
    events: tuple[str, ...]
    event: Array | None = None  # each group's place in `events`, unless there is only one


class _Subgraph(NamedTuple):
    """Some of a graph's nodes, and the edges among them."""

    graph: Graph
    nodes: Array  # the number that each has in the whole graph

    @classmethod
    def of(cls, whole: Graph, is_kept: Array) -> Self:
        backend, xp, pairs = whole.backend, whole.backend.xp, whole.pairs
        src, dst = (is_kept[whole.locate(pairs.snapshot, end)] for end in (pairs.src, pairs.dst))
        kept = xp.flatnonzero(src & dst)
        columns = (column[kept] for column in (pairs.snapshot, pairs.src, pairs.dst, pairs.weight))
        graph = Graph(Pairs(backend, pairs.snapshot_count, pairs.vertex_count, *columns))
        return cls(graph, whole.locate(graph.node_snapshot, graph.node_vertex))

    def in_whole(self, groups: Groups) -> Groups:
        return Groups(groups.backend, groups.offsets, self.nodes[groups.members])


class Methods:
    """Runs the methods on one graph. Clique events and life cycles share their cliques.

    A member needs two edges within its group, so every group lies in the 2-core. Most of a graph
    of evidence is trees, and lies outside it.
    """

    def __init__(self, graph: Graph, max_cliques: int, seed: int) -> None:
        self._graph, self._backend, self._xp = graph, graph.backend, graph.backend.xp
        self._max_cliques, self._seed = max_cliques, seed
        self.crowded = 0  # nodes that were kept from the search for cliques

    def cliques(self) -> Proposal:
        searched, cliques = self._shared_cliques()
        return Proposal(searched.in_whole(cliques), ("clique",))

    def tracking(self) -> Proposal:
        xp, (searched, cliques) = self._xp, self._shared_cliques()
        groups = percolate(searched.graph, _PERCOLATION_K, cliques=cliques)
        cover = Cover.of(searched.graph, groups)
        events, parts, _ = tracking.match(cover, None, "jaccard", _MIN_JACCARD)
        event = xp.full(len(groups), tracking.KINDS.index("birth"), xp.int64)
        after = xp.flatnonzero(parts.side == tracking.SIDES.index("after"))
        event[parts.community[after]] = events.kind[parts.event[after]]
        kinds = tuple(f"community {kind}" for kind in tracking.KINDS)
        return Proposal(searched.in_whole(groups), kinds, event)

    def dense(self) -> Proposal:
        # Chance is still that of the whole layer, or a group that is all of its core would split.
        core = self._two_core.graph
        part, whole = (self._xp.diff(each.pairs.offsets) for each in (core, self._graph))
        outcome = play(core, Rules(seed=self._seed), shares=part / self._xp.maximum(whole, 1))
        return Proposal(self._two_core.in_whole(outcome.groups), ("dense community",))

    def attributed(self) -> Proposal:
        """Give the connected parts of the density decomposition, at a ladder of densities."""
        backend, xp, graph = self._backend, self._xp, self._two_core.graph
        # With half a node's degree as its attribute and a connectivity of a half, the cut
        # maximises the weight inside a set less η for each member.
        src, dst, edges = (
            arrays.owners_of(backend, graph.indptr),
            graph.indices,
            xp.diff(graph.indptr),
        )
        weights = graph.weights / xp.sqrt(xp.maximum(edges[src], edges[dst]))  # to keep hubs out
        degree = arrays.segment_sums(backend, graph.indptr, weights)
        density = breakpoints(backend, graph.indptr, dst, weights, degree / 2, 0.5)
        rung = xp.floor(xp.log(xp.maximum(density, 1e-9)) / np.log(_DENSITY_STEP) + 1e-6)
        # Only a layer's top rungs are tried. All of them are one graph, with a node for each.
        top = xp.full(graph.snapshot_count, -np.inf)
        xp.maximum.at(top, graph.node_snapshot, rung)
        depth = (top[graph.node_snapshot] - rung).astype(xp.int32)
        rungs, count = xp.arange(_RUNGS, dtype=xp.int32)[:, None], graph.node_count
        is_in = (xp.maximum(depth[src], depth[dst]) <= rungs) & (src < dst)
        rung, edge = xp.divmod(xp.flatnonzero(is_in), max(len(src), 1))
        ends = rung * count + src[edge], rung * count + dst[edge]
        return Proposal(self._two_core.in_whole(connected(graph, *ends)), ("dense core",))

    def scan(self) -> Proposal:
        """Give each layer's part of the patches of nodes that have the most weight."""
        backend, xp, graph = self._backend, self._xp, self._graph
        degree = arrays.segment_sums(backend, graph.indptr, graph.weights).astype(xp.float32)
        count = min(_SCANNED, graph.node_count // _SCANNED_SHARE)
        ranked = xp.argsort(-degree, kind="stable")[:count]
        rank = xp.full(graph.node_count, -1, xp.int64)
        rank[ranked] = xp.arange(count)
        edges, offsets = arrays.positions_in(backend, graph.indptr, ranked)
        src, dst = fetch(backend, arrays.owners_of(backend, offsets), rank[graph.indices[edges]])
        network = Network.from_edges(CPU, count, src[dst >= 0], dst[dst >= 0].astype(np.int32))
        # The layers are not joined, so they can all be scanned as one slice.
        cells = Cells(
            1, count, np.arange(count), np.arange(1, count + 1) / (count * _SCANNED_SHARE)
        )
        patches = [
            each.patch for each in find_patches(network, cells, ScanOptions.of(top=_PATCHES))
        ]
        owners = np.repeat(np.arange(len(patches)), [len(each.cells) for each in patches])
        members = np.concatenate([np.zeros(0, np.int64), *(each.cells for each in patches)])
        rows = backend.asarray(owners), ranked[backend.asarray(members)]
        return Proposal(Groups.from_rows(backend, *rows, graph.node_count), ("patch",))

    @cached_property
    def _core_numbers(self) -> Array:
        graph = self._graph
        return self._backend.core_numbers(graph.indptr, graph.indices, graph.offsets)

    @cached_property
    def _two_core(self) -> _Subgraph:
        return _Subgraph.of(self._graph, self._core_numbers >= 2)

    def _shared_cliques(self) -> tuple[_Subgraph, Groups]:
        if isinstance(self._cliques, LimitError):
            raise self._cliques
        return self._cliques

    @cached_property
    def _cliques(self) -> tuple[_Subgraph, Groups] | LimitError:
        """List the cliques, but not among nodes whose neighbourhoods could hold too many."""
        core = self._core_numbers
        self.crowded = int(self._xp.count_nonzero(core > _DEEPEST_CORE))
        if self.crowded:
            searched = _Subgraph.of(self._graph, (core >= 2) & (core <= _DEEPEST_CORE))
        else:
            searched = self._two_core
        try:
            return searched, find_cliques(searched.graph, 3, self._max_cliques)
        except LimitError as limit:  # kept, so that the next method does not try again
            return limit


def connected(graph: Graph, src: Array, dst: Array) -> Groups:
    """Give the components of these edges. Node n of the graph may be given as n + i * nodes."""
    backend, xp, count = graph.backend, graph.backend.xp, max(graph.node_count, 1)
    nodes = arrays.distinct(backend, xp.concatenate([src, dst]))
    labels = backend.components(
        len(nodes), xp.searchsorted(nodes, src), xp.searchsorted(nodes, dst)
    )
    return Groups.from_rows(backend, labels, nodes % count, count)
