"""The CPU's way to give each value its rank among the distinct ones."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from gpuanom.backend.types import Array

TEXTS_AT_ONCE = 2**20
_TABLE_SLOTS_PER_ROW = 4  # up to here a table over the ids' range beats hashing them


def factorize(columns: Sequence[pd.Series], threads: int) -> tuple[list[Array], pd.Series]:
    """Do what `Backend.factorize` promises."""
    dtype = columns[0].dtype
    if dtype.kind in "iu" and all(len(column) for column in columns):
        arrays = [column.to_numpy() for column in columns]
        low, high = min(int(a.min()) for a in arrays), max(int(a.max()) for a in arrays)
        if high < 2**63 and high - low < _TABLE_SLOTS_PER_ROW * sum(map(len, arrays)):
            codes, values = _rank_by_table(arrays, low, high)
            return codes, pd.Series(values).astype(dtype)
    found, distinct = _hashed(pd.concat(columns, ignore_index=True), threads)
    order = _sort_order(distinct)
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    borders = np.cumsum([len(column) for column in columns])[:-1]
    return np.split(rank[found], borders), pd.Series(distinct.take(order), dtype=dtype)


def _rank_by_table(arrays: list[Array], low: int, high: int) -> tuple[list[Array], Array]:
    if 0 <= low <= high // 2:
        low = 0  # a table twice the size is cheaper than shifting every id
    slots = [array.astype(np.int64, copy=False) for array in arrays]
    slots = [array - low for array in slots] if low else slots
    seen = np.zeros(high - low + 1, np.bool_)
    for array in slots:
        seen[array] = True
    rank = np.cumsum(seen, dtype=np.int32) - 1
    return [rank[array] for array in slots], np.flatnonzero(seen) + low


def _hashed(column: pd.Series, threads: int) -> tuple[Array, pd.Index]:
    """Code values in any order. Much text goes in pieces, for the threads and for Ctrl-C."""
    is_text = pd.api.types.is_string_dtype(column.dtype) and column.dtype != object
    if not is_text or len(column) <= TEXTS_AT_ONCE:
        return tuple(pd.factorize(column))
    starts = range(0, len(column), TEXTS_AT_ONCE)
    codes = np.empty(len(column), np.int64)

    def code_piece(start: int) -> pd.Index:
        rows = slice(start, start + TEXTS_AT_ONCE)
        codes[rows], distinct = pd.factorize(column.iloc[rows])
        return distinct

    with ThreadPoolExecutor(threads, "gpuanom") as pool:
        first, *others = pieces = list(pool.map(code_piece, starts))
    merged, distinct = first.append(others).factorize()
    borders = np.cumsum([len(piece) for piece in pieces])[:-1]
    for start, own in zip(starts, np.split(merged, borders), strict=True):
        rows = slice(start, start + TEXTS_AT_ONCE)
        codes[rows] = own.take(codes[rows])
    return codes, distinct


def _sort_order(values: pd.Index) -> Array:
    try:
        return values.argsort()
    except TypeError:  # Python objects that do not compare, such as 7 and "a"
        return np.argsort([f"{type(value).__name__} {value!r}" for value in values], kind="stable")
