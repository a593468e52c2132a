"""The whole community game on one small snapshot, by one CPU thread.

This takes the same steps in the same rounds as a team does, and ends in the same partition, but
plays any number of snapshots in one launch.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuanom_kernels.modularity.moves import (
    ALLOWED,
    REFUSED,
    UNKNOWN,
    add_player,
    expected_inside,
    judge,
    move,
    propose,
    row_of,
    split_weight,
    survey,
)
from gpuanom_kernels.modularity.refinement import (
    Refinement,
    aggregate_piece,
    choose_partner,
    find_leader,
)
from gpuanom_kernels.modularity.schedule import (
    PATIENCE,
    GameOptions,
    next_caution,
    rounds_for,
    sweeps_agree,
)
from gpuanom_kernels.modularity.state import (
    LabelTally,
    Level,
    Parameters,
    PartitionState,
    add_to,
    parameters_for,
    redrawn,
    scale_for,
    shared_table,
    slot_of,
    take_from,
)
from gpuanom_kernels.runtime.primitives import cancelled
from gpuanom_kernels.runtime.source import Array, Worker, allocating, host_task

_NEWCOMER = 2**31  # plus its number, a label that no other player has


class SnapshotBlock(NamedTuple):
    """Consecutive snapshots of a graph, with their nodes and edges numbered from 0."""

    offsets: Array  # int64: the borders of each snapshot's nodes
    indptr: Array  # int64: the borders of each node's edges
    indices: Array  # int32 per edge: a node
    weights: Array  # float64 per edge
    vertex: Array  # int32 per node, ascending within a snapshot
    share: Array  # float64 per snapshot: see `parameters_for`


class Scores(NamedTuple):
    """How the games in a block ended."""

    community: Array  # int32 per node: its community's smallest node; on entry, its start or -1
    switches: Array  # int64 per snapshot
    modularity: Array  # float64 per snapshot


class Scratch(NamedTuple):
    """What every level of one snapshot's game reuses."""

    state: PartitionState
    tally: LabelTally
    pieces: Refinement
    queue: Array  # uint32 per player: those due in this sweep
    earlier: Array  # uint32 per player: its community before this sweep or aggregation
    unit: Array  # uint32 per vertex: the player that it is part of


@host_task
@allocating
def play_snapshot(
    snapshot: int,
    worker: Worker,
    block: SnapshotBlock,
    options: GameOptions,
    warm: bool,
    scores: Scores,
) -> None:
    """Play one snapshot to its end. Warm starts need a single worker, which goes in order."""
    first, stop = block.offsets[snapshot], block.offsets[snapshot + 1]
    players, edges = stop - first, block.indptr[stop] - block.indptr[first]
    if not players:
        return
    if warm and snapshot:
        inherit(snapshot, block, scores.community)
    finest, scratch = new_level(players, edges), new_scratch(players)
    spare, other_spare = new_level(players, edges), new_level(players, edges)
    total = load(first, block, scores.community, finest, scratch.state.community)
    params = parameters_for(options, total, block.share[snapshot])
    cycle, moves, drift = 0, 1, UNKNOWN
    while (moves or cycle <= options.cycles) and not cancelled(worker):
        if 0 < cycle <= options.cycles:
            refine_and_aggregate(finest, spare, other_spare, scratch, params)
            drift = UNKNOWN
        moves, drift = settle(finest, scratch, params, min(drift, total))
        scores.switches[snapshot] += moves
        cycle, params = cycle + 1, redrawn(params, 1.0)
    scores.modularity[snapshot] = (
        store(first, finest, scratch.state, params, scores.community) / total
    )


@allocating
def new_level(players: int, edges: int) -> Level:
    begin, end = np.empty(players, np.uint32), np.empty(players, np.uint32)
    neighbour, weight = np.empty(edges, np.uint32), np.empty(edges, np.int64)
    return Level(players, begin, end, neighbour, weight, np.empty(players, np.int64))


