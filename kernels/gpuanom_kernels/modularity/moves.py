"""A round of the community game: players propose, are judged, and move, all at once.

No step depends on what another player writes in that step, so their order is irrelevant. The moves
that pass the judge raise modularity even when made together, so play cannot cycle.
"""

from typing import Any, TypeAlias

import numpy as np

from gpuanom_kernels.modularity.state import (
    LabelTally,
    Level,
    Parameters,
    PartitionState,
    add_to,
    draw,
    expected,
    table_of,
    take_from,
)
from gpuanom_kernels.runtime.primitives import atomic_add, atomic_load
from gpuanom_kernels.runtime.source import Array, inline

JOINING, LEAVING = 0, 1  # of PartitionState.traffic
CUT, REACH = 0, 1  # of PartitionState.outside
CONTENT, REFUSED, ALLOWED = 0, 1, 2  # verdicts
UNKNOWN = -1  # a drift


Edges: TypeAlias = tuple[Any, Any]
"""The first edge and one past the last, of a player's row or of a chunk of it."""

Choice: TypeAlias = tuple[Any, Any, Any, Any]
"""The best move so far as its target, gain and utility, and the best payoff that is no gain."""


@inline
def add(state: PartitionState, array: Array, index: Any, value: Any) -> None:
    """Add to an array of the state. An atomic would cost a lone thread most of a move's time."""
    if state.has_one_thread:
        array[index] += value
    else:
        atomic_add(array, index, value)


@inline
def add_player(
    player: int, level: Level, state: PartitionState, params: Parameters, drift: int
) -> None:
    """Add a player to its community's volume, and give it a turn unless it is surely content.

    `drift` is the strength that has moved since all slacks were right, or UNKNOWN.
    """
    strength = level.strength[player]
    add(state, state.volume, state.community[player], strength)
    if drift == UNKNOWN:
        state.slack[player] = -1
    else:
        state.slack[player] -= expected(params, strength, 2 * drift) + 2 * params.tolerance


@inline
def row_of(player: Any, level: Level) -> Edges:
    return level.begin[player], level.end[player]


@inline
def split_weight(player: Any, edges: Edges, level: Level, community: Array) -> tuple[Any, Any]:
    """Give the weight of a player's edges inside its community, and outside it."""
    home, inside, total = community[player], 0, 0
    for edge in range(edges[0], edges[1]):
        inside += level.weight[edge] * (community[level.neighbour[edge]] == home)
        total += level.weight[edge]
    return inside, total - inside


@inline
def tally_neighbours(
    player: Any, level: Level, community: Array, tally: LabelTally
) -> tuple[Any, Any]:
    """Add up a player's edges by the community at their far end. Give the table and its length."""
    table, used = table_of(tally, level.begin[player], level.end[player]), np.int64(0)
    for edge in range(level.begin[player], level.end[player]):
        used = add_to(tally, table, used, community[level.neighbour[edge]], level.weight[edge])
    return table, used


@inline
def survey(player: int, level: Level, state: PartitionState, tally: LabelTally) -> None:
    """Count a player in the reach of each other community that it touches, and in its own cut."""
    home, cut = state.community[player], 0
    table, used = tally_neighbours(player, level, state.community, tally)
    for position in range(used):
        community, weight = take_from(tally, table, position)
        if community != home:
            cut += weight
            add(state, state.outside, 2 * community + REACH, level.strength[player])
    if cut:
        add(state, state.outside, 2 * home + CUT, cut)


@inline
def retention_of(params: Parameters, strength: Any, weight: Any, cut: Any, reach: Any) -> Any:
    """Give a community's hold on a player who has `weight` to it.

    The community's other outside neighbours pull by their edges to it, and push by the rest.
    """
    pull = cut - weight
    return pull - expected(params, strength, reach - strength - pull)


@inline
def chance_of_turn(retention: float, switches: Any) -> float:
    """Give the chance that a player is sampled: each of its switches scales it by `retention`."""
    chance = 1.0
    for _ in range(switches):
        chance *= retention
    return chance


@inline
def is_sampled(player: Any, state: PartitionState, params: Parameters) -> Any:
    """Tell whether a player that is due gets its turn."""
    if params.retention == 1:
        return True
    chance = chance_of_turn(params.retention, state.switches[player])
    return draw(params.seed + 1, player) < chance * 2.0**53


@inline
def staying_payoff(
    player: Any, inside: Any, level: Level, state: PartitionState, params: Parameters
) -> Any:
    strength = level.strength[player]
    return inside - expected(params, strength, state.volume[state.community[player]] - strength)


@inline
def being_alone(
    player: Any, staying: Any, level: Level, state: PartitionState, params: Parameters
) -> Choice:
    """Give the choice that a player has before it looks at any community."""
    target = np.uint32(level.players + player)
    pays = -staying > params.tolerance and state.volume[target] == 0
    return target, -staying if pays else 0, 0, 0


@inline
def utility_of(
    community: Any,
    weight: Any,
    payoff: Any,
    strength: Any,
    state: PartitionState,
    params: Parameters,
) -> Any:
    """Blend a community's payoff with its hold on the player."""
    if params.retention == 1:
        return payoff
    cut, reach = state.outside[2 * community + CUT], state.outside[2 * community + REACH]
    retention = retention_of(params, strength, weight, cut, reach)
    return payoff + np.int64((1 - params.retention) * (retention - payoff))


