"""Find anomalous groups in graphs that change over time, on a GPU or a CPU."""

import importlib
from typing import TYPE_CHECKING, Any

from gpuanom.errors import DataWarning, DeviceError, GpuanomError, InputError, LimitError

__version__ = "0.1.0"

# Each name is loaded on first use, so that the command line starts at once.
_HOMES = {
    "GamePartition": "communities.game_partition",
    "game_partition": "communities.game_partition",
    "LifeCycles": "tracking",
    "match_communities": "tracking",
    "track_communities": "tracking",
    "EvolvingSubgraphs": "scan",
    "empirical_pvalues": "scan",
    "evolving_subgraphs": "scan",
    "Snapshots": "snapshots",
    "AttributedSubgraphs": "attributed",
    "attributed_subgraphs": "attributed",
    "from_networkx": "interop",
    "from_scipy": "interop",
    "to_networkx": "interop",
    "iter_edges": "io",
    "read_attributes": "io",
    "read_edges": "io",
    "read_readings": "io",
    "Findings": "incidents",
    "detect": "incidents",
    "DenseCommunities": "dense.result",
    "DenseStream": "dense.stream",
    "dense_communities": "dense.exact",
    "CliqueEvents": "cliques",
    "clique_events": "cliques",
    "clique_percolation": "communities.percolation",
    "maximal_cliques": "communities.cliques",
}

if TYPE_CHECKING:
    from gpuanom.attributed import AttributedSubgraphs as AttributedSubgraphs
    from gpuanom.attributed import attributed_subgraphs as attributed_subgraphs
    from gpuanom.cliques import CliqueEvents as CliqueEvents
    from gpuanom.cliques import clique_events as clique_events
    from gpuanom.communities.cliques import maximal_cliques as maximal_cliques
    from gpuanom.communities.game_partition import GamePartition as GamePartition
    from gpuanom.communities.game_partition import game_partition as game_partition
    from gpuanom.communities.percolation import clique_percolation as clique_percolation
    from gpuanom.dense.exact import dense_communities as dense_communities
    from gpuanom.dense.result import DenseCommunities as DenseCommunities
    from gpuanom.dense.stream import DenseStream as DenseStream
    from gpuanom.incidents import Findings as Findings
    from gpuanom.incidents import detect as detect
    from gpuanom.interop import from_networkx as from_networkx
    from gpuanom.interop import from_scipy as from_scipy
    from gpuanom.interop import to_networkx as to_networkx
    from gpuanom.io import iter_edges as iter_edges
    from gpuanom.io import read_attributes as read_attributes
    from gpuanom.io import read_edges as read_edges
    from gpuanom.io import read_readings as read_readings
    from gpuanom.scan import EvolvingSubgraphs as EvolvingSubgraphs
    from gpuanom.scan import empirical_pvalues as empirical_pvalues
    from gpuanom.scan import evolving_subgraphs as evolving_subgraphs
    from gpuanom.snapshots import Snapshots as Snapshots
    from gpuanom.tracking import LifeCycles as LifeCycles
    from gpuanom.tracking import match_communities as match_communities
    from gpuanom.tracking import track_communities as track_communities

__all__ = ["DataWarning", "DeviceError", "GpuanomError", "InputError", "LimitError", "datasets"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return importlib.import_module("gpuanom.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module 'gpuanom' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gpuanom.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
