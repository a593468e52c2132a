"""A whole log as integer arrays: its directed pairs, and one undirected graph of all snapshots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from gpuanom import arrays
from gpuanom.backend import Array, Backend

_TABLE_SLOTS_PER_LOOKUP = 4  # up to here a table of all (snapshot, vertex) beats searching


@dataclass(frozen=True)
class Pairs:
    """Who contacted whom in each snapshot, sorted by snapshot, src and dst. Self-loops are kept."""

    backend: Backend
    snapshot_count: int
    vertex_count: int
    snapshot: Array  # int32
    src: Array  # int32 vertex codes
    dst: Array
    weight: Array  # float64, repeats summed

    @classmethod
    def from_rows(
        cls,
        backend: Backend,
        snapshot_count: int,
        vertex_count: int,
        snapshot: Array,
        src: Array,
        dst: Array,
        weight: Array | None = None,
    ) -> Self:
        """Sum coded rows, which may come in any order. Without `weight` each counts as 1."""
        limits = (snapshot_count, vertex_count, vertex_count)
        (snapshot, src, dst), weight = arrays.group_rows(
            backend, (snapshot, src, dst), limits, weight
        )
        return cls(backend, snapshot_count, vertex_count, snapshot, src, dst, weight)

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def offsets(self) -> Array:
        """The borders of each snapshot's pairs."""
        return arrays.offsets_in(self.backend, self.snapshot, self.snapshot_count)

    def between(self, first: int, stop: int) -> "Pairs":
        """Give the snapshots ``first:stop``, numbered from 0."""
        rows = slice(int(self.offsets[first]), int(self.offsets[stop]))
        columns = self.snapshot[rows] - first, self.src[rows], self.dst[rows], self.weight[rows]
        return Pairs(self.backend, stop - first, self.vertex_count, *columns)


class Graph:
    """All snapshots as one disconnected graph, without direction, repeats or self-loops.

    A *node* is a vertex in a snapshot where it has an edge to another. Nodes are numbered by
    snapshot and then by vertex, so one launch serves any number of snapshots.

    Attributes
    ----------
    indptr, indices
        Node ``n``'s neighbours are ``indices[indptr[n]:indptr[n + 1]]``, ascending (int64, int32).
    node_snapshot, node_vertex
        Each node's snapshot and vertex code (int32).
    offsets
        The borders of each snapshot's nodes (int64).
    """

    def __init__(self, pairs: Pairs) -> None:
        self.pairs = pairs
        self.backend = backend = pairs.backend
        self.snapshot_count, self.vertex_count = pairs.snapshot_count, pairs.vertex_count
        (snapshot, vertex, neighbour), _ = self._both_ways()
        self.indptr = arrays.run_offsets(backend, snapshot, vertex)
        self.node_snapshot = snapshot[self.indptr[:-1]]
        self.node_vertex = vertex[self.indptr[:-1]]
        self.offsets = arrays.offsets_in(backend, self.node_snapshot, self.snapshot_count)
        self.indices = self.locate(snapshot, neighbour)

    @property
    def node_count(self) -> int:
        return len(self.node_vertex)

    @cached_property
    def weights(self) -> Array:
        """The float64 weight of each entry of `indices`: both directions together."""
        return self._both_ways(weighted=True)[1]

    def locate(self, snapshot: Array, vertex: Array) -> Array:
        """Give the int32 node of each int32 vertex in its snapshot, or -1 where it is absent."""
        xp, width = self.backend.xp, self.vertex_count
        slots = self.snapshot_count * width
        if slots <= min(_TABLE_SLOTS_PER_LOOKUP * len(vertex), 2**31 - 1):
            table = xp.full(slots, -1, xp.int32)
            table[self.node_snapshot * width + self.node_vertex] = xp.arange(self.node_count)
            return table.take(snapshot * width + vertex)
        nodes = arrays.find_in_segments(
            self.backend, self.offsets, self.node_vertex, snapshot, vertex
        )
        return nodes.astype(xp.int32)

    def _both_ways(self, *, weighted: bool = False) -> tuple[list[Array], Array]:
        pairs, xp = self.pairs, self.backend.xp
        proper = pairs.src != pairs.dst
        snapshot, src, dst = pairs.snapshot[proper], pairs.src[proper], pairs.dst[proper]
        columns = [xp.concatenate(both) for both in ((snapshot, snapshot), (src, dst), (dst, src))]
        weights = xp.concatenate([pairs.weight[proper]] * 2) if weighted else None
        limits = (self.snapshot_count, self.vertex_count, self.vertex_count)
        return arrays.group_rows(self.backend, columns, limits, weights)
