"""The community game on one large snapshot, by a team of threads: two launches for each level.

`gpuanom_kernels.modularity.serial` makes the same moves on one thread.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuanom.backend import Array, Backend
from gpuanom.core import arrays
from gpuanom_kernels.modularity import team_levels, team_sweeps
from gpuanom_kernels.modularity.hubs import Hubs
from gpuanom_kernels.modularity.moves import UNKNOWN
from gpuanom_kernels.modularity.refinement import Refinement
from gpuanom_kernels.modularity.schedule import PATIENCE, GameOptions
from gpuanom_kernels.modularity.serial import Scores, SnapshotBlock
from gpuanom_kernels.modularity.state import (
    LabelTally,
    Level,
    Parameters,
    PartitionState,
    parameters_for,
    redrawn,
    scale_for,
)
from gpuanom_kernels.modularity.team_state import SharedTally, TeamScratch
from gpuanom_kernels.modularity.team_sweeps import Measuring


class Sweep(NamedTuple):
    """Where play stands after a sweep in which somebody moved."""

    players: int  # vertices, or the fewer pieces that play as units
    moves: int
    is_steered: bool
    modularity: float


class ParallelGame:
    """The game on a block of one snapshot."""

    def __init__(
        self,
        backend: Backend,
        block: SnapshotBlock,
        on_sweep: Callable[[Sweep], None] | None = None,
    ) -> None:
        self.backend, self.on_sweep = backend, on_sweep
        xp, edges = backend.xp, len(block.indices)
        scale = scale_for(float(block.weights.max()), edges)
        weight = xp.maximum(1, (block.weights * scale).astype(xp.int64))
        strength = xp.diff(arrays.offsets_of(backend, weight)[block.indptr])
        borders, neighbour = block.indptr.astype(xp.uint32), block.indices.astype(xp.uint32)
        self.finest = Level(len(strength), borders[:-1], borders[1:], neighbour, weight, strength)
        self.total, self.share = int(strength.sum()), float(block.share[0])
        self.state = _new_state(backend, len(strength))
        self.scratch = _new_scratch(backend, len(strength), edges)
        self.pieces = Refinement(*(xp.empty(len(borders), xp.uint32) for _ in Refinement._fields))
        self.hubs = _new_hubs(backend, len(strength), edges)

    @np.errstate(over="ignore")  # hashing on the host wraps around on purpose
    def play(self, options: GameOptions, scores: Scores) -> None:
        """Play from the start in `scores` to the end, and fill them in."""
        xp, finest = self.backend.xp, self.finest
        params = parameters_for(options, self.total, self.share)
        start = xp.where(scores.community < 0, -1 - xp.arange(finest.players), scores.community)
        self.state.community[:] = xp.searchsorted(xp.sort(start), start).astype(xp.uint32)
        cycle, switches, moves, drift, quality = 0, 0, 1, UNKNOWN, 0
        while moves or cycle <= options.cycles:
            if 0 < cycle <= options.cycles:
                self._refine_and_aggregate(params)
                drift = UNKNOWN
            may_end = cycle >= options.cycles
            moves, drift, quality = self._settle(finest, params, min(drift, self.total), may_end)
            cycle, switches, params = cycle + 1, switches + moves, redrawn(params, 1.0)
        scores.community[:] = self.state.community.astype(xp.int32)
        scores.switches[0], scores.modularity[0] = switches, quality / self.total

    def _settle(
        self, level: Level, params: Parameters, drift: int, may_end: bool
    ) -> tuple[int, int, int]:
        """Give the moves, the strength that made them, and at the end the modularity times 2m."""
        backend, xp = self.backend, self.backend.xp
        report = xp.zeros((1 + PATIENCE, 3), xp.int64)
        measuring = Measuring(self.total, self.on_sweep is not None, may_end)
        work = level, self.state, self.scratch, self.hubs, params, drift, measuring, report
        backend.run_team(team_sweeps.settle, backend.team_size(len(level.weight)), *work)
        (moves, moved, quality), *sweeps = backend.to_host(report).tolist()
        for allowed, is_steered, reached in sweeps:
            if allowed and self.on_sweep:
                self.on_sweep(Sweep(level.players, allowed, bool(is_steered), reached / self.total))
        return moves, moved, quality

    def _refine_and_aggregate(self, params: Parameters) -> None:
        """Let ever larger pieces of communities play as units, until each is one piece."""
        xp, community, level = self.backend.xp, self.state.community, self.finest
        unit = xp.arange(level.players, dtype=xp.uint32)
        while (coarse := self._coarsen(level, params, unit)).players < level.players:
            level = coarse
            self._settle(level, params, UNKNOWN, may_end=False)
        community[:] = community[unit]

    def _coarsen(self, fine: Level, params: Parameters, unit: Array) -> Level:
        """Make the level whose players are pieces of this one's communities."""
        backend, xp, players, edges = self.backend, self.backend.xp, fine.players, len(fine.weight)
        begin, end = (xp.zeros(players, xp.uint32) for _ in range(2))
        neighbour, weight = xp.empty(edges, xp.uint32), xp.empty(edges, xp.int64)
        room = Level(players, begin, end, neighbour, weight, xp.zeros(players, xp.int64))
        sizes = xp.empty(2, xp.int64)
        work = fine, self.state.community, self.scratch, self.pieces, self.hubs, params
        backend.run_team(team_levels.coarsen, backend.team_size(edges), *work, unit, room, sizes)
        players, edges = backend.to_host(sizes).tolist()
        return room._replace(players=players, neighbour=neighbour[:edges], weight=weight[:edges])


def _new_state(backend: Backend, players: int) -> PartitionState:
    xp = backend.xp
    return PartitionState(
        has_one_thread=False,
        community=xp.empty(players, xp.uint32),
        slack=xp.empty(players, xp.int64),
        switches=xp.zeros(players, xp.uint32),
        gain=xp.zeros(players, xp.int64),
        target=xp.empty(players, xp.uint32),
        verdict=xp.empty(players, xp.uint8),
        volume=xp.empty(2 * players, xp.int64),
        traffic=xp.zeros(4 * players, xp.int64),
        outside=xp.empty(4 * players, xp.int64),
    )


def _new_scratch(backend: Backend, players: int, edges: int) -> TeamScratch:
    xp, has_hubs = backend.xp, backend.longest_chunk is not None
    # A table for each member is the quicker, where that takes no more room than one for each row.
    by_member = 2 * players * backend.team_size(edges)
    is_by_member = by_member <= 2 * edges and not has_hubs
    slots = by_member if is_by_member else 2 * edges
    label, used = (xp.zeros(slots, xp.uint32) for _ in range(2))
    tally = LabelTally(is_by_member, label, xp.zeros(slots, xp.int64), used)
    shared_slots = 2 * (edges if has_hubs else players)
    return TeamScratch(
        tally,
        SharedTally(xp.zeros(shared_slots, xp.int64), tally.total[:shared_slots]),
        queue=xp.empty(players, xp.uint32),
        earlier=xp.empty(players, xp.uint32),
        first_member=xp.empty(2 * players, xp.uint32),
    )


def _new_hubs(backend: Backend, players: int, edges: int) -> Hubs | None:
    xp, longest = backend.xp, backend.longest_chunk
    if longest is None:
        return None
    owner, begin = (xp.empty(2 * edges // longest, xp.uint32) for _ in range(2))
    notes = (xp.empty(players, xp.int64) for _ in range(3))
    flags = (xp.zeros(players, xp.bool_) for _ in range(2))
    return Hubs(longest, xp.empty(1, xp.int64), owner, begin, *notes, *flags)
