"""Seeded generators of logs, for trying gpuanom out and for measuring it."""

from gpuanom.datasets.incidents import PlantedLog, plant_incidents, planted_log
from gpuanom.datasets.rmat import rmat_sequence
from gpuanom.datasets.traffic import steady_log

__all__ = ["PlantedLog", "plant_incidents", "planted_log", "rmat_sequence", "steady_log"]
