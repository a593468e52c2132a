"""What the community game is played on, and the table in which a player adds up its edges.

Weights are fixed-point integers, so that no sum depends on the order of its terms. Indices are
unsigned, which spares each use a check for negative ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpuanom_kernels.graph.hashing import mix64
from gpuanom_kernels.modularity.schedule import GameOptions
from gpuanom_kernels.runtime.source import Array, inline

TOTAL_BITS = 50  # a snapshot's weight stays below 2**50: exact in a float, with room for products
_SPREAD, _LOW_HALF = np.uint64(0x9E3779B1), np.uint64(2**32 - 1)  # Knuth's multiplicative hash


class Level(NamedTuple):
    """A graph of players: one snapshot's vertices, or pieces of communities that play as units."""

    players: int
    begin: Array  # uint32 per player: its first edge
    end: Array  # uint32 per player: one past its last edge
    neighbour: Array  # uint32 per edge
    weight: Array  # int64 per edge, at least 1
    strength: Array  # int64 per player: the weight at its vertices, inner edges included


class Parameters(NamedTuple):
    """The constants of a sweep's payoffs."""

    expectation: float  # resolution / 2m: the weight expected per product of two strengths
    tolerance: int  # a gain no larger than this may be a rounding error
    retention: float  # 1 for plain payoffs
    seed: int
    nmi_threshold: float


class PartitionState(NamedTuple):
    """The state of play among n players. Community n + p is where player p goes to be alone."""

    has_one_thread: bool
    community: Array  # uint32 per player
    slack: Array  # int64 per player: what it can lose before a move might pay; due if negative
    switches: Array  # uint32 per player: its moves so far
    gain: Array  # int64 per player: what the move that it proposes would pay, or 0 for none
    target: Array  # uint32 per player: the community that it proposes to join
    verdict: Array  # uint8 per player: on its last turn
    volume: Array  # int64 per community: its members' strength
    traffic: Array  # int64, two per community: the strength that proposes to join, and to leave
    outside: Array  # int64, two per community: its weight to other players, and their strength


class LabelTally(NamedTuple):
    """Hash tables from label to weight, all empty between uses.

    Players that act at once each own the slots from twice their first edge to twice their last.
    Players that take turns share all slots, of which there is then one for every community.
    """

    shared: bool
    label: Array  # uint32 per slot
    total: Array  # int64 per slot: 0 if it is free
    used: Array  # uint32 per slot: a table's taken slots, listed from its start


def scale_for(heaviest: float, edges: int) -> float:
    """Give the power of two that turns a snapshot's weights into integers."""
    bits = math.frexp(heaviest)[1] + math.frexp(float(edges))[1]
    return math.ldexp(1.0, min(TOTAL_BITS - bits, 1000))


def parameters_for(options: GameOptions, total: int, share: float) -> Parameters:
    """Give the parameters for players of this total strength, who are this share of their graph."""
    expectation = options.resolution * share / total
    tolerance = 4 + 4 * math.ceil(options.resolution)
    seed = draw(options.seed, 0)
    return Parameters(expectation, tolerance, options.retention, seed, options.nmi_threshold)


def redrawn(params: Parameters, retention: float) -> Parameters:
    """Give the same parameters with a new seed, and this retention."""
    seed = draw(params.seed, 0)
    return Parameters(params.expectation, params.tolerance, retention, seed, params.nmi_threshold)


@inline
def expected(params: Parameters, strength: Any, volume: Any) -> Any:
    """Give the weight that chance would put between two groups of players."""
    # Products only: CUDA would fuse a product with a sum, and round it unlike the CPU.
    return np.int64(np.float64(strength) * np.float64(volume) * params.expectation)


@inline
def draw(seed: int, label: Any) -> Any:
    """Draw a number below 2**53 for a label."""
    return np.int64(mix64(np.uint64(seed) ^ np.uint64(label)) >> np.uint64(11))


@inline
def shared_table(tally: LabelTally) -> tuple[Any, Any]:
    return np.uint64(0), np.uint64(len(tally.total))


@inline
def table_of(tally: LabelTally, begin: Any, end: Any) -> tuple[Any, Any]:
    """Give the first slot and the size of the table for a row of edges."""
    if tally.shared:
        return shared_table(tally)
    return np.uint64(2 * np.int64(begin)), np.uint64(2 * np.int64(end - begin))


@inline
def slot_of(tally: LabelTally, table: tuple[Any, Any], label: Any) -> Any:
    """Give the slot that holds a label, or is free for it."""
    base, size = table
    slot = np.uint64(label)
    if slot >= size:
        slot = (((slot * _SPREAD) & _LOW_HALF) * size) >> np.uint64(32)
    while (tally.total[base + slot] != 0) & (tally.label[base + slot] != label):
        slot = (slot + np.uint64(1)) % size
    return base + slot


@inline
def add_to(tally: LabelTally, table: tuple[Any, Any], used: Any, label: Any, weight: Any) -> Any:
    """Add weight to a label, and give the new number of used slots."""
    slot = slot_of(tally, table, label)
    total = tally.total[slot]
    # Listing the slot whether or not it is new saves a branch that cannot be predicted.
    tally.used[table[0] + np.uint64(used)] = slot - table[0]
    tally.label[slot] = label
    tally.total[slot] = total + weight
    return used + (total == 0)


@inline
def take_from(tally: LabelTally, table: tuple[Any, Any], position: Any) -> tuple[Any, Any]:
    """Free one of the used slots, and give its label and weight."""
    slot = table[0] + tally.used[table[0] + np.uint64(position)]
    total = tally.total[slot]
    tally.total[slot] = 0
    return tally.label[slot], total
