"""Evolving anomalous subgraphs: p-values for readings, and the patches where they are small."""

from gpuanom.scan.problem import Cells, Finding, Network, Options, Patch
from gpuanom.scan.pvalues import empirical_pvalues
from gpuanom.scan.search import find_patches
from gpuanom.scan.subgraphs import EvolvingSubgraphs, evolving_subgraphs

__all__ = [
    "Cells",
    "EvolvingSubgraphs",
    "Finding",
    "Network",
    "Options",
    "Patch",
    "empirical_pvalues",
    "evolving_subgraphs",
    "find_patches",
]
