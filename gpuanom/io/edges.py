"""Edge logs, whole or in batches."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from gpuanom import checks
from gpuanom.backend import CPU, Frame, get_backend
from gpuanom.errors import InputError
from gpuanom.io import arrow, ids, roles
from gpuanom.io.file_times import file_times
from gpuanom.io.options import switch
from gpuanom.io.reading import Reading
from gpuanom.io.roles import Choice, Roles
from gpuanom.io.rows import Rows, within_memory
from gpuanom.io.sources import Sources
from gpuanom.io.table import Chunk, Table

_ENDS = ("src", "dst")
_DECIDING_ROWS = 50_000  # however small the batches, so many rows have a say in the order of dates


def read_edges(
    path: Sources,
    *,
    src: str | int | None = None,
    dst: str | int | None = None,
    time: Choice = None,
    weight: Choice = None,
    per_file: bool | None = None,
    keep_others: bool = True,
    device: str = "cpu",
    **options: Any,
) -> Frame:
    """Read a log of who contacted whom, and when.

    The format, compression, encoding, header and columns are found from the file, and the logger
    ``"gpuanom"`` says at INFO what was found. Where the file leaves a doubt, an `InputError` or a
    `DataWarning` names the option that settles it.

    Parameters
    ----------
    path
        A file, a folder, a glob, a list of those, an open file, or ``"-"`` for standard input.
    src, dst, time, weight
        A column's name, or its position from 1. By default each is found by its usual names.
        False does without a time or a weight.
    per_file
        Whether each file is a snapshot, at the date or number in its name. By default it is, if
        there are several files and they have no times.
    keep_others
        Whether to keep the other columns. Leaving them out is faster.
    device
        ``"cuda"`` gives a cuDF frame, and ``"auto"`` does where there is a GPU.
    sep, header, skip_lines, encoding, sheet
        The separator, whether there is a header, the lines to skip before it, a text file's
        encoding, and a workbook's sheet.
    decimal
        ``"."`` or ``","``.
    dayfirst, time_format, tz
        As in `gpuanom.io.parse_times`.
    ids
        ``"auto"`` gives integers if every id is one as written, and otherwise text. ``"text"`` and
        ``"integer"`` insist.
    where
        Keep only some rows: ``{"proto": "tcp", "port": [22, 23]}`` or ``"proto=tcp"``.
    errors
        ``"skip"`` drops and counts the rows that cannot be read, where ``"raise"`` stops.

    Returns
    -------
    pandas.DataFrame or cudf.DataFrame
        ``src, dst[, time][, weight]``, then the other columns.
    """
    backend = get_backend(device)
    choices = {"src": src, "dst": dst, "time": time, "weight": weight}
    log = EdgeLog(path, choices, per_file, keep_others, options)
    with within_memory():
        if backend is not CPU:
            from gpuanom.io.cuda import read_on_device

            return read_on_device(backend, log)
        return log.read()


def iter_edges(
    path: Sources,
    *,
    batch_rows: int = 250_000,
    skip_rows: int = 0,
    src: str | int | None = None,
    dst: str | int | None = None,
    time: Choice = None,
    weight: Choice = None,
    per_file: bool | None = None,
    keep_others: bool = False,
    **options: Any,
) -> Iterator[pd.DataFrame]:
    """Read a log that is larger than memory, or still being written to a pipe, in batches.

    Ids have one type in all batches. From a text file that type is text, since any later id may
    be a name; pass ``ids="integer"`` if none is. The first batch settles the order of day and
    month. The other arguments are those of `read_edges`.

    Parameters
    ----------
    batch_rows
        The most rows in a batch. From a pipe, a batch is whatever has arrived.
    skip_rows
        To resume, the number of rows in the batches already taken.

    Yields
    ------
    pandas.DataFrame
        Never an empty one. Its index counts rows from the start of the log.
    """
    batch_rows = checks.whole_number("batch_rows", batch_rows, least=1)
    skip_rows = checks.whole_number("skip_rows", skip_rows)
    choices = {"src": src, "dst": dst, "time": time, "weight": weight}
    log = EdgeLog(path, choices, per_file, keep_others, options, streaming=True)
    return log.batches(batch_rows, skip_rows)


class EdgeLog(Reading):
    """One pass over the files of an edge log."""

    def __init__(
        self,
        sources: Sources,
        choices: Mapping[str, Choice],
        per_file: bool | None,
        keep_others: bool,
        options: Mapping[str, Any],
        *,
        streaming: bool = False,
    ) -> None:
        self.per_file = switch("per_file", per_file)
        if per_file and choices["time"] not in (None, False):
            raise InputError("per_file=True takes times from the files' names. Leave out time=.")
        if choices["time"] is False and not per_file:
            self.per_file = False
        choices = {**choices, "time": False} if per_file else choices
        super().__init__(sources, choices, keep_others, options, streaming=streaming)
        self._file_times: dict[str, str] | None = None

    def read(self) -> pd.DataFrame:
        rows = self.all_rows()
        rows.drop_totals("src", [name for name in ("weight", "dst") if name in rows.columns])
        rows.require_values(self._ours(rows))
        self._parse(rows, self.id_kind(rows, _ENDS))
        ids.warn_of_damage([rows.columns[end] for end in _ENDS])
        return self.finish(rows, self._ours(rows))

    def batches(self, batch_rows: int, skip_rows: int) -> Iterator[pd.DataFrame]:
        done, id_kind = 0, None
        for rows in self.some_rows(max(batch_rows, _DECIDING_ROWS)):
            first = id_kind is None
            id_kind = id_kind or self._lasting_id_kind(rows)
            self._parse(rows, id_kind)
            if first:
                self.say_how("Reading")
                ids.warn_of_damage([rows.columns[end] for end in _ENDS])
            if done + len(rows) > skip_rows or not skip_rows:
                rows.warn_of_losses()
                # The other columns stay as split: guessing their types anew would vary them.
                frame = rows.frame((), typed=True).set_axis(range(done, done + len(rows)))
                for start in range(max(skip_rows - done, 0), len(frame), batch_rows):
                    yield frame.iloc[start : start + batch_rows]
            done += len(rows)
        if done < skip_rows:
            raise InputError(
                f"Cannot resume after {skip_rows:,} rows: the log has only {done:,}. "
                "Give the same log as before, from its start."
            )

    def roles_in(self, table: Table) -> Roles:
        chosen = roles.edge_roles(table, self.choices)
        if self._file_times is None:
            by_name = "time" not in chosen and self.per_file is not False
            self._file_times = (
                file_times(self.sources, self.request.budget, self.per_file) if by_name else {}
            )
            if self._file_times:
                self.remarks.append("time from each file's name")
        return chosen

    def chunks_of(self, table: Table, chosen: Roles) -> Iterator[Chunk]:
        for chunk in super().chunks_of(table, chosen):
            if self._file_times:
                time = arrow.constant(self._file_times[table.name], len(chunk.numbers))
                chunk = replace(chunk, rows=chunk.rows.add_column(2, "time", time))
            yield chunk

    def _ours(self, rows: Rows) -> list[str]:
        return [name for name in self.choices if name in rows.columns]

    def _lasting_id_kind(self, rows: Rows) -> str:
        if self.options.ids != "auto":
            return self.options.ids
        plain = [ids.plain_ids(rows.columns[end]).type for end in _ENDS]
        is_signed = all(str(kind).startswith("int") or str(kind) == "uint32" for kind in plain)
        return "integer" if self.typed and is_signed else "text"

    def _parse(self, rows: Rows, id_kind: str) -> None:
        rows.drop_empty(self._ours(rows))
        if "time" in rows.columns:
            rows.parse_times(self.times)
        if "weight" in rows.columns:
            rows.parse("weight", self.numbers.parse, "a finite number")
        rows.parse_ids(_ENDS, id_kind)