@allocating
def new_scratch(players: int) -> Scratch:
    labels = 2 * players
    state = PartitionState(
        has_one_thread=True,
        community=np.empty(players, np.uint32),
        slack=np.empty(players, np.int64),
        switches=np.zeros(players, np.uint32),
        gain=np.zeros(players, np.int64),
        target=np.empty(players, np.uint32),
        verdict=np.empty(players, np.uint8),
        volume=np.empty(labels, np.int64),
        traffic=np.zeros(2 * labels, np.int64),
        outside=np.empty(2 * labels, np.int64),
    )
    tally = LabelTally(
        shared=True,
        label=np.empty(labels, np.uint32),
        total=np.zeros(labels, np.int64),
        used=np.empty(labels, np.uint32),
    )
    pieces = Refinement(
        partner=np.empty(players, np.uint32),
        leader=np.empty(players, np.uint32),
        piece=np.empty(players, np.uint32),
        members=np.empty(players, np.uint32),
        offsets=np.empty(labels + 1, np.uint32),
    )
    queue, earlier = np.empty(players, np.uint32), np.empty(players, np.uint32)
    return Scratch(state, tally, pieces, queue, earlier, np.empty(players, np.uint32))


def inherit(snapshot: int, block: SnapshotBlock, community: Array) -> None:
    """Start each vertex in its community of the snapshot before, if it was there."""
    past, first = block.offsets[snapshot - 1], block.offsets[snapshot]
    for node in range(first, block.offsets[snapshot + 1]):
        while past < first and block.vertex[past] < block.vertex[node]:
            past += 1
        if past < first and block.vertex[past] == block.vertex[node]:
            community[node] = community[past]


def load(first: int, block: SnapshotBlock, start: Array, finest: Level, community: Array) -> int:
    """Copy the snapshot that begins at a node, and give its total strength."""
    origin, heaviest, total = block.indptr[first], 0.0, 0
    weights, indices = block.weights[origin:], block.indices[origin:]
    for edge in range(len(finest.weight)):
        heaviest = max(heaviest, weights[edge])
    scale = scale_for(heaviest, len(finest.weight))
    for player in range(finest.players):
        node, strength = first + player, 0
        finest.begin[player] = block.indptr[node] - origin
        finest.end[player] = block.indptr[node + 1] - origin
        for edge in range(finest.begin[player], finest.end[player]):
            finest.neighbour[edge] = indices[edge] - first
            finest.weight[edge] = max(1, int(weights[edge] * scale))
            strength += finest.weight[edge]
        finest.strength[player] = strength
        total += strength
        community[player] = start[node] if start[node] >= 0 else _NEWCOMER + player
    return total


def store(
    first: int, finest: Level, state: PartitionState, params: Parameters, community: Array
) -> int:
    """Copy the partition out, and give its modularity times 2m."""
    total = 0
    for player in range(finest.players):
        community[first + player] = first + state.community[player]
        inside, _ = split_weight(player, row_of(player, finest), finest, state.community)
        total += inside - expected_inside(player, finest, state, params)
    return total


def relabel(
    level: Level, state: PartitionState, tally: LabelTally, params: Parameters, drift: int
) -> None:
    """Name each community after its first member, and add up its volume."""
    table, used = shared_table(tally), np.int64(0)
    for community in range(2 * level.players):
        state.volume[community] = 0
    for player in range(level.players):
        slot = slot_of(tally, table, state.community[player])
        if not tally.total[slot]:
            used = add_to(tally, table, used, state.community[player], player + 1)
        state.community[player] = tally.total[slot] - 1
        add_player(player, level, state, params, drift)
    for position in range(used):
        take_from(tally, table, position)


def settle(level: Level, scratch: Scratch, params: Parameters, drift: int) -> tuple[int, int]:
    """Sweep until nobody is due or patience ends, steered by retention until sweeps agree.

    Gives the number of moves, and the strength that made them: the next drift.
    """
    state, tally, queue = scratch.state, scratch.tally, scratch.queue
    relabel(level, state, tally, params, drift)
    moves, moved, caution, sweeps = 0, 0, 1, 0
    while True:
        due = 0
        for player in range(level.players):
            queue[due] = player
            due += state.slack[player] < 0
        if not due or sweeps == PATIENCE:
            return moves, moved
        if params.retention < 1:
            prepare_steering(level, scratch)
        rounds = rounds_for(due, level.players, caution)
        for first in range(rounds):
            for place in range(first, due, rounds):
                propose(np.int64(queue[np.uint64(place)]), level, state, tally, params)
            for place in range(first, due, rounds):
                judge(np.int64(queue[np.uint64(place)]), level, state, params)
            for place in range(first, due, rounds):
                move(np.int64(queue[np.uint64(place)]), level, state)
        allowed, refused = 0, 0
        for item in range(due):
            verdict = state.verdict[queue[item]]
            allowed, refused = allowed + (verdict == ALLOWED), refused + (verdict == REFUSED)
            moved += level.strength[queue[item]] * (verdict == ALLOWED)
        moves, caution = moves + allowed, next_caution(caution, allowed, refused)
        sweeps += allowed > 0
        if params.retention < 1:
            steady = is_steady(level.players, scratch, params.nmi_threshold)
            params = redrawn(params, 1.0 if steady else params.retention)


