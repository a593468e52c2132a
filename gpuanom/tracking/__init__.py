"""The life cycles of overlapping communities (Bóta, Krész and Pluhár)."""

from gpuanom.tracking.detector import track_communities
from gpuanom.tracking.given import match_communities
from gpuanom.tracking.result import LifeCycles

__all__ = ["LifeCycles", "match_communities", "track_communities"]
