"""Join the leads that tell of the same thing into incidents."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gpuanom.incidents.leads import Lead, Shape
from gpuanom.incidents.ranking import Ranked
from gpuanom.incidents.traffic import Ledger, Traffic

_OUTSIDE = (Shape.REGION, Shape.PATCH)  # found in other data than the log's own traffic
_WHOLES = {  # that a lead of each shape may turn out to be a part of
    Shape.SURGE: (Shape.RING, Shape.CROWD, Shape.SPREAD),
    Shape.CROWD: (Shape.CROWD, Shape.SPREAD),
    Shape.SPREAD: (Shape.SPREAD,),
    Shape.FAN_IN: (Shape.CROWD,),
}
_NOTABLE = 0.5  # the p-value up to which a lead counts for something alone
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

    def explains(self, each: Ranked) -> bool:
        """Tell whether a lead is at the same time, and mostly of the same members."""
        lead, account = each.lead, self.account
        if lead.first > self.last + 1 or lead.last < self.first - 1:
            return False
        shared = len(lead.vertices & account.vertices)
        is_alike = 3 * shared > len(lead.vertices | account.vertices)
        if Shape.REGION in (lead.shape, account.shape) and lead.shape is not account.shape:
            return is_alike  # a region is there all the time, so a part of it is not enough
        is_part, is_whole = 2 * shared > len(lead.vertices), 2 * shared > len(account.vertices)
        if not (is_alike or is_part or (is_whole and self._is_outdone_by(each))):
            return self._has_hub_of(lead)
        if (lead.shape is Shape.BREAKUP) == (account.shape is Shape.BREAKUP):
            return True
        return lead.shape is Shape.BREAKUP and self._is_over_by(lead.first)

    def absorb(self, each: Ranked, ledger: Ledger) -> None:
        """Take in a lead that this explains. One that shows more of it changes the members."""
        lead, account = each.lead, self.account
        if self._is_outdone_by(each):
            self.account = lead
        elif self._has_hub_of(lead) and 2 * len(lead.vertices) > len(account.vertices):
            self.account = replace(account, vertices=account.vertices | lead.vertices)
        if self.account is not account:
            self.traffic = ledger.among(self.account.vertices)
            self.first, self.last = min(self.first, lead.first), max(self.last, lead.last)
        if each.pvalue <= _NOTABLE or 3 * len(lead.vertices) > len(account.vertices):
            self.evidence.append(each)

    def _has_hub_of(self, lead: Lead) -> bool:
        account = self.account
        return lead.hub is not None and (lead.shape, lead.hub) == (account.shape, account.hub)

    def _is_over_by(self, window: int) -> bool:
        """Tell whether a rise has all but ended in a window, so that a break-up is just its end."""
        during = self.traffic.during(self.first, self.last)
        return self.traffic.during(window, window).mean_volume < _OVER * during.mean_volume

    def _is_outdone_by(self, each: Ranked) -> bool:
        """Tell whether a lead is the whole of which the account has been only a part."""
        lead, account = each.lead, self.account
        if lead.shape not in _WHOLES.get(account.shape, ()) or each.pvalue > _NOTABLE:
            return False
        if account.shape is Shape.FAN_IN:  # the same senders may have more targets
            return len(account.vertices) < len(lead.vertices) < 1.5 * len(account.vertices)
        is_stronger = account.shape is Shape.SURGE or lead.strength > account.strength
        return is_stronger and len(lead.vertices) > len(account.vertices)


def merge(ranked: Sequence[Ranked], ledger: Ledger, top: int) -> list[Incident]:
    """Give the `top` incidents, most unusual first. What keeps a steady rhythm is none."""
    incidents: list[Incident] = []
    tries = _MOST_TRIES_PER_INCIDENT * top
    for each in ranked:
        lead = each.lead
        known = next((incident for incident in incidents if incident.explains(each)), None)
        if known is not None:
            known.absorb(each, ledger)
        elif _takes_over_its_end(each, incidents, ledger):
            continue
        elif len(incidents) < top and tries:
            tries -= 1
            incident = Incident([each], lead, ledger.among(lead.vertices))
            if lead.shape in _OUTSIDE or _settle_span(incident):
                incidents.append(incident)
    return incidents


def _takes_over_its_end(each: Ranked, incidents: list[Incident], ledger: Ledger) -> bool:
    """Put a rise in the place of a break-up that outranked it but is just its end, if any is."""
    lead = each.lead
    if each.pvalue > _NOTABLE or lead.shape in (Shape.BREAKUP, *_OUTSIDE):
        return False
    for place, end in enumerate(incidents):
        if end.account.shape is Shape.BREAKUP and end.account.vertices & lead.vertices:
            rise = Incident([*end.evidence, each], lead, ledger.among(lead.vertices))
            if _settle_span(rise) and rise.explains(end.evidence[0]):
                incidents[place] = rise
                return True
    return False


def _settle_span(incident: Incident) -> bool:
    """Extend a rise over the windows in which it went on, or give False if it is a rhythm."""
    traffic, falling = incident.traffic, incident.account.shape is Shape.BREAKUP
    if (hub := incident.account.hub) is not None:  # its partners' other traffic is beside the point
        traffic = traffic.only((traffic.src == hub) | (traffic.dst == hub))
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
