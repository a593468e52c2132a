"""The way up from the detectors to `gpuanom.distributed`. Nothing here imports Dask unasked."""

import importlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from gpuanom.errors import InputError

Returned = TypeVar("Returned")

_SPREAD_CLASSES = {("dask", "DataFrame"), ("gpuanom", "Blocks")}


def is_spread(log: object) -> bool:
    """Tell whether a log is a Dask dataframe, or one that is already cut into blocks."""
    return any(
        (kind.__module__.partition(".")[0], kind.__name__) in _SPREAD_CLASSES
        for kind in type(log).__mro__
    )


def on_dask(detector: Callable[..., Returned]) -> Callable[..., Returned]:
    """Give the function of the same name in `gpuanom.distributed`. It takes checked arguments."""
    twin: Callable[..., Returned] = getattr(load_distributed(), detector.__name__)
    return twin


def load_distributed() -> Any:
    try:
        return importlib.import_module("gpuanom.distributed")
    except ImportError as cause:
        if (cause.name or "").startswith("gpuanom"):
            raise
        raise InputError(
            "Running on a cluster needs Dask. Install it with: pip install 'gpuanom[dask]'"
        ) from cause


def active_client() -> Any:
    """Give the client on which Dask would compute now, or None. A task of its own gets None."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        distributed.get_worker()
    except ValueError:
        from dask.base import get_scheduler

        owner = getattr(get_scheduler(), "__self__", None)
        return owner if isinstance(owner, distributed.Client) else None
    return None  # waiting here for other tasks could take the threads that they need
