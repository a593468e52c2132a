"""Name an incident's kind, and say in a sentence what happened."""

from dataclasses import dataclass

import numpy as np

from gpuanom.backend import Array
from gpuanom.errors import counted
from gpuanom.incidents.leads import Shape
from gpuanom.incidents.merging import Incident
from gpuanom.incidents.traffic import Traffic

_MOST_OF_THE_TRAFFIC = 0.8
_FEW = 4  # times fewer at one end than at the other make a flood or a fan-out
_GROWTH = 0.7  # a patch spreads if it begins with under this share of its members
_RING_DENSITY = 0.3
_RARELY = 0.1  # of the traffic now
_NAMED = 3  # members, at most


@dataclass(frozen=True)
class Wording:
    """`weighted` says whether traffic is a weight or a count of rows. `ids` spells vertex codes."""

    weighted: bool
    ids: dict[int, str]

    def describe(self, incident: Incident) -> tuple[str, str]:
        """Give the kind and the summary."""
        lead, traffic = incident.account, incident.traffic
        if lead.remark:
            return lead.shape.name.lower(), lead.remark
        now, past = traffic.during(incident.first, incident.last), traffic.before(incident.first)
        if lead.shape is Shape.BREAKUP:
            return self._breakup(len(lead.vertices), now, past)
        return self._star(incident, now) or self._group(incident, now, past)

    def _star(self, incident: Incident, now: Traffic) -> tuple[str, str] | None:
        """Describe a rise that has only a few members at one end, by the traffic of those few."""
        lead, traffic = incident.account, incident.traffic
        if lead.shape is Shape.SPREAD and _spreads(incident, now):
            return None
        for shape, end in ((Shape.FAN_OUT, "src"), (Shape.FAN_IN, "dst")):
            few = _main_ends(getattr(now, end)) if lead.hub is None else [lead.hub]
            others = len(lead.vertices) - len(few)
            if lead.shape is shape or (lead.hub is None and _FEW * len(few) <= others):
                own = traffic.only(np.isin(getattr(traffic, end), few))
                now, past = own.during(incident.first, incident.last), own.before(incident.first)
                many, sent = counted(others, "other"), f"sent {self._amount(now)} to"
                if shape is Shape.FAN_OUT:
                    return "fan-out", f"{self._named(few, 'V')} {sent} {many}{_against(now, past)}"
                many = counted(others, "member")
                return "flood", f"{many} {sent} {self._named(few, 'v')}{_against(now, past)}"
        return None

    def _group(self, incident: Incident, now: Traffic, past: Traffic) -> tuple[str, str]:
        lead, size = incident.account, len(incident.account.vertices)
        exchanged = f"exchanged {self._amount(now)}{_against(now, past)}"
        if lead.shape is Shape.SPREAD and _spreads(incident, now):
            return "spread", f"A connected patch grew to {size:,} members, who {exchanged}"
        if size <= _NAMED:
            return "surge", f"{self._named(sorted(lead.vertices), 'V')} {exchanged}"
        rarely = " that rarely talked" if past.expected_volume < _RARELY * now.mean_volume else ""
        is_ring = now.links.max() >= max(_RING_DENSITY * size * (size - 1) / 2, size)
        return "ring" if is_ring else "surge", f"{size:,} members{rarely} {exchanged}"

    def _amount(self, traffic: Traffic) -> str:
        total = float(traffic.weight.sum())
        return f"a weight of {figure(total)}" if self.weighted else counted(int(total), "contact")

    def _breakup(self, size: int, now: Traffic, past: Traffic) -> tuple[str, str]:
        links, usual = int(now.links.sum()), float(past.links[-3:].mean())
        still_talking = len(np.union1d(now.src, now.dst))
        kind, verb = (
            ("split", "split up") if 2 * still_talking > size else ("vanished", "fell silent")
        )
        return kind, (
            f"A group of {size:,} {verb}: {counted(links, 'pair')} kept in touch; "
            f"{figure(usual)} expected."
        )

    def _named(self, vertices: list[int], initial: str) -> str:
        """List a few ids. Numbers follow the word vertex, or they would read as counts."""
        if len(vertices) > _NAMED:
            return f"{len(vertices):,} members"
        *others, last = names = [self.ids[vertex] for vertex in vertices]
        listed = f"{', '.join(others)} and {last}" if others else last
        noun = f"{initial}ertices " if others else f"{initial}ertex "
        return noun * names[0].lstrip("-").isdigit() + listed


def _spreads(incident: Incident, now: Traffic) -> bool:
    """Tell whether the heavy traffic began among only a part of the members."""
    heavy = now.only(now.weight >= now.weight.mean() / 2).during(incident.first, incident.first)
    return len(np.union1d(heavy.src, heavy.dst)) < _GROWTH * len(incident.account.vertices)


def _against(now: Traffic, past: Traffic) -> str:
    span = f" over {len(now.busy)} windows" if len(now.busy) > 1 else ""
    expected = past.expected_volume * len(now.busy)
    return f"{span}; {figure(expected) if expected else 'none'} expected."


def _main_ends(end: Array) -> list[int]:
    """Give the fewest vertices that hold this end of most pairs, busiest first."""
    vertices, pairs = np.unique(end, return_counts=True)
    order = np.argsort(-pairs, kind="stable")
    needed = np.cumsum(pairs[order]).searchsorted(_MOST_OF_THE_TRAFFIC * len(end)) + 1
    return list(map(int, vertices[order][:needed]))


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
