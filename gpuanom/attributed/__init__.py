"""Anomalous regions of an attributed graph, exactly, by parametric flow (Sugiyama and Otaki)."""

from gpuanom.attributed.path import breakpoints
from gpuanom.attributed.subgraphs import AttributedSubgraphs, attributed_subgraphs

__all__ = ["AttributedSubgraphs", "attributed_subgraphs", "breakpoints"]
