"""The community game on a `Graph`: vertices change community until none gains by moving.

A snapshot's outcome depends only on its own edges, the order of its vertices, the grouping that
it starts from and the rules. It does not depend on the device or the number of threads.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from gpuanom import checks
from gpuanom.algorithms.modularity.parallel import ParallelGame, Sweep
from gpuanom.backend import CPU, Advance, Array, Backend
from gpuanom.core.graph import Graph
from gpuanom.core.groups import Groups
from gpuanom.errors import InputError, LimitError
from gpuanom_kernels.modularity.schedule import AGGREGATION_CYCLES, GameOptions
from gpuanom_kernels.modularity.serial import Scores, SnapshotBlock, play_snapshot

# Up to this many edges, one CPU thread ends a game sooner than a team, which waits at each step.
SERIAL_EDGES = {"cpu": 1_000_000, "cuda": 50_000}
MAX_EDGES = 2**30  # a tally's slots are numbered in 32 bits
MAX_RESOLUTION = 1000  # payoffs are 64-bit integers
NMI_THRESHOLD = 0.8


@dataclass(frozen=True)
class Rules:
    """The arguments of `game_partition` that shape the game. They are checked here."""

    retention: float = 0.8
    resolution: float = 1.0
    merge: bool = True
    seed: int = 0
    nmi_threshold: float = NMI_THRESHOLD

    def __post_init__(self) -> None:
        checks.number("retention", self.retention, least=0, most=1)
        checks.number("resolution", self.resolution, above=0, most=MAX_RESOLUTION)
        checks.number("nmi_threshold", self.nmi_threshold, least=0, most=1)
        checks.whole_number("seed", self.seed)
        if not isinstance(self.merge, bool | np.bool_):
            raise InputError(f"merge must be True or False, not {self.merge!r}.")

    @property
    def options(self) -> GameOptions:
        cycles = AGGREGATION_CYCLES if self.merge else 0
        return GameOptions(
            float(self.retention),
            float(self.resolution),
            cycles,
            int(self.seed),
            float(self.nmi_threshold),
        )


@dataclass(frozen=True)
class Outcome:
    """A Nash equilibrium in every snapshot."""

    backend: Backend
    community: Array  # int32 per node: the smallest node of its community
    switches: Array  # int64 per snapshot: the moves that single vertices made
    modularity: Array  # float64 per snapshot, 0 for an empty one
    sweeps: dict[int, list[Sweep]] | None = None  # by snapshot, if they were asked for

    @cached_property
    def groups(self) -> Groups:
        return groups_of(self.backend, self.community)


def groups_of(backend: Backend, community: Array) -> Groups:
    """Collect each node's community into groups, in the order of their smallest nodes."""
    node = backend.xp.arange(len(community), dtype=np.int32)
    return Groups.from_rows(backend, community, node, len(community))


def play(
    graph: Graph,
    rules: Rules,
    start: Array | None = None,
    advance: Advance | None = None,
    *,
    sweeps: bool = False,
    shares: Array | None = None,
) -> Outcome:
    """Play each snapshot on its own.

    `start` has an int32 label per node: equal ones start together, and -1 starts alone. Where
    the snapshots are parts of larger ones, `shares` has each one's share of its whole.
    """
    outcome = _unplayed(graph, sweeps)
    if start is not None:
        outcome.community[:] = start
    for first, stop in _blocks(graph, outcome):
        _play_block(graph, first, stop, rules, outcome, advance, warm=False, shares=shares)
    return outcome


def play_in_sequence(
    graph: Graph,
    rules: Rules,
    previous: Array | None = None,
    advance: Advance | None = None,
    *,
    sweeps: bool = False,
) -> Outcome:
    """Play each snapshot from where the one before it ended.

    `previous` is where the snapshot before the first ended: an int32 label per vertex code, and
    -1 for vertices that were absent.
    """
    xp, outcome = graph.backend.xp, _unplayed(graph, sweeps)
    for first, stop in _blocks(graph, outcome):
        if first:
            before = _nodes(graph, first - 1, first)
            previous = xp.full(graph.vertex_count, -1, xp.int32)
            previous[graph.node_vertex[before]] = outcome.community[before]
        if previous is not None:
            nodes = _nodes(graph, first, first + 1)
            outcome.community[nodes] = previous[graph.node_vertex[nodes]]
        _play_block(graph, first, stop, rules, outcome, advance, warm=True)
    return outcome


