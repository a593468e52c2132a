"""Candidates: what the sources of evidence propose, before any is ranked."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from gpuanom.backend import Array
from gpuanom.incidents.episodes import Episodes
from gpuanom.incidents.shards import EVERYONE

CANDIDATES = 400  # that are kept of each family, unless more findings are asked for
BURST = 1  # the variant of a surge that lies within one step

Family: TypeAlias = tuple[str, int]
"""A shape's name and a variant. Strengths compare only within one."""


class Shape(Enum):
    """What a candidate claims."""

    SURGE = "a pair carries far more than it does otherwise"
    NEW_VALUES = "a source tries many values of a facet"
    RARE_VALUE = "a source leans on a value that is rare for it"
    FAN_OUT = "a hub takes up many targets"
    FAN_IN = "many sources take up one hub"
    CHAIN = "unusual contacts follow one another"
    CYCLE = "unusual contacts lead back to their start"
    DENSE = "members turn to one another"
    SPREAD = "connected pairs all carry far more"
    RISE = "the network as a whole carries more"
    BREAKUP = "pairs that kept in touch no longer do"
    EXODUS = "many regular sources fall silent together"
    FALL = "the network as a whole carries less"

    @cached_property
    def is_fall(self) -> bool:
        return self in (Shape.BREAKUP, Shape.EXODUS, Shape.FALL)

    @cached_property
    def is_star(self) -> bool:
        return self in (Shape.FAN_OUT, Shape.FAN_IN)

    @cached_property
    def is_of_series(self) -> bool:
        """Whether it is an episode of one series, which a single burst can make."""
        return self is Shape.SURGE or self.is_star or self.is_of_facet

    @cached_property
    def is_of_facet(self) -> bool:
        return self in (Shape.NEW_VALUES, Shape.RARE_VALUE)


@dataclass(eq=False)
class Candidate:
    """Some pairs over some steps, on the host."""

    shape: Shape
    detector: str
    event: str  # in the detector's own terms
    strength: float  # which compares only within a family
    src: Array  # with `dst`, its distinct pairs
    dst: Array
    first: int  # steps
    last: int
    observed: float = np.nan
    expected: float = np.nan
    variant: int = 0  # which of its shape's families it is in: for a facet, that one's number
    value: int = -1  # the code of a rare value
    is_rhythm: bool = False
    ticks: tuple[int | float, int | float] | None = None  # where they are finer than its steps
    windows: tuple[int, int] | None = None  # of a fall of the whole log, which may have no rows
    is_reference: bool = False  # whether it only shows what is ordinary, and has no members
    sets_null: bool = True  # unless it is there only because `top` or `since` asked for more
    seconded: list[tuple[str, str]] = field(default_factory=list)  # other detectors and events
    log_chance: float = np.inf  # of how many as unusual the whole run would give

    @classmethod
    def of(
        cls,
        found: Episodes,
        place: int,
        shape: Shape,
        detector: str,
        event: str,
        src: Array,
        dst: Array,
        *,
        variant: int = 0,
        value: int = -1,
    ) -> Self:
        """Make a candidate of one of these episodes."""
        span = int(found.first[place]), int(found.last[place])
        counts = float(found.observed[place]), float(found.expected[place])
        what = shape, detector, event, float(found.strength[place]), src, dst
        return cls(*what, *span, *counts, variant, int(value), bool(found.is_rhythm[place]))

    @property
    def family(self) -> Family:
        return self.shape.name, self.variant

    @cached_property
    def vertices(self) -> Array:
        return np.unique(np.concatenate([self.src, self.dst[self.dst != EVERYONE]]))

    @property
    def is_by_source(self) -> bool:
        """Whether it is about all that its sources send."""
        return bool(self.dst[0] == EVERYONE)

    def is_reported(self, cut: int) -> bool:
        """Tell whether it lies from this step on, as episodes wholly do or do not.

        A chain counts from when it is complete. Silences and changes of the whole log are not cut,
        and count while their greater part is that late.
        """
        return self.last >= cut if self.ticks else self.first + self.last >= 2 * cut

    @property
    def hub(self) -> int | None:
        """The one member that it is about, if any."""
        if self.shape is Shape.FAN_IN:
            return int(self.dst[0])
        return int(self.src[0]) if self.shape is Shape.FAN_OUT or self.shape.is_of_facet else None

    @property
    def order(self) -> tuple[float, str, int, int, int, int, int]:
        """Strongest first, with ties broken in the same way on any device and any shards."""
        if (hub := self.hub) is None:
            key = int(self.src[0]), int(self.dst[0]) if self.shape is Shape.SURGE else 0
        else:
            key = hub, self.value
        return -float(np.float32(self.strength)), *self.family, *key, self.first, len(self.src)


def strongest(candidates: list[Candidate], most: int, cut: int) -> list[Candidate]:
    """Keep the `most` strongest of each family, and as many from the cut on."""
    kept, seen, reported = [], Counter[Family](), Counter[Family]()
    for each in sorted(candidates, key=lambda each: each.order):
        family, is_reported = each.family, cut > 0 and each.is_reported(cut)
        if seen[family] < most or (is_reported and reported[family] < most):
            kept.append(each)
        seen[family] += 1
        reported[family] += is_reported
    return kept


def pvalue_of(log_chance: float) -> float:
    """Give the chance of at least one, where exp(`log_chance`) are expected."""
    return max(float(-np.expm1(-np.exp(min(log_chance, 10)))), 1e-300)


def score_of(log_chance: float) -> float:
    """Give about -log10 of the p-value, but still tell apart those that are near 1."""
    return float(np.logaddexp(0, -log_chance) / np.log(10))
