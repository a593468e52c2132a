"""Put candidates of every family on one scale: how many as strong a log like this gives by chance.

Real traffic is burstier than any simple model, so the log is its own null. Its ordinary candidates
show how quickly stronger ones thin out, and a power law, the slowest thinning, carries that on.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gpuanom.backend import Array
from gpuanom.incidents import constants
from gpuanom.incidents.candidates import BURST, CANDIDATES, Candidate, Family, Shape
from gpuanom.incidents.overlaps import Overlaps

_REFERENCES = 30, CANDIDATES * 3 // 4  # the fewest and most strengths that a tail is fitted to
_MORE_SUSPECTS = 3  # than their share, which is next to none in a small family
_NEGLIGIBLE = 9.0  # nats below the best fit
_SCALES = np.geomspace(1, 1e4, 47)[:, None]  # no likelihood ratio thins out faster than with 1
_INDICES = np.geomspace(0.02, 1, 24)
_BINS = 16  # of strengths, which are fitted by their means


@dataclass(frozen=True)
class Tail:
    """The generalised Pareto tails that a family may have, and the log of each one's posterior."""

    threshold: float
    count: int  # of ordinary candidates above it, and one more
    log_posterior: Array  # by scale and index

    @classmethod
    def of(cls, strengths: Array, usual_index: float) -> Self:
        """Fit a family's strengths, in descending order. The first few may be incidents."""
        if len(strengths) <= 2 * _MORE_SUSPECTS:  # then the weakest is a suspect too
            strengths = np.append(strengths[strengths > 0], 0)
        # Of a small family only the upper part is a tail. A full one has been cut to that already.
        most = int(np.clip(len(strengths) ** 2 / CANDIDATES, *_REFERENCES))
        *above, threshold = strengths[: most + 1]
        excess = np.array(above) - threshold
        suspects = min(math.ceil(len(excess) * constants.SUSPECTS) + _MORE_SUSPECTS, len(excess))
        ordinary = excess[suspects:]
        # The suspects are censored: all that is known of them is that they beat the others.
        borders = np.unique(np.geomspace(1, len(ordinary) + 1, _BINS).round().astype(int)) - 1
        counts = np.diff(borders)
        means = np.diff(np.append(0, np.cumsum(ordinary))[borders]) / counts
        terms = np.log1p(_INDICES[:, None] / _SCALES[..., None] * means)
        fit = -len(ordinary) * np.log(_SCALES) - (1 + 1 / _INDICES) * (terms * counts).sum(axis=2)
        fit -= suspects * terms.max(axis=2, initial=0) / _INDICES
        fit -= np.log(_SCALES) / constants.DOUBT
        fit -= (np.log(_INDICES / usual_index) / constants.DOUBT) ** 2 / 2
        return cls(float(threshold), len(excess) + 1, fit - _log_sum(fit.ravel()))

    def log_chances(self, strengths: Array) -> Array:
        """Give the log of how many candidates as strong chance would give."""
        excess = strengths - self.threshold
        likely = self.log_posterior > self.log_posterior.max() - _NEGLIGIBLE
        scale, index = (np.broadcast_to(grid, likely.shape)[likely] for grid in (_SCALES, _INDICES))
        survival = -np.log1p(index * np.maximum(excess, 0)[:, None] / scale) / index
        below = np.log1p(np.maximum(-excess, 0))  # only to keep the weakest in order
        chances: Array = _log_sum(survival + self.log_posterior[likely]) + below
        return chances + math.log(self.count)


class Calibrator:
    """Gives candidates their `log_chance`. They come strongest first within each family."""

    def __init__(self, candidates: Sequence[Candidate], overlaps: Overlaps) -> None:
        self._candidates, self._families = candidates, defaultdict[Family, list[int]](list)
        for place, each in enumerate(candidates):
            self._families[each.family].append(place)
        self._references = {
            family: overlaps.distinct([n for n in places[:CANDIDATES] if candidates[n].sets_null])
            for family, places in self._families.items()
        }
        # Any family might have come out on top, so each has only its share of the chance.
        self._total_share = sum(
            _share_of(family)
            for family, places in self._families.items()
            if candidates[places[0]].sets_null
        )

    def calibrate(self) -> None:
        for family in self._families:
            self._calibrate(family)

    def leave_out(self, parts: Collection[Candidate]) -> None:
        """Calibrate again, with the parts of incidents setting no null."""
        for family, places in self._references.items():
            if len(kept := [n for n in places if self._candidates[n] not in parts]) < len(places):
                self._references[family] = kept
                self._calibrate(family)

    def _calibrate(self, family: Family) -> None:
        members = [self._candidates[place] for place in self._families[family]]
        references = (self._candidates[place] for place in self._references[family])
        shape, share = members[0].shape, _share_of(family)
        index = constants.COUNT_INDEX if shape.is_of_series else constants.GROUP_INDEX
        index *= 2 if family == (Shape.SURGE.name, BURST) else 1
        scale = constants.ROWS_PER_ACT if shape in (Shape.SURGE, Shape.RARE_VALUE) else 1
        usual = np.array([each.strength for each in references if not each.is_rhythm])
        strengths = np.array([each.strength for each in members]) / scale
        chances = Tail.of(usual / scale, index).log_chances(strengths)
        chances += math.log(max(self._total_share, share) / share)
        if members[0].ticks is None:  # chains that chance would give are never listed
            chances += np.log1p((constants.SLIGHT / np.maximum(strengths, 0.1)) ** 2)
        for each, chance in zip(members, chances.tolist(), strict=True):
            each.log_chance = chance


def _share_of(family: Family) -> float:
    return constants.FAN_OUT_SHARE if family == (Shape.FAN_OUT.name, 0) else 1


def _log_sum(logarithms: Array) -> Array:
    """Do what SciPy's `logsumexp` does along the last axis, which is slow to import and to call."""
    highest = logarithms.max(axis=-1)
    total: Array = np.log(np.exp(logarithms - highest[..., None]).sum(axis=-1)) + highest
    return total
