"""Name an incident's kind, and say in a sentence what happened."""

from dataclasses import dataclass

import numpy as np

from gpuanom.errors import counted
from gpuanom.incidents.leads import Shape
from gpuanom.incidents.merging import Incident
from gpuanom.incidents.traffic import Traffic

_MOST_OF_THE_TRAFFIC = 0.8
_FEW = 4  # times fewer at one end than at the other make a flood or a fan-out
_GROWTH = 0.7  # a patch spreads if it begins with under this share of its members
_RING_DENSITY = 0.3


@dataclass(frozen=True)
class Wording:
    """`weighted` says whether traffic is a weight or a count of rows. `ids` spells vertex codes."""

    weighted: bool
    ids: dict[int, str]

    def describe(self, incident: Incident) -> tuple[str, str]:
        """Give the kind and the summary."""
        lead, traffic = incident.account, incident.traffic
        if lead.shape in (Shape.REGION, Shape.PATCH):
            return lead.shape.name.lower(), lead.remark
        now, past = traffic.during(incident.first, incident.last), traffic.before(incident.first)
        if lead.shape is Shape.BREAKUP:
            return self._breakup(len(lead.vertices), now, past)
        kind, opening = self._rise(incident, now, past)
        span = f" over {len(now.busy)} windows" if len(now.busy) > 1 else ""
        return kind, f"{opening}{span}; {_figure(past.mean_volume * len(now.busy))} expected."

    def _rise(self, incident: Incident, now: Traffic, past: Traffic) -> tuple[str, str]:
        shape, size = incident.account.shape, len(incident.account.vertices)
        total = float(now.weight.sum())
        amount = (
            f"a weight of {_figure(total)}" if self.weighted else counted(int(total), "contact")
        )
        senders, receivers = _main_ends(now.src, now), _main_ends(now.dst, now)
        opening = now.during(incident.first, incident.first)
        if shape is Shape.SPREAD and len(np.union1d(opening.src, opening.dst)) < _GROWTH * size:
            return "spread", f"A connected patch that reached {size:,} members had {amount}"
        if shape is Shape.FAN_OUT:
            senders = senders[:1]
        elif shape is Shape.FAN_IN:
            receivers = receivers[:1]
        if shape is not Shape.FAN_IN and _FEW * len(senders) <= size - len(senders):
            others = size - len(senders)
            return "fan-out", f"{self._some(senders)} reached out to {others:,} others, in {amount}"
        if _FEW * len(receivers) <= size - len(receivers):
            others = size - len(receivers)
            return "flood", f"{others:,} members turned on {self._some(receivers)}, in {amount}"
        if size == 2:
            sender, other = sorted(incident.account.vertices, key=lambda v: v != senders[0])
            return "surge", f"{self.ids[sender]} and {self.ids[other]} had {amount}"
        strangers = " that rarely talked" if past.mean_volume * 5 < now.mean_volume else ""
        is_ring = size > 3 and now.links.max() >= max(_RING_DENSITY * size * (size - 1) / 2, size)
        return "ring" if is_ring else "surge", f"{size:,} members{strangers} had {amount}"

    def _breakup(self, size: int, now: Traffic, past: Traffic) -> tuple[str, str]:
        links, usual = int(now.links.sum()), float(past.links[-3:].mean())
        still_talking = len(np.union1d(now.src, now.dst))
        kind, verb = (
            ("split", "split up") if 2 * still_talking > size else ("vanished", "fell silent")
        )
        return kind, (
            f"A group of {size:,} {verb}: {counted(links, 'pair')} kept in touch; "
            f"{_figure(usual)} expected."
        )

    def _some(self, vertices: list[int]) -> str:
        return self.ids[vertices[0]] if len(vertices) == 1 else f"{len(vertices):,} members"


def _main_ends(end: np.ndarray, traffic: Traffic) -> list[int]:
    """Give the fewest vertices that hold this end of most pairs, busiest first."""
    vertices, pairs = np.unique(end, return_counts=True)
    order = np.argsort(-pairs, kind="stable")
    needed = np.cumsum(pairs[order]).searchsorted(_MOST_OF_THE_TRAFFIC * len(traffic.weight)) + 1
    return list(map(int, vertices[order][:needed]))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
