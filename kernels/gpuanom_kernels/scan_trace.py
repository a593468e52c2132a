"""Trace the patch that is worth most at given prices, slice by slice in both directions.

Each slice's set is connected and holds a vertex of the slice before, so every patch is valid.
"""

from typing import Any

import numpy as np

from gpuanom_kernels.scan_field import TAKEN, Field, Prices
from gpuanom_kernels.scan_trees import (
    ANCHOR,
    FOUND,
    Forest,
    Slice,
    best_subtree,
    grow_tree,
    keep_subtree,
    weigh,
)
from gpuanom_kernels.source import Array, Worker, host_task

_PATIENCE = 2  # slices at a loss that a trace crosses in hope of better


@host_task
def trace(
    item: int,
    worker: Worker,
    field: Field,
    prices: Prices,
    forest: Forest,
    cells: Array,
    size: Array,
    limit: int,
) -> None:
    """Replace ``cells[:size[0]]``, all of one slice, by a patch through one of them (int64).

    The trace stops going one way when it has `limit` cells there.
    """
    zero = np.int64(0)  # a literal would compile the helpers twice
    for position in range(size[0]):
        forest.discount[cells[position] % field.band.shape[1]] = 0.0
    origin = cells[0] // field.band.shape[1]
    middle, _ = _fill(field, prices, forest, Slice(origin, zero, limit), cells, zero, size[0], zero)
    kept = middle
    for step in range(-1, 2, 2):  # back first, while the forest still has the origin's discounts
        when, start, stop = origin + step, zero, middle
        end, full, lead, losses = kept, kept + limit, 0.0, 0
        while 0 <= when < field.band.shape[0] and losses <= _PATIENCE and end < full:
            here = Slice(when, step, limit)
            grown, gain = _fill(field, prices, forest, here, cells, start, stop, end)
            if grown == end:
                break
            when, start, stop, end = when + step, end, grown, grown
            lead += gain
            if lead > 0:
                kept, lead, losses = end, 0.0, 0
            elif gain <= 0:
                losses += 1
    size[0] = kept


def _fill(
    field: Field,
    prices: Prices,
    forest: Forest,
    here: Slice,
    cells: Array,
    start: Any,
    stop: Any,
    end: Any,
) -> tuple[Any, float]:
    """Append a slice anchored on ``cells[start:stop]``. Give the new end, and what it gains."""
    width = field.band.shape[1]
    for position in range(start, stop):
        forest.flags[cells[position] % width] = ANCHOR
    nodes = np.int64(0)
    for attempt in range(2):  # a poor root would look like a needed link, so good ones go first
        for position in range(start, stop):
            root = cells[position] % width
            is_free = forest.flags[root] == ANCHOR and field.band[here.when, root] != TAKEN
            if is_free and (attempt == 1 or weigh(field, prices, forest, here, root)[0] > 0):
                nodes = grow_tree(field, prices, forest, here, root, nodes)
    keep_subtree(forest, best_subtree(forest, nodes), nodes)
    for position in range(start, stop):  # a taken anchor is the only kind that is no node
        if field.band[here.when, cells[position] % width] == TAKEN:
            forest.flags[cells[position] % width] = 0

    grown, gain, shared = end, 0.0, 0
    for node in range(nodes):
        vertex = forest.vertex[node]
        if forest.flags[vertex] >= FOUND:
            cells[grown] = here.when * width + vertex
            grown += 1
            gain += prices.worth[field.band[here.when, vertex]] + forest.rebate[node]
            shared += forest.flags[vertex] & ANCHOR
        forest.flags[vertex] = 0
    new, lost = grown - end - shared, stop - start - shared
    if here.step == 1:
        return grown, gain - prices.enter * new - prices.leave * lost
    return grown, gain - prices.leave * new - prices.enter * lost - prices.opening * (new - lost)
