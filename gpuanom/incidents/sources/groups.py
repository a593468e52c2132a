"""Groups: the five methods propose them on the evidence graph, and all are weighed in one way."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuanom.backend import CPU, Array, Backend
from gpuanom.core import arrays
from gpuanom.core.graph import Graph, Pairs
from gpuanom.core.groups import Groups
from gpuanom.errors import LimitError, warn
from gpuanom.incidents.candidates import Candidate, Shape
from gpuanom.incidents.episodes import fetch
from gpuanom.incidents.sources.evidence_graph import Layers, WindowEvidence
from gpuanom.incidents.sources.methods import Methods
from gpuanom.incidents.sources.windowings import steps_of
from gpuanom_kernels.incidents.subgraphs import Adjacency, weigh_inside

SMALLEST = 4  # members
_TRIMS, _KEPT = 4, 0.75  # rounds, and the share of its group's density that a member must bring
_LARGE = 256  # members


class _Stack(NamedTuple):
    """Where the layers of one kind and one length of window lie among the graph's snapshots."""

    evidence: WindowEvidence
    edges: Layers
    shape: Shape
    first: int


class DenseGroups:
    """Groups whose members have more edges of evidence among them than chance gives."""

    def __init__(
        self, backend: Backend, evidence: Sequence[WindowEvidence], vertex_count: int
    ) -> None:
        self._backend, self._stacks, count = backend, list[_Stack](), 0
        for each in evidence:
            for edges, shape in ((each.rising, Shape.DENSE), (each.lapsed, Shape.BREAKUP)):
                self._stacks.append(_Stack(each, edges, shape, count))
                count += len(each.windows.exposure) + 1  # an empty layer keeps the stacks apart
        parts = [
            undirected(s.edges._replace(window=s.edges.window + s.first)) for s in self._stacks
        ]
        layer, src, dst, weight = map(np.concatenate, zip(*parts, strict=True))
        sizes = [len(stack.evidence.windows.exposure) + 1 for stack in self._stacks]
        means = [part.weight.sum() / max(len(part.weight), 1) for part in parts]
        self._mean_weight = backend.asarray(np.repeat(means, sizes))
        # An edge that is no rarer than the commonest still joins its two ends.
        columns = layer.astype(np.int32), src.astype(np.int32), dst.astype(np.int32), weight + 1
        self._graph = Graph(Pairs(backend, count, vertex_count, *map(backend.asarray, columns)))

    def find(
        self, detectors: Collection[str], max_cliques: int, seed: int, most: int
    ) -> tuple[list[Candidate], dict[str, str]]:
        """Give the candidates, and what each method had to leave out."""
        found: dict[tuple[int, bytes], Candidate] = {}
        methods, skipped = Methods(self._graph, max_cliques, seed), {}
        for detector in detectors if self._graph.node_count else ():
            try:
                groups, events, event = getattr(methods, detector)()
            except LimitError as limit:
                skipped[detector] = str(limit)
                warn(f"Skipped the {detector} detector. {limit}")
                continue
            if methods.crowded and detector in ("cliques", "tracking"):
                skipped[detector] = (
                    f"{methods.crowded:,} members of windows were so densely joined that their "
                    "cliques were not listed. The other methods still saw them."
                )
            for layer, members, strength, code in self._strongest(groups, event, most):
                if known := found.get(key := (layer, members.tobytes())):
                    known.seconded.append((detector, events[code]))
                else:
                    found[key] = self._candidate(layer, members, strength, detector, events[code])
        return list(found.values()), skipped

    def _strongest(
        self, groups: Groups, event: Array | None, most: int
    ) -> Iterator[tuple[int, Array, float, int]]:
        """Give the layer, members, strength and event of the best groups, on the host."""
        backend, xp, graph = self._backend, self._backend.xp, self._graph
        large = xp.flatnonzero(groups.sizes >= SMALLEST)
        groups, strength = self._trimmed(groups.take(large))
        ranked = xp.flatnonzero(strength > 0)
        ranked = ranked[xp.argsort(-strength[ranked], kind="stable")]
        ranked = ranked[_unrepeated(groups.take(ranked), graph.node_count)][: 2 * most]
        best = groups.take(ranked)
        codes = xp.zeros(len(best), xp.int64) if event is None else event[large[ranked]]
        layers = graph.node_snapshot[best.first_members]
        layers, stops, strength, codes = fetch(
            backend, layers, best.offsets[1:], strength[ranked], codes
        )
        members = np.split(backend.to_host(graph.node_vertex[best.members]), stops[:-1])
        return zip(layers.tolist(), members, strength.tolist(), codes.tolist(), strict=False)

    def _trimmed(self, groups: Groups) -> tuple[Groups, Array]:
        """Drop the members that bring little to their group, and keep the best round."""
        backend, xp, graph = self._backend, self._backend.xp, self._graph
        owners = all_owners = groups.owners
        members, count = groups.members, len(groups)
        adjacency = Adjacency(graph.indptr, graph.indices, graph.weights)
        layer = graph.node_snapshot[groups.first_members]
        best, best_round = xp.zeros(count, xp.float32), xp.zeros(count, xp.int32)
        rounds, entries = xp.zeros(len(members), xp.int32), xp.arange(len(members))
        for round_ in range(_TRIMS):
            offsets, nodes = arrays.offsets_in(backend, owners, count), members[entries]
            degree, weight = xp.empty(len(nodes), xp.int64), xp.empty(len(nodes), xp.float64)
            backend.run(weigh_inside, len(nodes), adjacency, offsets, nodes, owners, degree, weight)
            outside = xp.diff(graph.indptr)[nodes] - degree
            inner, outer, loose = (
                xp.diff(arrays.offsets_of(backend, each)[offsets])
                for each in (degree, outside, degree < 2)
            )
            total, size = arrays.segment_sums(backend, offsets, weight) / 2, xp.diff(offsets)
            strength = self._strength(layer, size, inner / 2, outer, total).astype(xp.float32)
            is_better = (strength > best) & (loose == 0)  # one edge makes nobody a member
            best_round = xp.where(is_better, round_, best_round)
            best = xp.where(is_better, strength, best)
            rounds[entries] = round_
            kept = xp.flatnonzero((weight * size[owners] >= _KEPT * total[owners]) & (degree > 1))
            owners, entries = owners[kept], entries[kept]
        kept = xp.flatnonzero(rounds >= best_round[all_owners])
        offsets = arrays.offsets_in(backend, all_owners[kept], count)
        return Groups(backend, offsets, members[kept]), best

    def _strength(
        self, layer: Array, size: Array, edges: Array, outside: Array, weight: Array
    ) -> Array:
        """Weigh groups against the configuration model of the rest of their layers."""
        xp, graph = self._backend.xp, self._graph
        nodes = xp.diff(graph.offsets)[layer]
        others = xp.maximum(xp.diff(graph.indptr[graph.offsets])[layer] / 2 - edges, 1)
        expected = (outside + size * 2 * others / nodes) ** 2 / (4 * others)
        # A large part of a layer is not held against the little that is left.
        whole = (outside + 2 * edges) ** 2 / (4 * (others + edges))
        expected = xp.maximum(expected, whole * xp.minimum(size / xp.maximum(nodes, _LARGE), 1))
        excess = edges * xp.log(xp.maximum(edges / xp.maximum(expected, 1e-9), 1))
        excess -= xp.maximum(edges - expected, 0)
        heavier = xp.maximum(weight - edges * (1 + self._mean_weight[layer]), 0)
        members = xp.maximum(size, 1)
        surprise = excess + heavier - members * (1 + xp.log(nodes / members))
        strength: Array = xp.where(
            (size >= SMALLEST) & (edges > size), surprise * SMALLEST / members, 0
        )
        return strength

    def _candidate(
        self, layer: int, members: Array, strength: float, detector: str, event: str
    ) -> Candidate:
        stack = next(stack for stack in reversed(self._stacks) if stack.first <= layer)
        window, edges = layer - stack.first, stack.edges
        within = slice(*edges.window.searchsorted([window, window + 1]))
        src, dst = edges.src[within], edges.dst[within]
        inside = _is_among(src, members) & _is_among(dst, members)
        event += " of lapsed pairs" if stack.shape.is_fall else " of rising pairs"
        span = steps_of(stack.evidence.windows, window, window)
        return Candidate(stack.shape, detector, event, strength, src[inside], dst[inside], *span)


