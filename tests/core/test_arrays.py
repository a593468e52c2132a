import math

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from gpuanom.backend import CPU, cpu_ranks
from gpuanom.core import arrays
from gpuanom.core.groups import Groups


@pytest.mark.parametrize("limit", [4, 2**15, 2**31 - 1], ids=["32 bits", "64 bits", "too wide"])
def test_group_rows_equals_groupby(limit):
    random = np.random.default_rng(0)
    columns = [random.choice([0, 1, limit - 1], 200).astype(np.int32) for _ in range(3)]
    weights = random.integers(9, size=200).astype(float)
    expected = pd.Series(weights).groupby(columns)
    for given, totals in ((weights, expected.sum()), (None, expected.size())):
        rows, summed = arrays.group_rows(CPU, columns, [limit] * 3, given)
        assert dict(zip(zip(*rows, strict=True), summed, strict=True)) == totals.to_dict()


@pytest.mark.parametrize("scale", [1e-290, 1.0, 1e290])
def test_segment_sums_are_accurate_at_any_scale(scale):
    values = np.random.default_rng(1).normal(1, 1, 1000) * scale
    offsets = np.array([0, 0, 1, 3, 10, 1000])
    expected = [math.fsum(part) for part in np.split(values, offsets[1:-1])]
    np.testing.assert_allclose(arrays.segment_sums(CPU, offsets, values), expected, rtol=1e-15)


def test_find_in_segments_equals_a_search_by_hand():
    random = np.random.default_rng(2)
    lists = [sorted(random.choice(12, size, replace=False)) for size in (0, 1, 2, 3, 7, 12)]
    offsets = arrays.offsets_of(CPU, np.array([len(part) for part in lists]))
    segment, value = np.divmod(np.arange(6 * 13, dtype=np.int32), 13)
    ordered = np.concatenate(lists).astype(np.int32)
    assert arrays.find_in_segments(CPU, offsets, ordered, segment, value).tolist() == [
        offsets[s] + lists[s].index(v) if v in lists[s] else -1
        for s, v in zip(segment, value, strict=True)
    ]


def test_components_equal_networkx_under_threads():
    src, dst = np.random.default_rng(3).integers(30_000, size=(2, 20_000))
    expected = np.arange(30_000)
    for component in nx.connected_components(nx.Graph(zip(src, dst, strict=True))):
        expected[list(component)] = min(component)
    np.testing.assert_array_equal(CPU.components(30_000, src, dst), expected)


def test_groups_sort_merge_and_select():
    groups = Groups.from_rows(CPU, np.array([5, 0, 5, 5, 2]), np.array([3, 1, 0, 3, 4]), 5)
    assert (groups.owners.tolist(), groups.members.tolist()) == ([0, 1, 2, 2], [1, 4, 0, 3])
    chosen = groups.take(np.array([2, 0]))
    assert (chosen.sizes.tolist(), chosen.members.tolist()) == ([2, 1], [0, 3, 1])


@pytest.mark.parametrize("dtype", ["str", "string[python]", pd.ArrowDtype(pa.string())])
@pytest.mark.parametrize("at_once", [1, 7, 150, 1000])
def test_text_is_ranked_alike_in_pieces_of_any_size(dtype, at_once, monkeypatch):
    monkeypatch.setattr(cpu_ranks, "TEXTS_AT_ONCE", at_once)
    words = np.random.default_rng(0).choice(["", "é", *map(str, range(60))], 200)
    columns = [pd.Series(part, dtype=dtype) for part in (words[:150], words[150:])]
    codes, values = CPU.factorize(columns)
    distinct, ranks = np.unique(words, return_inverse=True)
    assert [part.tolist() for part in codes] == [ranks[:150].tolist(), ranks[150:].tolist()]
    assert values.tolist() == distinct.tolist()
    assert values.dtype == columns[0].dtype
