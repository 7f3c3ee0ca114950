"""Rows as JSON Lines or CSV."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import msgspec

from ..records import InputError, Result
from .columns import cells
from .store import Row

# A spreadsheet would run a cell that begins with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def stored_kinds() -> list[str]:
    return sorted({each.tag() for each in Result.__subclasses__() if each.stored} - {"hit"})


def check_kind(kind: str | None, *others: str, called: str = "kind") -> None:
    """`others` are allowed beside the stored results."""
    if kind in (None, *(kinds := sorted([*others, *stored_kinds()]))):
        return
    if any(each.tag() == kind and not each.stored for each in Result.__subclasses__()):
        raise InputError(
            f"{called} must be one of the stored kinds: the live waveform and heat map are not stored, "
            "and 'scan' gives the scans that they came from"
        )
    raise InputError(f"{called} is {str(kind)[:80]!r}, and must be one of {', '.join(kinds)}")


def write_jsonl(rows: Iterable[Row], out: TextIO) -> None:
    out.writelines(json_lines(rows))


def json_lines(rows: Iterable[Row]) -> Iterator[str]:
    return (msgspec.json.encode(row).decode() + "\n" for row in rows)


def write_csv(rows: Iterable[Row], columns: list[str], out: TextIO) -> None:
    out.writelines(csv_lines(rows, columns))


def csv_lines(rows: Iterable[Row], columns: list[str]) -> Iterator[str]:
    """A mapping takes a column for each key, such as `intensity.59`. A list is written as JSON."""
    writer = csv.writer(_Echo(), lineterminator="\r\n")
    if columns:
        yield writer.writerow(map(_text, columns))
    for row in rows:
        flat = cells(row)
        yield writer.writerow([_text(flat.get(column)) for column in columns])


class _Echo:
    """`writerow` returns what its file's `write` does."""

    def write(self, line: str) -> str:
        return line


def _text(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return msgspec.json.encode(value).decode() if isinstance(value, bool | list) else value