@inline
def consider(
    choice: Choice,
    community: Any,
    weight: Any,
    home: Any,
    strength: Any,
    staying: Any,
    state: PartitionState,
    params: Parameters,
) -> Choice:
    """Give a player's choice once it has seen one more community, to which it has `weight`."""
    target, gain, best, runner_up = choice
    payoff = weight - expected(params, strength, state.volume[community])
    if payoff - staying <= params.tolerance:
        return target, gain, best, max(runner_up, payoff * (community != home))
    utility = utility_of(community, weight, payoff, strength, state, params)
    wins_tie = utility == best and draw(params.seed, community) < draw(params.seed, target)
    if gain == 0 or utility > best or wins_tie:
        return community, payoff - staying, utility, runner_up
    return choice


@inline
def announce(
    player: Any, choice: Choice, staying: Any, level: Level, state: PartitionState
) -> None:
    """Propose the move that a player chose, or else note what it can lose before one would pay."""
    target, gain, _, runner_up = choice
    state.slack[player] = 0 if gain else max(staying - runner_up, 0)
    if gain:
        state.target[player], state.gain[player] = target, gain
        add(state, state.traffic, 2 * target + JOINING, level.strength[player])
        add(state, state.traffic, 2 * state.community[player] + LEAVING, level.strength[player])


@inline
def propose(
    player: Any, level: Level, state: PartitionState, tally: LabelTally, params: Parameters
) -> None:
    """Let a player choose among the moves that raise its plain payoff."""
    state.verdict[player] = CONTENT
    if not is_sampled(player, state, params):
        return
    home, strength, staying = state.community[player], level.strength[player], 0
    if state.volume[home] > strength:  # or else it is alone
        inside, outside = split_weight(player, row_of(player, level), level, state.community)
        staying = staying_payoff(player, inside, level, state, params)
        if staying >= outside:  # no move could pay more
            state.slack[player] = staying - outside
            return
    choice = being_alone(player, staying, level, state, params)
    table, used = tally_neighbours(player, level, state.community, tally)
    for position in range(used):
        community, weight = take_from(tally, table, position)
        choice = consider(choice, community, weight, home, strength, staying, state, params)
    announce(player, choice, staying, level, state)


@inline
def pays_in_a_crowd(player: Any, level: Level, state: PartitionState, params: Parameters) -> Any:
    """Tell whether a move pays if all who propose to join its target or leave its home do so."""
    home, target, strength = state.community[player], state.target[player], level.strength[player]
    # Two players who join, or leave, the same community share the cost of that equally.
    crowd = state.traffic[2 * target + JOINING] + state.traffic[2 * home + LEAVING] - 2 * strength
    return state.gain[player] - (expected(params, strength, crowd) >> 1) > params.tolerance


@inline
def is_outbid(player: Any, edges: Edges, level: Level, state: PartitionState) -> bool:
    """Tell whether a neighbour with more to gain leaves the player's target or joins its home."""
    home, target, gain = state.community[player], state.target[player], state.gain[player]
    for edge in range(edges[0], edges[1]):
        rival = level.neighbour[edge]
        if state.gain[rival] < gain + (rival > player):
            continue
        if state.target[rival] == home or state.community[rival] == target:
            return True
    return False


@inline
def give_verdict(player: Any, is_allowed: Any, state: PartitionState) -> None:
    state.verdict[player] = ALLOWED if is_allowed else REFUSED
    if not is_allowed:
        add(state, state.slack, player, -1)


@inline
def charge_neighbours(player: Any, edges: Edges, level: Level, state: PartitionState) -> None:
    """Take what a player's move may cost each neighbour out of that one's slack."""
    home, target = state.community[player], state.target[player]
    for edge in range(edges[0], edges[1]):
        neighbour = level.neighbour[edge]
        community = state.community[neighbour]
        # One that is left behind loses what the target wins.
        cost = level.weight[edge] * (np.int64(community != target) + (community == home))
        if state.has_one_thread:  # no test is quicker than one that cannot be predicted
            state.slack[neighbour] -= cost * (state.slack[neighbour] >= 0)
        elif cost and atomic_load(state.slack, neighbour) >= 0:
            atomic_add(state.slack, neighbour, -cost)


@inline
def judge(player: Any, level: Level, state: PartitionState, params: Parameters) -> None:
    """Allow a move if it pays whoever else moves."""
    if not state.gain[player]:
        return
    row = row_of(player, level)
    pays = pays_in_a_crowd(player, level, state, params)
    is_allowed = pays and not is_outbid(player, row, level, state)
    give_verdict(player, is_allowed, state)
    if is_allowed:
        charge_neighbours(player, row, level, state)


@inline
def move(player: Any, level: Level, state: PartitionState) -> None:
    """Withdraw a player's proposal, and make the move if it was allowed."""
    if not state.gain[player]:
        return
    home, target = state.community[player], state.target[player]
    state.gain[player] = 0
    state.traffic[2 * target + JOINING] = state.traffic[2 * home + LEAVING] = 0
    if state.verdict[player] == ALLOWED:
        state.community[player] = target
        state.switches[player] += 1
        add(state, state.volume, home, -level.strength[player])
        add(state, state.volume, target, level.strength[player])


@inline
def expected_inside(player: Any, level: Level, state: PartitionState, params: Parameters) -> Any:
    """Give the weight that chance would put between a player and its community, itself included."""
    return expected(params, level.strength[player], state.volume[state.community[player]])
