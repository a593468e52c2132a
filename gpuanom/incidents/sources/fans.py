"""Hubs that take up many partners: fan-outs, and floods from many sources.

Each vertex has two series at each end: of the partners that it had never met, and of all that it
takes up, which includes those that were away for a while and those whose traffic surges.
"""

from typing import NamedTuple

import numpy as np

from gpuanom.backend import Array, Backend
from gpuanom.core import arrays
from gpuanom.incidents import constants
from gpuanom.incidents.background import Background, sum_of_logarithms
from gpuanom.incidents.candidates import Candidate, Shape
from gpuanom.incidents.episodes import Episodes, SeriesFit, fetch, series_of
from gpuanom.incidents.shards import Onsets, Shards, ranges
from gpuanom.incidents.sources.surges import FittedShard
from gpuanom_kernels.incidents.episodes import CountSeries
from gpuanom_kernels.incidents.onsets import FIRST, RESUMED, mark_onsets

_FEWEST = 3  # partners of a fan that is listed
_EVENTS = ("partners taken up", "new partners")


class _HubSeries(NamedTuple):
    backend: Backend
    series: CountSeries
    hub: Array  # by series
    borders: Array  # of each cell's partners
    partner: Array


def find_fans(
    fitted: Shards[FittedShard], background: Background, vertex_count: int, most: int
) -> list[Candidate]:
    established = fitted.total(_established, background)
    sent, found = fitted.map(_onsets, background, established), []
    for shape, onsets in ((Shape.FAN_OUT, sent), (Shape.FAN_IN, sent.map(_reversed).by_hub())):
        both = onsets.map(_hub_series, vertex_count, len(background.steps))
        hubs, *logarithms = np.sum(both.gather(_log_counts), axis=0)
        typical = np.expm1((np.array(logarithms) + 1) / (hubs + 1))
        for part in both.gather(_fans, shape, background, typical.tolist(), most):
            found += part
    return found


def onsets_of(
    backend: Backend, series: CountSeries, background: Background, rivals: Array | None = None
) -> Array:
    """Give each cell 0, RESUMED or FIRST. `rivals` is an int64 for each series, by default 0."""
    xp, count = backend.xp, len(series.offsets) - 1
    onset: Array = xp.zeros(len(series.step), np.uint8)
    elapsed = backend.asarray(background.active_time)
    rivals = xp.zeros(count, xp.int64) if rivals is None else rivals
    backend.run(mark_onsets, count, series, elapsed, constants.LATELY, rivals, onset)
    return onset


def partners_within(
    backend: Backend, found: Episodes, borders: Array, partner: Array, least: float = 0
) -> list[Array]:
    """Give, on the host, the partners of each episode's events.

    A partner needs the share `least` of the events that the episode's commonest one has.
    """
    first, stop = backend.asarray(found.first_cell), backend.asarray(found.last_cell + 1)
    owners, events = ranges(backend, borders[first], borders[stop])
    keys, counts = arrays.group_rows(backend, (owners, partner[events]), (len(first), 2**31 - 1))
    owners, partner, counts = fetch(backend, *keys, counts)
    highest = np.zeros(len(first))
    np.maximum.at(highest, owners, counts)
    kept = counts >= least * highest[owners]
    return np.split(partner[kept], owners[kept].searchsorted(np.arange(1, len(first) + 1)))[:-1]


def _established(fitted: FittedShard, background: Background) -> Array:
    """Count each vertex's targets and sources that were there from the start."""
    shard, backend = fitted.shard, fitted.shard.backend
    onset = onsets_of(backend, shard.series, background)[shard.series.offsets[:-1]]
    is_old, ends = (onset != FIRST).astype(np.int64), (shard.src, shard.dst)
    counts = [arrays.sum_by(backend, end, is_old, shard.vertex_count) for end in ends]
    return backend.to_host(backend.xp.stack(counts))


def _onsets(fitted: FittedShard, background: Background, established: Array) -> Onsets:
    shard, fit = fitted
    backend, xp = shard.backend, shard.backend.xp
    # Of a server's many steady clients, some are first seen late by chance.
    targets, sources = map(backend.asarray, established)
    rivals = xp.maximum(targets[shard.src], sources[shard.dst])
    onset = onsets_of(backend, shard.series, background, rivals)
    cells = xp.flatnonzero((onset >= RESUMED) | (fit.marks.strength > 0))
    pairs, step = shard.pair_of(cells), shard.series.step[cells]
    return Onsets(backend, shard.src[pairs], shard.dst[pairs], step, onset[cells] == FIRST)


def _reversed(onsets: Onsets) -> Onsets:
    return onsets._replace(hub=onsets.partner, partner=onsets.hub)


def _hub_series(onsets: Onsets, vertex_count: int, step_count: int) -> list[_HubSeries]:
    backend = onsets.backend
    order = arrays.sort_order(backend, (onsets.hub, onsets.step), (vertex_count, step_count))
    both = []
    for chosen in (order, order[onsets.is_first.take(order)]):
        hub = onsets.hub.take(chosen)
        series, borders = series_of(backend, onsets.step.take(chosen), hub)
        hub = hub[borders[series.offsets[:-1]]]
        both.append(_HubSeries(backend, series, hub, borders, onsets.partner.take(chosen)))
    return both


def _log_counts(both: list[_HubSeries]) -> list[float]:
    """Count the hubs, and add up the logarithms of their counts in each series."""
    return [len(both[0].hub)] + [
        sum_of_logarithms(each.backend, 1 + each.backend.xp.diff(each.borders[each.series.offsets]))
        for each in both
    ]


def _fans(
    both: list[_HubSeries], shape: Shape, background: Background, typical: list[float], most: int
) -> list[Candidate]:
    candidates = []
    for variant, (backend, series, hub, borders, partner) in enumerate(both):
        found = SeriesFit.of(
            backend, series, background.onset_model(backend, typical[variant])
        ).strongest(most)
        hubs = backend.to_host(hub[backend.asarray(found.series)])
        for n, partners in enumerate(partners_within(backend, found, borders, partner)):
            ends = np.full(len(partners), hubs[n]), partners
            ends = ends if shape is Shape.FAN_OUT else ends[::-1]
            candidates.append(
                Candidate.of(found, n, shape, "fans", _EVENTS[variant], *ends, variant=variant)
            )
    for each in candidates:
        each.is_reference = len(each.src) < _FEWEST
    return candidates
