"""The finders of communities, and the graphs between snapshots that they also run on."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

from gpuanom import arrays
from gpuanom.backend import Array, Column, Frame
from gpuanom.communities.cliques import MAX_CLIQUES
from gpuanom.communities.game import Rules, play
from gpuanom.communities.percolation import percolate
from gpuanom.errors import InputError, counted
from gpuanom.frames import Door, column_names, drop_incomplete
from gpuanom.graph import Graph, Pairs
from gpuanom.groups import Groups
from gpuanom.ids import Ids, encode_ids
from gpuanom.progress import progress_bar

_RETURNED = "method's result"


class Finder(Protocol):
    """Finds the communities of every snapshot of a graph, as groups of nodes in snapshot order."""

    @property
    def reads_weights(self) -> bool: ...

    def __call__(self, graph: Graph, progress: bool | None) -> Groups: ...


@dataclass(frozen=True)
class Percolation:
    k: int = 4
    max_cliques: int = MAX_CLIQUES
    reads_weights = False

    def __call__(self, graph: Graph, progress: bool | None) -> Groups:
        return percolate(graph, self.k, max_cliques=self.max_cliques, progress=progress)


@dataclass(frozen=True)
class Game:
    """Each snapshot is played from scratch, so that equal graphs have equal communities."""

    rules: Rules
    reads_weights = True

    def __call__(self, graph: Graph, progress: bool | None) -> Groups:
        with progress_bar(progress, "Playing the game", graph.snapshot_count) as advance:
            return play(graph, self.rules, advance=advance).groups


@dataclass(frozen=True)
class CallersFinder:
    """The caller's function from ``src, dst, weight`` to ``community, vertex``."""

    function: Callable[[Frame], Frame]
    door: Door
    ids: Ids
    reads_weights = True

    def __call__(self, graph: Graph, progress: bool | None) -> Groups:
        backend, xp = graph.backend, graph.backend.xp
        is_upward, snapshot, src, dst = _edges_of(graph)
        weight = graph.weights[is_upward]
        borders = arrays.offsets_in(backend, snapshot, graph.snapshot_count).tolist()
        found: list[tuple[Array, Array, Column]] = []
        communities = 0
        with progress_bar(progress, "Finding communities", graph.snapshot_count) as advance:
            for number, (first, stop) in enumerate(pairwise(borders)):
                if first < stop:
                    label, vertex = self._ask(src[first:stop], dst[first:stop], weight[first:stop])
                    if len(label):
                        found.append((xp.full_like(label, number), label + communities, vertex))
                        communities += int(label.max()) + 1
                advance(1)
        return self._collect(graph, found)

    def _ask(self, src: Array, dst: Array, weight: Array) -> tuple[Array, Column]:
        """Run the function on one graph. Give each row's community, from 0, and its vertex."""
        door, ids = self.door, self.ids
        frame = self.function(
            door.frame(src=ids.take(src), dst=ids.take(dst), weight=weight.copy())
        )
        names = column_names(frame, _RETURNED)
        if not len(frame):
            return src[:0], None
        if not {"community", "vertex"} <= set(names):
            raise InputError(
                f"{_RETURNED} must have the columns 'community' and 'vertex', but has "
                f"{', '.join(map(repr, names))}."
            )
        columns = {
            name: door.column(frame, name, name, _RETURNED) for name in ("community", "vertex")
        }
        columns, _ = drop_incomplete(columns, list(columns), _RETURNED)
        _, (label,) = encode_ids(door.backend, columns["community"])
        return label, columns["vertex"]

    def _collect(self, graph: Graph, found: list[tuple[Array, Array, Column]]) -> Groups:
        """Turn each snapshot's rows of snapshot, community and vertex into groups of nodes."""
        backend, xp = graph.backend, graph.backend.xp
        if not found:
            return Groups(backend, xp.zeros(1, xp.int64), xp.zeros(0, xp.int32))
        snapshots, labels, columns = zip(*found, strict=True)
        together, (known, *codes) = encode_ids(backend, self.ids.values, *columns)
        code_of = xp.full(len(together), -1, xp.int32)
        code_of[known] = xp.arange(len(known), dtype=xp.int32)
        returned = xp.concatenate(codes)
        vertex = code_of[returned]
        node = graph.locate(xp.concatenate(snapshots), xp.maximum(vertex, 0))
        if len(strangers := returned[(vertex < 0) | (node < 0)]):
            first = backend.download(together.take(strangers[:1])).tolist()[0]
            raise InputError(
                f"{_RETURNED} has {counted(len(strangers), 'member')} that the edges it was given "
                f"do not have, such as {first!r}. Return only ids from their src and dst."
            )
        return Groups.from_rows(backend, xp.concatenate(labels), node, graph.node_count)


def bridge_graph(graph: Graph, via: str, *, weighted: bool) -> Graph:
    """Make the union or the intersection of each snapshot and the next.

    If `weighted`, an edge weighs its mean over those of the two snapshots that have it.
    """
    backend, xp, steps = graph.backend, graph.backend.xp, max(graph.snapshot_count - 1, 0)
    is_upward, snapshot, src, dst = _edges_of(graph)
    has_next, has_previous = snapshot < steps, snapshot > 0

    def twice(column: Array) -> Array:
        return xp.concatenate([column[has_next], column[has_previous]])

    step = xp.concatenate([snapshot[has_next], snapshot[has_previous] - 1])
    rows, limits = (step, twice(src), twice(dst)), (steps, graph.vertex_count, graph.vertex_count)
    columns, count = arrays.group_rows(backend, rows, limits)
    weight = count
    if weighted:
        weight = arrays.group_rows(backend, rows, limits, twice(graph.weights[is_upward]))[1]
    columns.append(weight / count)
    if via == "intersection":
        columns = [column[count == 2] for column in columns]
    return Graph(Pairs(backend, steps, graph.vertex_count, *columns))


def _edges_of(graph: Graph) -> tuple[Array, Array, Array, Array]:
    """List each edge once: a mask of the graph's entries, and their snapshot, src and dst."""
    node = arrays.owners_of(graph.backend, graph.indptr)
    is_upward = node < graph.indices
    low, high = node[is_upward], graph.indices[is_upward]
    return is_upward, graph.node_snapshot[low], graph.node_vertex[low], graph.node_vertex[high]
