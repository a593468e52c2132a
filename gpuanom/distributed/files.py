"""Read the files of an edge log on the workers, by the rules of `read_edges`."""

import logging
from typing import Any

import dask.dataframe as dd
import pandas as pd

from gpuanom.backend import Frame
from gpuanom.distributed.tasks import gather, keep, relay, task
from gpuanom.errors import InputError, counted, held_warnings
from gpuanom.io.pieces import Plan, pieces_of
from gpuanom.io.sources import Piece, Sources


def read_on_workers(sources: Sources, **given: Any) -> Frame:
    """Give regular files, which every worker must see under the same path, as a Dask dataframe."""
    plan, pieces = Plan.of(sources, **given), list(pieces_of(sources))
    read = keep([task(_read, plan, piece)() for piece in pieces])
    reports = gather([task(_report)(each) for each in read], "Reading", progress=None)
    rows = sum(count for count, _ in reports)
    if not rows and given.get("where"):
        raise InputError("No row is one that where= asks for. Change it.")
    logging.getLogger("gpuanom").info(
        "The workers read %s in %s.", counted(rows, "row"), counted(len(pieces), "piece")
    )
    relay(message for _, messages in reports for message in messages)
    return dd.from_delayed([each[0] for each in read], meta=plan.no_rows(), verify_meta=False)


def some_distinct(column: Frame, most: int) -> pd.Series:
    """Gather up to `most` distinct values of each partition."""
    parts = gather([task(_distinct, most=most)(part) for part in column.to_delayed()])
    return pd.concat(parts)


def _distinct(column: pd.Series, most: int) -> pd.Series:
    return column.drop_duplicates().head(most)


def _read(plan: Plan, piece: Piece) -> tuple[pd.DataFrame, list[str]]:
    try:
        with held_warnings() as messages:
            return plan.read(piece), messages
    except FileNotFoundError as cause:
        raise InputError(
            f"A worker cannot find {piece.path}. Put the log where every worker sees it under "
            "that path."
        ) from cause


def _report(read: tuple[pd.DataFrame, list[str]]) -> tuple[int, list[str]]:
    return len(read[0]), read[1]
