"""The best connected set of one slice, by a Steiner forest and a dynamic program over it.

Trees grow from the *anchors*, of which the set has to hold one, and only as far as they keep
finding good cells. So the work follows the size of the patch and not that of the graph.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpuanom_kernels.scan_field import PLAIN, TAKEN, Field, Prices, degree
from gpuanom_kernels.source import Array, inline

ANCHOR, FOUND = 1, 2
NONE = -1
BUCKETS = 64

_BUCKETS_PER_GAP = 16  # a gap is the cost of one plain cell that comes and goes
_FORESIGHT = 5  # slices that a vertex looks ahead and back
_FREE_STEPS, _STEPS_PER_FIND = 24, 3  # how far a tree grows for nothing, and per good node
_TOP_RATE, _RATE_STEP = 0.85, 2.5  # the rates of a burst: the highest, and the factor between
_HUB = 64  # a vertex with more neighbours leads only to anchors and significant cells


class Forest(NamedTuple):
    """Scratch. A *node* is a vertex of the forest, numbered as found and so after its parent."""

    flags: Array  # uint8 by vertex: ANCHOR and FOUND
    discount: Array  # float64 by vertex: what a burst takes off its entry; an anchor keeps it
    vertex: Array  # int64 by node
    parent: Array  # int64 by node, or NONE for a root
    value: Array  # float64 by node: its weight, and then that of the best subtree that it tops
    past: Array  # float64 by node: the part of its weight that is due to earlier slices
    rebate: Array  # float64 by node: what bursts add to the patch's worth if the node is in it
    debt: Array  # float64 by node: the loss on the way here that has not been made good
    slack: Array  # float64 by node: what its best subtree loses by having to hold an anchor
    via: Array  # int64 by node: its child on the way to that anchor, or NONE
    behind: Array  # int64 by node: the next in its bucket
    head: Array  # int64 by bucket: its first node. The buckets queue the nodes by their debt


class Slice(NamedTuple):
    """The slice to fill."""

    when: int
    step: int  # 1 if the anchors are the patch a slice earlier, -1 if later, 0 if neither
    limit: int  # the forest stops growing at this many nodes


def weigh(
    field: Field, prices: Prices, forest: Forest, here: Slice, vertex: Any
) -> tuple[float, float]:
    """Give what holding a vertex is worth in all, and the part of that due to earlier slices.

    Where a neighbouring slice is not settled, the vertex does there what suits it best.
    """
    is_anchor = forest.flags[vertex] == ANCHOR
    discount = forest.discount[vertex] if is_anchor else 0.0
    when, enter, leave = here.when, prices.enter - discount, prices.leave
    past = leave if is_anchor else -enter
    if here.step != 1:
        past = discount - prices.opening
        first = prices.first if when >= prices.first else 0
        for other in range(max(when - _FORESIGHT, first), when):
            past = min(max(past + prices.worth[field.band[other, vertex]], -enter), leave)
    future = enter if is_anchor else -leave
    if here.step != -1:
        future = 0.0
        last = prices.last if when <= prices.last else field.band.shape[0] - 1
        for other in range(min(when + _FORESIGHT, last), when, -1):
            future = min(max(future + prices.worth[field.band[other, vertex]], -leave), enter)
    return past + prices.worth[field.band[when, vertex]] + future, past


def grow_tree(
    field: Field, prices: Prices, forest: Forest, here: Slice, root: Any, nodes: Any
) -> Any:
    """Add a tree as Prim would, always on from the node of least debt, and count the nodes."""
    per_bucket = (prices.enter + prices.leave + abs(prices.worth[PLAIN])) / _BUCKETS_PER_GAP
    for bucket in range(BUCKETS):
        forest.head[bucket] = NONE
    _add_node(field, prices, forest, here, nodes, root, np.int64(NONE))
    node, nodes, steps, lowest = nodes, nodes + 1, _FREE_STEPS, BUCKETS
    while True:
        first_child = nodes
        nodes = _add_children(field, prices, forest, here, node, nodes)
        for child in range(first_child, nodes):
            forest.debt[child] = max(forest.debt[node] - forest.value[child], 0.0)
            bucket = math.ceil(min(forest.debt[child] / per_bucket, BUCKETS - 1.0))
            forest.behind[child], forest.head[bucket] = forest.head[bucket], child
            lowest = min(lowest, bucket)
            if forest.value[child] > 0 or forest.slack[child] == 0:
                steps += _STEPS_PER_FIND
        while lowest < BUCKETS and forest.head[lowest] == NONE:
            lowest += 1
        if lowest == BUCKETS or steps == 0 or nodes >= here.limit:
            return nodes
        node = forest.head[lowest]
        forest.head[lowest] = forest.behind[node]
        steps -= 1


@inline
def _add_children(
    field: Field, prices: Prices, forest: Forest, here: Slice, node: Any, nodes: Any
) -> Any:
    vertex, first_child, strangers = forest.vertex[node], nodes, 0
    is_hub = degree(field, vertex) > _HUB
    for edge in range(field.indptr[vertex], field.indptr[vertex + 1]):
        other = np.int64(field.indices[edge])
        flags, band = forest.flags[other], field.band[here.when, other]
        strangers += flags == 0 or (flags == ANCHOR and here.step != 1)
        if not ((is_hub and band == PLAIN and flags == 0) or flags >= FOUND or band == TAKEN):
            _add_node(field, prices, forest, here, nodes, other, node)
            nodes += 1
    if nodes - first_child > 1:
        _try_burst(prices, forest, node, first_child, nodes, strangers)
    return nodes


def _add_node(
    field: Field, prices: Prices, forest: Forest, here: Slice, node: Any, vertex: Any, parent: Any
) -> None:
    is_anchor = forest.flags[vertex] == ANCHOR
    forest.vertex[node], forest.parent[node], forest.via[node] = vertex, parent, NONE
    forest.value[node], forest.past[node] = weigh(field, prices, forest, here, vertex)
    forest.rebate[node], forest.debt[node] = 0.0, 0.0
    forest.discount[vertex] = forest.discount[vertex] if is_anchor else 0.0
    forest.slack[node] = 0.0 if is_anchor else math.inf
    forest.flags[vertex] |= FOUND


def _try_burst(
    prices: Prices, forest: Forest, node: Any, first: Any, stop: Any, strangers: Any
) -> None:
    """Let a node's children join at a rate above the common one, if that repays its fee."""
    rate, best_gain, best_past, best_fee = _TOP_RATE, 0.0, 0.0, 0.0
    while math.log(rate) > -prices.join:
        past = min(prices.join + math.log(rate / (1 - rate)) - prices.enter, prices.leave)
        fee = prices.burst - strangers * math.log(1 - rate)
        gain = -fee
        for child in range(first, stop):
            rebate = max(past - forest.past[child], 0.0)
            gain += min(max(forest.value[child] + rebate, 0.0), rebate)
        if gain > best_gain:
            best_gain, best_past, best_fee = gain, past, fee
        rate /= _RATE_STEP
    if best_gain > 0:
        forest.value[node] -= best_fee
        forest.rebate[node] -= best_fee
        for child in range(first, stop):
            if best_past > forest.past[child]:
                forest.value[child] += best_past - forest.past[child]
                vertex = forest.vertex[child]
                forest.rebate[child] = best_past + prices.enter - forest.discount[vertex]
                forest.discount[vertex] = best_past + prices.enter


def best_subtree(forest: Forest, nodes: Any) -> Any:
    """Work from the leaves up, and give the top of the best subtree that holds an anchor."""
    top, best = nodes, -math.inf
    for node in range(nodes - 1, -1, -1):
        value, parent = forest.value[node], forest.parent[node]
        if value - forest.slack[node] >= best:
            top, best = node, value - forest.slack[node]
        if parent != NONE:
            forest.value[parent] += max(value, 0.0)
            slack = forest.slack[node] + max(-value, 0.0)
            if slack < forest.slack[parent]:
                forest.slack[parent], forest.via[parent] = slack, node
    return top


def keep_subtree(forest: Forest, top: Any, nodes: Any) -> None:
    """Leave FOUND only on the vertices of the best subtree under `top`."""
    to_anchor = top
    for node in range(nodes):
        parent = forest.parent[node]
        hangs_on = parent != NONE and forest.flags[forest.vertex[parent]] >= FOUND
        if node == to_anchor or (hangs_on and forest.value[node] > 0):
            to_anchor = forest.via[node] if node == to_anchor else to_anchor
        else:
            forest.flags[forest.vertex[node]] &= ANCHOR
