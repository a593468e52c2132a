"""Join the candidates that tell of the same thing into incidents, and incidents into series."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuanom.backend import Array
from gpuanom.checks import SIGNIFICANT
from gpuanom.incidents import constants
from gpuanom.incidents.candidates import Candidate, Shape, pvalue_of
from gpuanom.incidents.overlaps import Overlaps

NOTABLE = 0.5  # the p-value up to which a whole may take the place of its parts
_NUMBERS = {shape: number for number, shape in enumerate(Shape)}
# A whole tells an incident better than a part of a lower order does.
_ORDER = {
    **dict.fromkeys(Shape, 0),
    **dict.fromkeys((Shape.SURGE, Shape.BREAKUP), 1),
    **dict.fromkeys((Shape.NEW_VALUES, Shape.RARE_VALUE), 2),
    **dict.fromkeys((Shape.FAN_OUT, Shape.FAN_IN, Shape.CHAIN), 3),
    **dict.fromkeys((Shape.DENSE, Shape.SPREAD, Shape.CYCLE, Shape.EXODUS), 4),
}


@dataclass(eq=False)
class Incident:
    """Candidates that overlap in time and pairs."""

    account: Candidate  # the one that tells it best, and gives the members and the numbers
    evidence: list[Candidate]  # most unusual first
    place: int  # of the account among the candidates that were merged
    series: int = 0
    alike: list[Candidate] = field(default_factory=list)  # other hubs that did the same with it

    @property
    def log_chance(self) -> float:
        return self.evidence[0].log_chance


class Merger:
    """Merges some candidates, which are given by their places, most unusual first."""

    def __init__(self, candidates: Sequence[Candidate], overlaps: Overlaps, places: Array) -> None:
        self._ranked = ranked = [candidates[place] for place in places]
        self._on_pairs_of = overlaps.shares(overlaps.pairs, places) > 1 / 2
        vertices = overlaps.shares(overlaps.vertices, places)
        mostly_among, well_among = vertices > 1 / 2, vertices > 2 / 3
        self._hubs = overlaps.hubs[places]
        self._shapes = shape = np.array([_NUMBERS[each.shape] for each in ranked], np.int8)
        self._is_fall = is_fall = np.array([each.shape.is_fall for each in ranked], np.bool_)
        is_star = np.array([each.shape.is_star for each in ranked], np.bool_)
        is_broad = np.array([each.is_by_source for each in ranked], np.bool_)
        during = overlaps.time_shares(places)
        together = (during > 0) & (is_fall[:, None] == is_fall)
        self._is_twin = well_among & well_among.T & (shape[:, None] == shape) & is_star
        # What is told of whole sources has no pairs, so its members decide.
        by_members = is_broad[:, None] | (is_broad & is_fall)
        within = np.where(by_members, mostly_among, self._on_pairs_of)
        # A rise of the whole is a part only of what has most of its excess, and has it then.
        excess = np.array([abs(each.observed - each.expected) for each in ranked])
        rises = np.flatnonzero(is_broad & ~is_fall)
        explains = 2 * excess * during.T[rises] > excess[rises, None]
        within[rises] = explains & (mostly_among[rises] | mostly_among.T[rises])
        # Patches of busy pairs are what a rise of the whole looks like from near.
        is_patch, well_during = shape == _NUMBERS[Shape.SPREAD], during > 2 / 3
        within[:, rises] |= is_patch[:, None] & well_during[:, rises] & ~within[rises].T
        # Whoever falls silent for the same stretch does so in one incident.
        is_silence = is_broad & is_fall
        within |= is_silence[:, None] & is_silence & well_during & well_during.T
        self.is_part = together & (within | self._is_twin)
        first, last = overlaps.first[places], overlaps.last[places]
        is_end = is_fall[:, None] & ~is_fall & (first[:, None] > first)
        after = first[:, None] <= last + np.maximum((last - first) // 2, 1)
        # A rise that went on for long has become usual, and its end is news.
        is_brief = last - first < constants.OPENING * overlaps.last.max()
        self._is_end = is_end & after & within & is_brief

    def incidents(self) -> list[Incident]:
        incidents: list[Incident] = []
        accounts = np.zeros(len(self._ranked), np.int64)
        belongs_to = self.is_part | self._is_end
        for place, each in enumerate(self._ranked):
            known = accounts[: len(incidents)]
            (wholes,) = belongs_to[place].take(known).nonzero()
            (inside,) = belongs_to[:, place].take(known).nonzero()
            parts = [n for n in inside.tolist() if self._tells_better(place, incidents[n])]
            if parts and (not len(wholes) or wholes[0] in parts):
                first = incidents[parts[0]]
                first.account, first.place, accounts[parts[0]] = each, place, place
                first.evidence += [one for n in parts[1:] for one in incidents[n].evidence]
                first.evidence.append(each)
                incidents = [one for n, one in enumerate(incidents) if n not in parts[1:]]
                accounts[: len(incidents)] = [one.place for one in incidents]
            elif len(wholes):
                whole = incidents[wholes[0]]
                whole.evidence.append(each)
                if self._is_twin[place, whole.place] and each.hub != whole.account.hub:
                    whole.alike.append(each)
            else:
                accounts[len(incidents)] = place
                incidents.append(Incident(each, [each], place))
        self._number_series(incidents)
        return incidents

    def _tells_better(self, place: int, incident: Incident) -> bool:
        """Tell whether a less unusual candidate is the whole of which an incident is a part."""
        each, account = self._ranked[place], incident.account
        if pvalue_of(each.log_chance) > (SIGNIFICANT if account.shape is Shape.RISE else NOTABLE):
            return False
        if self._is_end[incident.place, place]:
            return True
        if self.is_part[place, incident.place]:  # they are much the same
            if {each.shape, account.shape} == {Shape.DENSE, Shape.SPREAD}:
                is_tighter = len(each.vertices) <= len(account.vertices)
                return is_tighter and each.observed > account.observed
            is_as_long = 2 * (each.last - each.first + 1) > account.last - account.first
            return is_as_long and _ORDER[each.shape] > _ORDER[account.shape] <= _ORDER[Shape.SURGE]
        return _ORDER[each.shape] > _ORDER[account.shape] or (
            each.shape is Shape.SPREAD and account.shape is Shape.DENSE
        )

    def _number_series(self, incidents: list[Incident]) -> None:
        """Give repeats the number of the first: the same kind of thing, by one hub or one group."""
        places = np.array([incident.place for incident in incidents], np.int64)
        shape, hubs, is_fall = self._shapes[places], self._hubs[places], self._is_fall[places]
        pairs = self._on_pairs_of[places][:, places]
        is_repeat = (hubs[:, None] == hubs) & (hubs >= 0) & (shape[:, None] == shape)
        is_repeat |= pairs & pairs.T & (is_fall[:, None] == is_fall)
        for number, first in enumerate(is_repeat.argmax(axis=1).tolist()):
            incidents[number].series = incidents[first].series if first < number else number
