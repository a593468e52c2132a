"""Events among the maximal cliques of consecutive snapshots (Chen, Hendrix and Samatova)."""

from gpuanom.cliques.detector import CliqueEvents, clique_events

__all__ = ["CliqueEvents", "clique_events"]
