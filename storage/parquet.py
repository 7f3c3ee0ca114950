"""Rows as Arrow tables and as Parquet. Importing this is slow."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .columns import TIME, Columns, as_text, cells
from .store import Row

BATCH_VALUES = 250_000  # held as Python objects at a time
GROUP_BYTES = 32 * 2**20  # of a row group. The footer grows with groups times columns, so they are not small.

_TYPES = {
    "bool": pa.bool_(),
    "int": pa.int64(),
    "float": pa.float64(),
    "text": pa.string(),
    "numbers": pa.list_(pa.float64()),
}


def schema_of(columns: Columns) -> pa.Schema:
    fields = [pa.field(name, _TYPES[type_]) for name, type_ in columns.items()]
    fields.insert(list(columns).index("time_ms") + 1, pa.field(TIME, pa.timestamp("ms", "UTC")))
    return pa.schema(fields)


def batches(rows: Iterable[Row], columns: Columns) -> Iterator[pa.RecordBatch]:
    schema, lists = schema_of(columns), [name for name, type_ in columns.items() if type_ == "numbers"]
    held, values = [], 0
    for row in rows:
        held.append(flat := cells(row))
        values += len(flat) + sum(len(flat.get(name) or ()) for name in lists)
        if values >= BATCH_VALUES or 8 * len(held) * len(columns) >= GROUP_BYTES:
            yield _batch(held, schema)
            held, values = [], 0
    if held:
        yield _batch(held, schema)


def _batch(rows: list[Row], schema: pa.Schema) -> pa.RecordBatch:
    arrays, present = [], {TIME}.union(*rows)
    for field in schema:
        if field.name not in present:  # as most are, among the scans of several instruments
            arrays.append(pa.nulls(len(rows), field.type))
            continue
        name = "time_ms" if field.name == TIME else field.name
        values = [row.get(name) for row in rows]
        arrays.append(pa.array(list(map(as_text, values)) if field.type == pa.string() else values, field.type))
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def parquet_chunks(rows: Iterable[Row], columns: Columns) -> Iterator[bytes]:
    """The footer comes last, so a file that was cut short cannot be opened."""
    sink, group, size = _Sink(), [], 0
    # fastparquet fails on some pages of version 2.
    with pq.ParquetWriter(sink, schema_of(columns), compression="zstd", data_page_version="1.0") as writer:
        for batch in batches(rows, columns):
            group.append(batch)
            size += batch.get_total_buffer_size()
            if size >= GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(group))
                group, size = [], 0
                yield sink.take()
        if group:
            writer.write_table(pa.Table.from_batches(group))
    yield sink.take()


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)
