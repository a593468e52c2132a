"""What gpuanom raises and warns of. Every message names the cause and the remedy."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ON_OUR_BEHALF = ("gpuanom", "functools", "contextlib")
_HELD: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class GpuanomError(Exception):
    """The base of every error that gpuanom raises on purpose."""


class InputError(GpuanomError, ValueError):
    """The data or an argument cannot be used as given."""


class LimitError(GpuanomError):
    """The work would pass a limit that protects time or memory."""


class DeviceError(GpuanomError):
    """The GPU is missing, unusable or out of memory."""


class DataWarning(UserWarning):
    """Rows were dropped, or the data looks other than its owner may think."""


def warn(message: str) -> None:
    """Give a `DataWarning` that points at the caller's line, not at ours."""
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _ON_OUR_BEHALF:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings instead of giving them, as a worker must for its client."""
    messages: list[str] = []
    token = _HELD.set(messages)
    try:
        yield messages
    finally:
        _HELD.reset(token)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Spell a count with its noun: ``1 row``, ``1,200 rows``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
