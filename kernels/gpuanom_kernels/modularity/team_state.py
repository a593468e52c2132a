"""What a team needs for the community game, beside the state of play."""

from typing import Any, NamedTuple

import numpy as np

from gpuanom_kernels.graph.hashing import mix64
from gpuanom_kernels.modularity.state import LabelTally
from gpuanom_kernels.runtime.primitives import atomic_add, atomic_cas, atomic_load
from gpuanom_kernels.runtime.source import Array, inline
from gpuanom_kernels.runtime.team import Team, stretch

PAIR_BITS = 32  # two labels make one as ``first << PAIR_BITS | second``


class SharedTally(NamedTuple):
    """Hash tables from label to weight that many threads fill at once, all empty between uses."""

    key: Array  # int64 per slot: one more than its label, or 0 if it is free
    total: Array  # int64 per slot


class TeamScratch(NamedTuple):
    """What every level of one snapshot's game reuses."""

    tally: LabelTally  # if its slots are shared, each member has an equal stretch of them
    shared: SharedTally
    queue: Array  # uint32 per player: those due in this sweep
    earlier: Array  # uint32 per player: its community before this sweep or aggregation
    first_member: Array  # uint32 per community


@inline
def own_tally(team: Team, tally: LabelTally) -> LabelTally:
    """Give the slots that a member may use."""
    slots = len(tally.total)
    first, stop = stretch(team, slots) if tally.shared else (0, slots)
    parts = tally.label[first:stop], tally.total[first:stop], tally.used[first:stop]
    return LabelTally(tally.shared, *parts)


@inline
def add_shared(tally: SharedTally, first: Any, stop: Any, label: Any, weight: Any) -> None:
    """Add weight to a label, in the table that has the slots ``first:stop``."""
    key, half = np.int64(label) + 1, np.uint64(32)
    slot = first + np.int64((mix64(key) >> half) * np.uint64(stop - first) >> half)
    while True:
        found = atomic_load(tally.key, slot)
        if found == 0:
            found = atomic_cas(tally.key, slot, 0, key)
        if found == 0 or found == key:
            atomic_add(tally.total, slot, weight)
            return
        slot = slot + 1 if slot + 1 < stop else first


@inline
def take_shared(tally: SharedTally, slot: Any) -> tuple[Any, Any]:
    """Free a slot that is taken, and give its label and weight."""
    label, total = tally.key[slot] - 1, tally.total[slot]
    tally.key[slot] = tally.total[slot] = 0
    return label, total
