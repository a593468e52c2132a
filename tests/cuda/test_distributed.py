"""Dask's tasks on the simulated card. They run in this process, one at a time."""

import cudf
import dask
import pandas as pd
import pytest

import gpuanom as ga
from tests.cuda.harness import assert_same
from tests.distributed.logs import of_partitions

EDGES = ga.datasets.planted_life_cycles(4, 2, k=3, change=1, bystanders=2, seed=1).edges
LOG = pd.DataFrame(
    {
        "src": EDGES["src"].astype("str"),
        "dst": EDGES["dst"].astype("str"),
        "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(EDGES["time"], "D"),
        "bytes": EDGES["src"] / 7,
    }
).sample(frac=1, random_state=0, ignore_index=True)


class DataFrame:
    """As much of dask-cudf's frame as gpuanom uses. The real one cannot hold stand-ins."""

    __module__ = "dask.dataframe"

    def __init__(self, *partitions):
        self._partitions, self._meta = partitions, cudf.from_pandas(partitions[0].head(0))

    def __getitem__(self, columns):
        if not isinstance(columns, list):
            return self._meta[columns]
        return DataFrame(*(partition[columns] for partition in self._partitions))

    def to_delayed(self):
        return [dask.delayed(cudf.from_pandas, pure=False)(each) for each in self._partitions]


@pytest.mark.parametrize(
    ("function", "options", "library"),
    [
        (ga.clique_events, {"every": "1D"}, "pandas"),
        (ga.clique_events, {"every": "auto"}, "cudf"),
        (ga.track_communities, {"k": 3}, "cudf"),
        (ga.dense_communities, {"every": "1D", "weight": "bytes"}, "cudf"),
        (ga.detect, {"every": "1D", "detectors": "cliques"}, "cudf"),
    ],
)
def test_results_equal_those_of_one_cpu(card, function, options, library):
    expected = function(LOG, device="cpu", **options)
    lazy = (DataFrame if library == "cudf" else of_partitions)(LOG[:30], LOG[:0], LOG[30:])
    with dask.config.set({"gpuanom.block-rows": len(LOG) // 2, "scheduler": "sync"}):
        assert_same(function(lazy, device="cuda", **options), expected, library)
    assert card.launches
