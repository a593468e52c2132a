"""From one level of the community game to the next, by a team in one launch."""

from typing import Any

import numpy as np

from gpuanom_kernels.modularity.hubs import (
    Hubs,
    choose_partners_for_hubs,
    chunk_at,
    chunk_turns,
    is_hub,
    list_chunks,
)
from gpuanom_kernels.modularity.moves import Edges, row_of
from gpuanom_kernels.modularity.refinement import (
    NOBODY,
    Refinement,
    aggregate_piece,
    choose_partner,
    find_leader,
)
from gpuanom_kernels.modularity.state import LabelTally, Level, Parameters
from gpuanom_kernels.modularity.team_state import (
    PAIR_BITS,
    SharedTally,
    TeamScratch,
    add_shared,
    own_tally,
    take_shared,
)
from gpuanom_kernels.runtime.primitives import atomic_add
from gpuanom_kernels.runtime.source import Array, inline
from gpuanom_kernels.runtime.team import (
    Team,
    accumulate,
    dealt,
    running_total,
    stretch,
    synchronize,
    team_task,
    turns,
)


@team_task
def coarsen(
    team: Team,
    fine: Level,
    community: Array,
    scratch: TeamScratch,
    pieces: Refinement,
    hubs: Hubs | None,
    params: Parameters,
    unit: Array,
    coarse: Level,
    sizes: Array,
) -> None:
    """Cut communities into pieces, and make those the players of `coarse`, `community` and `unit`.

    On entry `coarse` has as much room as `fine`, and zeros for each player. `sizes` gets the number
    of pieces and the room that their edges take. If no two players join, that is all.
    """
    edges = 0
    _find_leaders(team, fine, community, params, pieces, hubs)
    count = _number_pieces(team, fine.players, community, pieces, scratch.earlier)
    if count < fine.players:
        edges = _make_room(team, count, fine, pieces.piece, coarse)
        for turn in range(turns(team, count)):
            community[dealt(team, turn)] = scratch.earlier[dealt(team, turn)]
        for turn in range(turns(team, len(unit))):
            unit[dealt(team, turn)] = pieces.piece[unit[dealt(team, turn)]]
        if hubs is None:
            _aggregate_by_piece(team, count, fine, pieces, own_tally(team, scratch.tally), coarse)
        else:
            _aggregate_by_edge(team, edges, fine, pieces.piece, scratch.shared, hubs, coarse)
    if team.rank == 0:
        sizes[0], sizes[1] = count, edges


def _find_leaders(
    team: Team,
    level: Level,
    community: Array,
    params: Parameters,
    pieces: Refinement,
    hubs: Hubs | None,
) -> None:
    if hubs is not None:
        list_chunks(team, level, hubs)
        choose_partners_for_hubs(team, level, community, params, pieces.partner, hubs)
    for turn in range(turns(team, level.players)):
        player = dealt(team, turn)
        if is_hub(player, level, hubs):
            pieces.leader[player] = NOBODY
        else:
            choose_partner(player, level, community, params, pieces)
    synchronize(team)
    for turn in range(turns(team, level.players)):
        find_leader(dealt(team, turn), pieces)
    synchronize(team)


def _number_pieces(
    team: Team, players: int, community: Array, pieces: Refinement, earlier: Array
) -> Any:
    """Give each player its piece, put each piece's community in `earlier`, and count them."""
    leader, piece = pieces.leader, pieces.piece
    first, stop = stretch(team, players)
    own = 0
    for player in range(first, stop):
        own += leader[player] == player
    number, count = running_total(team, own)
    for player in range(first, stop):
        if leader[player] == player:
            piece[player], earlier[number] = number, community[player]
            number += 1
    synchronize(team)
    for player in range(first, stop):
        if leader[player] != player:
            piece[player] = piece[leader[player]]
    synchronize(team)
    return count


def _make_room(team: Team, count: int, fine: Level, piece: Array, coarse: Level) -> Any:
    """Begin each piece's row where there is room for all its members' edges, and give the total."""
    for turn in range(turns(team, fine.players)):
        player = dealt(team, turn)
        atomic_add(coarse.begin, piece[player], fine.end[player] - fine.begin[player])
    synchronize(team)
    return accumulate(team, coarse.begin[:count])


def _aggregate_by_piece(
    team: Team, count: int, fine: Level, pieces: Refinement, tally: LabelTally, coarse: Level
) -> None:
    """Sort the players by piece, and let one member add up each piece, as suits a CPU's caches."""
    cursor = pieces.offsets[1 : count + 1]  # each goes from its piece's start to its end
    for turn in range(turns(team, count + 1)):
        pieces.offsets[dealt(team, turn)] = 0
    synchronize(team)
    for turn in range(turns(team, fine.players)):
        player = dealt(team, turn)
        atomic_add(cursor, pieces.piece[player], 1)
        atomic_add(coarse.end, pieces.piece[player], fine.end[player] - fine.begin[player])
    synchronize(team)
    accumulate(team, cursor)
    for turn in range(turns(team, fine.players)):
        player = dealt(team, turn)
        pieces.members[atomic_add(cursor, pieces.piece[player], 1)] = player
    synchronize(team)
    for turn in range(turns(team, count)):
        piece = dealt(team, turn)
        coarse.end[piece] += coarse.begin[piece]
        aggregate_piece(piece, pieces, fine, coarse, tally)


def _aggregate_by_edge(
    team: Team,
    room: int,
    fine: Level,
    piece: Array,
    tally: SharedTally,
    hubs: Hubs,
    coarse: Level,
) -> None:
    """Add up all edges in one table of pairs of pieces, so that no member takes a whole piece."""
    for turn in range(turns(team, fine.players)):
        player = dealt(team, turn)
        coarse.end[player] = coarse.begin[player]
        atomic_add(coarse.strength, piece[player], fine.strength[player])
        if not is_hub(player, fine, hubs):
            _add_edges(player, row_of(player, fine), fine, piece, tally, 2 * room)
    for turn in range(chunk_turns(team, hubs)):
        hub, edges = chunk_at(team, turn, fine, hubs)
        _add_edges(hub, edges, fine, piece, tally, 2 * room)
    synchronize(team)
    for turn in range(turns(team, 2 * room)):
        slot = dealt(team, turn)
        if tally.key[slot]:
            pair, weight = take_shared(tally, slot)
            edge = atomic_add(coarse.end, pair >> PAIR_BITS, 1)
            coarse.neighbour[edge], coarse.weight[edge] = pair & (1 << PAIR_BITS) - 1, weight


@inline
def _add_edges(
    player: Any, edges: Edges, fine: Level, piece: Array, tally: SharedTally, slots: Any
) -> None:
    own = np.int64(piece[player])
    for edge in range(edges[0], edges[1]):
        other = piece[fine.neighbour[edge]]
        if other != own:
            add_shared(tally, 0, slots, own << PAIR_BITS | other, fine.weight[edge])
