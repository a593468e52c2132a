"""What candidates have in common: pairs, members and time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from gpuanom.backend import Array
from gpuanom.incidents.candidates import Candidate
from gpuanom.incidents.profiles import listed_pairs
from gpuanom.incidents.shards import EVERYONE
from gpuanom_kernels.incidents.episodes import ALIKE


class Overlaps:
    """Compares candidates, which are known by their places. Pairs count without direction."""

    def __init__(self, candidates: Sequence[Candidate]) -> None:
        self._candidates = candidates
        owners, src, dst = listed_pairs(candidates)
        dst = np.where(dst == EVERYONE, src, dst)
        keys = np.minimum(src, dst).astype(np.int64) << 32 | np.maximum(src, dst)
        self.pairs = _incidence(owners, keys, len(candidates))
        self.vertices = _incidence(np.tile(owners, 2), np.append(src, dst), len(candidates))
        self.first = np.array([each.first for each in candidates], np.int64)
        self.last = np.array([each.last for each in candidates], np.int64)

    @cached_property
    def hubs(self) -> Array:
        return np.array([-1 if each.hub is None else each.hub for each in self._candidates])

    def shares(self, incidence: sparse.csr_array, places: Array) -> Array:
        """Give, for each two of these, the share of the first's items that the second has too."""
        chosen = incidence[places]
        shared: Array = (chosen @ chosen.T).toarray()
        shared /= np.diff(chosen.indptr).astype(np.float32)[:, None]
        return shared

    def time_shares(self, places: Array) -> Array:
        """Likewise the share of the first's steps."""
        first = self.first[places].astype(np.float32)
        stop = self.last[places].astype(np.float32) + 1
        shared: Array = np.minimum.outer(stop, stop)
        shared -= np.maximum.outer(first, first)
        shared /= (stop - first)[:, None]
        return np.maximum(shared, 0, out=shared)

    def distinct(self, family: list[int]) -> list[int]:
        """Drop from one family, strongest first, what a stronger one has told already.

        That is a repeat on the same pairs or hub, or the same members at the same time.
        """
        if not family:
            return []
        places, leader = np.array(family), self._candidates[family[0]]
        during = self.time_shares(places) > 1 / 2
        if leader.is_by_source:
            # The same busy members account for every change of the whole, so time decides.
            is_told = during & during.T
        else:
            hubs, members = self.hubs[places], self.shares(self.vertices, places)
            is_told = self.shares(self.pairs, places) > 1 / 2
            is_told |= (hubs[:, None] == hubs) & (hubs >= 0)
            if leader.shape.is_of_series:  # far weaker ones are the series' own noise
                strength = np.array([self._candidates[place].strength for place in family])
                is_told &= during | (ALIKE * strength[:, None] > strength)
            else:
                mostly_among = members > 1 / 2
                is_told |= mostly_among & mostly_among.T
            is_told |= (members >= 1 / 2) & during & during.T
        distinct: list[int] = places[~np.tril(is_told, -1).any(axis=1)].tolist()
        return distinct


def _incidence(owners: Array, items: Array, count: int) -> sparse.csr_array:
    distinct, columns = np.unique(items, return_inverse=True)
    entries = np.ones(len(items), np.float32), (owners, columns)
    incidence = sparse.csr_array(entries, shape=(count, len(distinct)))
    incidence.data[:] = 1
    return incidence