def _unplayed(graph: Graph, sweeps: bool) -> Outcome:
    xp, count = graph.backend.xp, graph.snapshot_count
    if graph.node_count and not math.isfinite(float(graph.weights.max())):
        raise InputError("The weights of an edge add up to more than a float holds. Scale them.")
    community = xp.full(graph.node_count, -1, xp.int32)
    switches, modularity = xp.zeros(count, xp.int64), xp.zeros(count, xp.float64)
    return Outcome(graph.backend, community, switches, modularity, {} if sweeps else None)


def _nodes(graph: Graph, first: int, stop: int) -> slice:
    return slice(int(graph.offsets[first]), int(graph.offsets[stop]))


def _sizes(graph: Graph, first: int, stop: int) -> Array:
    """Count the edges of each of these snapshots."""
    return graph.backend.xp.diff(graph.indptr[graph.offsets[first : stop + 1]]) // 2


def _serial_edges(outcome: Outcome) -> int:
    """Only the parallel driver reports its sweeps, so that the serial one pays nothing for them."""
    return SERIAL_EDGES[outcome.backend.name] if outcome.sweeps is None else 0


def _blocks(graph: Graph, outcome: Outcome) -> Iterator[tuple[int, int]]:
    """Cut the snapshots into large ones, each by itself, and runs of small ones."""
    backend, count = graph.backend, graph.snapshot_count
    large = backend.xp.flatnonzero(_sizes(graph, 0, count) > _serial_edges(outcome))
    borders = {at + side for at in backend.to_host(large).tolist() for side in (0, 1)}
    return pairwise(sorted({0, count, *borders}))


def _play_block(
    graph: Graph,
    first: int,
    stop: int,
    rules: Rules,
    outcome: Outcome,
    advance: Advance | None,
    *,
    warm: bool,
    shares: Array | None = None,
) -> None:
    """Play the snapshots ``first:stop`` from the start in `outcome`, and fill it in."""
    backend, nodes = graph.backend, _nodes(graph, first, stop)
    edges = slice(int(graph.indptr[nodes.start]), int(graph.indptr[nodes.stop]))
    block = SnapshotBlock(
        offsets=graph.offsets[first : stop + 1] - nodes.start,
        indptr=graph.indptr[nodes.start : nodes.stop + 1] - edges.start,
        indices=graph.indices[edges] - nodes.start,
        weights=graph.weights[edges],
        vertex=graph.node_vertex[nodes],
        share=backend.xp.ones(stop - first) if shares is None else shares[first:stop],
    )
    scores = Scores(
        outcome.community[nodes], outcome.switches[first:stop], outcome.modularity[first:stop]
    )
    size = int(_sizes(graph, first, stop).max())
    if size > MAX_EDGES:
        raise LimitError(f"A snapshot has over {MAX_EDGES:,} edges. Choose a shorter every=.")
    if size > _serial_edges(outcome):
        on_sweep = None if outcome.sweeps is None else outcome.sweeps.setdefault(first, []).append
        ParallelGame(backend, block, on_sweep).play(rules.options, scores)
        if advance:
            advance(1)
    else:
        on_host = Scores(*map(backend.to_host, scores))
        arguments = SnapshotBlock(*map(backend.to_host, block)), rules.options, warm, on_host
        workers = 1 if warm else CPU.workers()
        CPU.run_tasks(play_snapshot, stop - first, workers, *arguments, advance=advance)
        for score, found in zip(scores, on_host, strict=True):
            score[:] = backend.asarray(found)
    outcome.community[nodes] += nodes.start
