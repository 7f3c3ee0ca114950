"""Rows as JSON Lines or CSV."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import msgspec

from .store import Row

# A spreadsheet would run a cell that begins with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_jsonl(rows: Iterable[Row], out: TextIO) -> None:
    for row in rows:
        out.write(msgspec.json.encode(row).decode() + "\n")


def columns_of(rows: Iterable[Row]) -> list[str]:
    """Every column that `write_csv` needs for these rows: plain fields first, then those from mappings."""
    plain: dict[str, None] = {}
    mapped: dict[str, None] = {}
    for row in rows:
        for field, value in row.items():
            (mapped if isinstance(value, dict) else plain).update(dict.fromkeys(dict(_cells(field, value))))
    return [*plain, *mapped]


def write_csv(rows: Iterable[Row], columns: list[str], out: TextIO) -> None:
    """A mapping takes a column for each key, such as `intensity.59`. A list is written as JSON."""
    writer = csv.writer(out, lineterminator="\r\n")
    if columns:
        writer.writerow(map(_text, columns))
    for row in rows:
        cells = {column: cell for field, value in row.items() for column, cell in _cells(field, value)}
        writer.writerow([_text(cells.get(column)) for column in columns])


def _cells(column: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _cells(f"{column}.{key}", inner)
    else:
        yield column, value


def _text(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return msgspec.json.encode(value).decode() if isinstance(value, bool | list) else value
