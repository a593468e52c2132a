"""Calibrate candidates and merge them into a ranked list of incidents."""

import numpy as np

from gpuanom.checks import SIGNIFICANT
from gpuanom.incidents.calibration import Calibrator
from gpuanom.incidents.candidates import Candidate, pvalue_of
from gpuanom.incidents.merging import NOTABLE, Incident, Merger
from gpuanom.incidents.overlaps import Overlaps

_MERGED = 600  # candidates, unless more findings are asked for
_TURNS = 200  # of rhythms, that are told


def rank(candidates: list[Candidate], cut: int, top: int) -> tuple[list[Incident], list[Incident]]:
    """Give the incidents from the step `cut` on, and the turns of rhythms, most unusual first."""
    overlaps = Overlaps(candidates)
    has_members = np.array([not each.is_reference for each in candidates], bool)
    one_off = [not each.is_rhythm for each in candidates]

    def merged(wanted: list[bool], most: int) -> list[Incident]:
        chances = np.array([each.log_chance for each in candidates], np.float32)
        order = np.argsort(chances, kind="stable")
        places = order[(np.array(wanted, bool) & has_members)[order]][:most]
        return Merger(candidates, overlaps, places).incidents() if len(places) else []

    # An alarm and its parts would pass for ordinary candidates, and hide the next incident.
    calibrator = Calibrator(candidates, overlaps)
    calibrator.calibrate()
    if any(pvalue_of(each.log_chance) <= SIGNIFICANT for each in candidates):
        incidents = merged(one_off, _MERGED)
        alarms = [each for each in incidents if pvalue_of(each.log_chance) <= SIGNIFICANT]
        calibrator.leave_out({part for each in alarms for part in each.evidence})

    # The end of an incident is a part of it, and no news where that lay before the cut.
    ends = {
        part
        for each in (merged(one_off, _MERGED) if cut else [])
        if not each.account.shape.is_fall and not each.account.is_reported(cut)
        for part in each.evidence
        if part.shape.is_fall
    }
    reported = [
        each.is_reported(cut) and not each.is_rhythm and each not in ends for each in candidates
    ]
    notable = [each.is_rhythm and pvalue_of(each.log_chance) <= NOTABLE for each in candidates]
    return merged(reported, max(_MERGED, 4 * top))[:top], merged(notable, _TURNS)