def prepare_steering(level: Level, scratch: Scratch) -> None:
    """Before a steered sweep, note the partition and each community's outside neighbours."""
    for entry in range(4 * level.players):
        scratch.state.outside[entry] = 0
    for player in range(level.players):
        scratch.earlier[player] = scratch.state.community[player]
        survey(player, level, scratch.state, scratch.tally)


def is_steady(players: int, scratch: Scratch, threshold: float) -> bool:
    """Tell whether the last sweep left the partition nearly as it was."""
    before, after, tally = scratch.earlier, scratch.state.community, scratch.tally
    members, offsets, joint = scratch.pieces.members[:players], scratch.pieces.offsets, 0.0
    sort_by(after[:players], 2 * players, members, offsets)
    for label in range(2 * players):
        if offsets[label + 1] - offsets[label] > 1:
            joint += concentration(members[offsets[label] : offsets[label + 1]], before, tally)
    earlier, later = concentration(members, before, tally), concentration(members, after, tally)
    return sweeps_agree(players, earlier, later, joint, threshold)


def concentration(members: Array, labels: Array, tally: LabelTally) -> float:
    """Give the sum of n log n over the sizes of the groups into which labels put these players."""
    table, used, total = shared_table(tally), np.int64(0), 0.0
    for member in members:
        used = add_to(tally, table, used, labels[member], np.int64(1))
    for position in range(used):
        _, size = take_from(tally, table, position)
        if size > 1:
            total += size * math.log(size)
    return total


def sort_by(labels: Array, count: int, members: Array, offsets: Array) -> None:
    """List the players by their labels, which are below `count`, with each label's borders."""
    for label in range(count + 1):
        offsets[label] = 0
    for label in labels:
        offsets[label] += 1
    for label in range(count):
        offsets[label + 1] += offsets[label]
    for player in range(len(labels)):  # each label fills from its end to its start
        offsets[labels[player]] -= 1
        members[offsets[labels[player]]] = player


def refine_and_aggregate(
    finest: Level, spare: Level, other_spare: Level, scratch: Scratch, params: Parameters
) -> None:
    """Let ever larger pieces of communities play as units, until each community is one piece."""
    community, level = scratch.state.community, finest
    for vertex in range(finest.players):
        scratch.unit[vertex] = vertex
    while True:
        count = refine(level, scratch, params)
        if count == level.players:
            break
        coarse = Level(count, spare.begin, spare.end, spare.neighbour, spare.weight, spare.strength)
        for piece in range(count):
            coarse.begin[piece] = coarse.end[piece - 1] if piece else 0
            aggregate_piece(piece, scratch.pieces, level, coarse, scratch.tally)
        for vertex in range(finest.players):
            scratch.unit[vertex] = scratch.pieces.piece[scratch.unit[vertex]]
        settle(coarse, scratch, params, UNKNOWN)
        level, spare, other_spare = coarse, other_spare, spare
    for vertex in range(finest.players):
        scratch.earlier[vertex] = community[scratch.unit[vertex]]
    for vertex in range(finest.players):
        community[vertex] = scratch.earlier[vertex]


def refine(level: Level, scratch: Scratch, params: Parameters) -> int:
    """Fill `scratch.pieces`, put the pieces in the place of the players, and count them."""
    pieces, community, count = scratch.pieces, scratch.state.community, 0
    for player in range(level.players):
        choose_partner(player, level, community, params, pieces)
    for player in range(level.players):
        find_leader(player, pieces)
        if pieces.leader[player] == player:
            pieces.piece[player], community[count] = count, community[player]
            count += 1
    for player in range(level.players):
        pieces.piece[player] = pieces.piece[pieces.leader[player]]
    sort_by(pieces.piece[: level.players], count, pieces.members, pieces.offsets)
    return count
