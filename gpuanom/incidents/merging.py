"""Join the leads that tell of the same thing into incidents."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuanom.incidents.leads import Lead, Shape
from gpuanom.incidents.ranking import Ranked
from gpuanom.incidents.traffic import Ledger, Traffic

_TIMELESS = (Shape.REGION, Shape.PATCH)  # found in other data than the log's own traffic
_DENSE = (Shape.RING, Shape.CROWD, Shape.SPREAD)  # whose strengths are in the same unit
_OVER = 0.2  # of an incident's traffic
_MOST_TRIES_PER_INCIDENT = 20  # leads checked for rhythm, which bounds the time on clockwork logs


@dataclass(eq=False)
class Incident:
    """Leads that overlap in time and members."""

    evidence: list[Ranked]  # most unusual first
    account: Lead  # the one that tells it best, and gives the members
    traffic: Traffic
    first: int = field(init=False)
    last: int = field(init=False)

    def __post_init__(self) -> None:
        self.first, self.last = self.account.first, self.account.last

    def explains(self, lead: Lead) -> bool:
        """Tell whether a lead is at the same time, and mostly of the same members."""
        account = self.account
        if lead.first > self.last + 1 or lead.last < self.first - 1:
            return False
        if (lead.shape is Shape.BREAKUP) != (account.shape is Shape.BREAKUP) and not (
            lead.shape is Shape.BREAKUP and self._is_over_by(lead.first)
        ):
            return False
        if (lead.shape is Shape.REGION) != (account.shape is Shape.REGION):
            both = len(lead.vertices & account.vertices)  # a region is there all the time
            return 2 * both >= len(lead.vertices | account.vertices)
        shared = len(lead.vertices & account.vertices)
        is_part = 2 * shared > len(lead.vertices)
        return is_part or (self.is_outdone_by(lead) and 2 * shared > len(account.vertices))

    def _is_over_by(self, window: int) -> bool:
        """Tell whether a rise has all but ended in a window, so that a break-up is just its end."""
        during = self.traffic.during(self.first, self.last)
        return self.traffic.during(window, window).mean_volume < _OVER * during.mean_volume

    def is_outdone_by(self, lead: Lead) -> bool:
        """Tell whether a lead is the whole of which the account has been only a part."""
        account = self.account
        if lead.shape not in _DENSE or account.shape not in (*_DENSE, Shape.SURGE):
            return False
        stronger = account.shape is Shape.SURGE or lead.strength > account.strength
        return stronger and len(lead.vertices) > 1.25 * len(account.vertices)


def merge(ranked: Sequence[Ranked], ledger: Ledger, top: int) -> list[Incident]:
    """Give the `top` incidents, most unusual first. What keeps a steady rhythm is none."""
    incidents: list[Incident] = []
    tries = _MOST_TRIES_PER_INCIDENT * top
    for each in ranked:
        lead = each.lead
        known = next((incident for incident in incidents if incident.explains(lead)), None)
        if known is not None:
            known.evidence.append(each)
            if known.is_outdone_by(lead):
                known.account, known.traffic = lead, ledger.among(lead.vertices)
                known.first, known.last = min(known.first, lead.first), max(known.last, lead.last)
        elif len(incidents) < top and tries:
            tries -= 1
            incident = Incident([each], lead, ledger.among(lead.vertices))
            if lead.shape in _TIMELESS or _settle_span(incident):
                incidents.append(incident)
    return incidents


def _settle_span(incident: Incident) -> bool:
    """Extend a rise over the windows in which it went on, or give False if it is a rhythm."""
    traffic, falling = incident.traffic, incident.account.shape is Shape.BREAKUP
    alike = traffic.like(incident.first, incident.last, falling=falling)
    if traffic.is_rhythm(alike):
        return False
    if not falling:
        breaks = np.append(traffic.busy[~alike], traffic.busy[-1] + 1)
        stop = breaks[breaks > incident.last][0]
        began = max(breaks[breaks < incident.first], default=incident.first - 1)
        span = traffic.busy[(traffic.busy > began) & (traffic.busy < stop)]
        incident.first, incident.last = int(span[0]), int(span[-1])
    return True
