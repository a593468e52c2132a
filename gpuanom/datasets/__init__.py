"""Seeded generators of logs, for trying gpuanom out and for measuring it."""

from gpuanom.datasets.incidents import PlantedLog, plant_incidents, planted_log
from gpuanom.datasets.life_cycles import PlantedLifeCycles, planted_life_cycles
from gpuanom.datasets.patches import MovingPatch, moving_patch
from gpuanom.datasets.rmat import rmat_sequence
from gpuanom.datasets.traffic import steady_log

__all__ = [
    "MovingPatch",
    "PlantedLifeCycles",
    "PlantedLog",
    "moving_patch",
    "plant_incidents",
    "planted_life_cycles",
    "planted_log",
    "rmat_sequence",
    "steady_log",
]
