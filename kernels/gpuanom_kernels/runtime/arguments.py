"""A CUDA launch's arguments as one flat tuple of numbers, and the layout that gives them meaning.

Numba types a tuple of device arrays anew at each launch, and passes seven parameters for each
array. It recognises a tuple of numbers at once, and the kernel puts the arrays together again.
"""

import functools
from typing import Any, NamedTuple, TypeAlias


class ArrayLayout(NamedTuple):
    """An array is passed as its address and shape, and unless it is contiguous its strides."""

    dtype: Any
    ndim: int
    is_contiguous: bool


class TupleLayout(NamedTuple):
    kind: type  # tuple, or a named tuple's class
    parts: tuple["Layout", ...]


Layout: TypeAlias = ArrayLayout | TupleLayout | None
"""None is a scalar, which is passed as it is."""

# A launch of the game has some fifty, and finding one is quicker than making it.
_array_layout = functools.cache(ArrayLayout)


def flatten(values: tuple[Any, ...], numbers: list[Any]) -> TupleLayout:
    """Append nested tuples of scalars and CuPy arrays to `numbers`, and give their layout."""
    parts: list[Layout] = []
    for value in values:
        if isinstance(value, tuple):
            parts.append(flatten(value, numbers))
        elif shape := getattr(value, "shape", ()):
            is_contiguous = value.flags.c_contiguous
            numbers.append(value.data.ptr)
            numbers += shape if is_contiguous else shape + value.strides
            parts.append(_array_layout(value.dtype, len(shape), is_contiguous))
        else:
            numbers.append(value)
            parts.append(None)
    return TupleLayout(type(values), tuple(parts))
