"""The state of the card that the stand-ins share: its memory, and what was copied off it."""

import sys
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Card:
    free: int = 2**28  # as the driver reports it
    total: int = 2**28
    largest_allocation: int = 2**28
    busy_polls: int = 0  # how many more times the default stream says that it is not done
    downloads: list = field(default_factory=list)  # each one's length and callers
    unguarded: set = field(default_factory=set)  # our outermost functions that allocated unguarded
    launches: list = field(default_factory=list)  # kernels' names
    algorithms: list = field(default_factory=list)  # cuGraph's
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def reset(self):
        vars(self).update(vars(Card()))

    def allocate(self, nbytes):
        if nbytes > self.largest_allocation:  # in RMM's words
            raise MemoryError(f"std::bad_alloc: out_of_memory: failed to allocate {nbytes} bytes")
        ours = callers()
        if ours and "gpuanom.backend.guard.guarded" not in ours:
            self.unguarded.add(ours[-1])

    def download(self, length):
        self.downloads.append((length, callers()))


INEXACT = ("exp", "expm1", "log", "log10", "log1p", "log2")


def last_digit_off(values):
    """Round as another maths library might: half of all inexact results move by one step."""
    values = np.asarray(values, np.float64)
    moves = values.view(np.int64) & 1 == 1  # an exact result ends in zeros
    return np.where(moves, np.nextafter(values, np.inf), values)[()]


def callers():
    """Name gpuanom's functions on the stack, innermost first."""
    names, frame = [], sys._getframe()
    while frame:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("gpuanom."):
            names.append(f"{module}.{frame.f_code.co_name}")
        frame = frame.f_back
    return names


CARD = Card()
