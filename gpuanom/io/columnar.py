"""Rows from Parquet and Feather files, which say themselves what their columns hold."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from gpuanom.backend.cpu import thread_count
from gpuanom.io import arrow, names
from gpuanom.io.sources import Source, too_large
from gpuanom.io.table import SAMPLE_ROWS, Chunk, Request, Table

_BATCH_ROWS = 2**16
_SAVED_INDEX = "__index_level_0__"  # pandas' row labels


def open_parquet(source: Source, request: Request) -> Table:
    import pyarrow.parquet

    with source.reading():
        file = pyarrow.parquet.ParquetFile(source.random_access(request.budget))
        schema, metadata = file.schema_arrow, file.metadata
        head = next(file.iter_batches(SAMPLE_ROWS, use_threads=False), schema.empty_table())
    sample = _sample(head)

    def batches(wanted: Sequence[str] | None) -> Iterator[Any]:
        columns = [c for c in schema.names if wanted is None or _is_needed(c, wanted)]
        threaded = thread_count() > 1
        # Numbers take no more room than their count says. Text can expand without bound.
        fixed = all(pa.types.is_primitive(field.type) for field in schema if field.name in columns)
        with file:
            if not metadata.num_rows:
                yield head
            elif request.streaming or request.options.where or not fixed:
                yield from file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=threaded)
            elif metadata.num_rows * len(columns) * 8 > request.budget:
                raise too_large(source.name, request.budget)
            else:
                yield file.read(columns, use_threads=threaded)

    def read(wanted: Sequence[str] | None) -> Iterator[Chunk]:
        return _chunks(source, batches(wanted), list(sample) if wanted is None else wanted)

    return Table(source.name, "Parquet", sample, read, typed=True, plain_file=source.path)


def open_feather(source: Source, request: Request) -> Table:
    import pyarrow.ipc

    is_file = source.peek().startswith(b"ARROW1")
    with source.reading():
        if is_file:
            data = source.random_access(request.budget)
            reader = pyarrow.ipc.open_file(pa.OSFile(str(data)) if isinstance(data, Path) else data)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            batches = iter(reader := pyarrow.ipc.open_stream(source.stream))
        first = next(batches, reader.schema.empty_table())
    sample = _sample(first.slice(0, SAMPLE_ROWS))

    def read(wanted: Sequence[str] | None) -> Iterator[Chunk]:
        every = (batch for part in ([first], batches) for batch in part)
        return _chunks(source, every, list(sample) if wanted is None else wanted)

    return Table(source.name, "Feather", sample, read, typed=True)


def _is_needed(column: str, wanted: Sequence[str]) -> bool:
    return any(name.startswith(column) or not column for name in wanted)


def _flat(batch: Any) -> pa.Table:
    """Give the fields of structs as columns with names like source.ip."""
    rows = pa.table(batch)
    while any(pa.types.is_struct(kind) for kind in rows.schema.types):
        rows = rows.flatten()
    return rows.rename_columns(names.distinct(rows.column_names))


def _sample(head: Any) -> dict[str, list[str]]:
    rows = _flat(head)
    texts = {name: arrow.try_cast(rows[name], arrow.TEXT) for name in rows.column_names}
    texts.pop(_SAVED_INDEX, None)
    return {
        name: [] if text is None else text.drop_null().to_pylist() for name, text in texts.items()
    }


def _chunks(source: Source, batches: Iterable[Any], wanted: Sequence[str]) -> Iterator[Chunk]:
    row = 1
    with source.reading():
        for batch in batches:
            rows = _flat(batch)
            plain = pa.table({name: _plain(rows[name]) for name in wanted})
            yield Chunk(plain, source.name, range(row, row + len(rows)), "row")
            row += len(rows)


def _plain(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Undo categories, and give every kind of text as the one that the readers use."""
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if isinstance(values.type, pa.UuidType):
        return pa.chunked_array([[id_ and str(id_) for id_ in values.to_pylist()]], arrow.TEXT)
    if values.type in (pa.string(), pa.string_view(), arrow.TEXT):
        return arrow.without_empty(values.cast(arrow.TEXT))
    return values