def undirected(edges: Layers) -> Layers:
    """Keep the heavier direction of each pair, since a reply is no second decision."""
    low, high = np.minimum(edges.src, edges.dst), np.maximum(edges.src, edges.dst)
    limits = [int(column.max(initial=0)) + 1 for column in (edges.window, low, high)]
    order = arrays.sort_order(CPU, (edges.window, low, high), limits)
    columns = [column[order] for column in (edges.window, low, high)]
    first = arrays.run_offsets(CPU, *columns)[:-1]
    window, low, high = (column[first] for column in columns)
    return Layers(window, low, high, np.maximum.reduceat(edges.weight[order], first))


def _is_among(vertices: Array, ascending: Array) -> Array:
    is_among: Array = ascending.take(ascending.searchsorted(vertices), mode="clip") == vertices
    return is_among


def _unrepeated(groups: Groups, node_count: int) -> Array:
    """Mark the groups, strongest first, that have at least half their nodes to themselves."""
    backend, xp, owners = groups.backend, groups.backend.xp, groups.owners
    claimant = xp.full(node_count, len(groups), xp.int32)
    xp.minimum.at(claimant, groups.members, owners)
    is_own = (claimant[groups.members] == owners).astype(xp.int64)
    unrepeated: Array = 2 * arrays.sum_by(backend, owners, is_own, len(groups)) >= groups.sizes
    return unrepeated
