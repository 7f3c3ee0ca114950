"""A table's columns as blocks of numbers.

A run of lines is parsed at once where that can be done. Any other is read cell by cell, which takes the rarer
spellings and can say where a fault is. Whatever both ways accept, they read alike.
"""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ...records.streams import Array
from .cells import Mark, is_failed, is_missing, is_number, split_cells, to_number
from .header import MAX_COLUMNS
from .source import excerpt
from .table import Table
from .text import Lines

Parser = Callable[[str], float]  # of a cell that is not a plain number; raises ValueError with the cause

_SWAP_MARKS = str.maketrans(".,", ",.")
_JSON_FLOATS = msgspec.json.Decoder(list[float])


class Numbers(NamedTuple):
    lines: Sequence[int]  # the line that each row is on
    values: Array  # finite, or NaN
    progress: float


class NumericReader:
    """Reads `columns`, in that order. A row with no value in any of them is left out."""

    def __init__(self, table: Table, columns: Sequence[int], decimal: Mark, parsers: Mapping[int, Parser]) -> None:
        self._table = table
        self._columns = list(columns)
        self._decimal: Mark = decimal
        self._parsers = parsers
        self._warned_of_failed_cell = False

    def blocks(self) -> Generator[Numbers]:
        for lines in self._table.body():
            values = self._at_once(lines)
            numbers, values = self._cell_by_cell(lines) if values is None else (lines.numbers, values)
            filled = ~np.isnan(values).all(axis=1)
            if not filled.all():
                numbers, values = np.asarray(numbers)[filled].tolist(), values[filled]
            if len(values):
                yield Numbers(numbers, values, lines.progress)

    def _at_once(self, lines: Lines) -> Array | None:
        texts, separator = lines.texts, self._table.header.separator
        width, found = len(self._table.header.headings), len(split_cells(texts[0], separator))
        if lines.unterminated or not width <= found <= MAX_COLUMNS or texts[0].isspace():
            return None
        converters: dict[int, Parser] = dict.fromkeys(set(range(width)) - set(self._columns), _skip)
        converters |= dict.fromkeys(range(width, found), _require_missing)
        converters |= {column: self._converter(parser) for column, parser in self._parsers.items()}
        if self._decimal == ",":  # the parsers know only the point; swapped, a thousands point is refused
            texts, separator = [text.translate(_SWAP_MARKS) for text in texts], separator.translate(_SWAP_MARKS)
        values = None if self._parsers else _load_as_json(texts, separator, width)
        if values is None:
            values = _load(texts, separator, converters)
        if values is None:
            values = _load(_spell_missing_as_nan(texts, separator), separator, converters)
        if values is None or values.shape != (len(texts), found) or np.isinf(values).any():
            return None
        return values.take(self._columns, axis=1)

    def _converter(self, parser: Parser) -> Parser:
        def convert(cell: str) -> float:
            cell = cell.strip().translate(_SWAP_MARKS) if self._decimal == "," else cell.strip()
            return math.nan if is_missing(cell) else parser(cell)

        return convert

    def _cell_by_cell(self, lines: Lines) -> tuple[list[int], Array]:
        numbers, values = [], []
        for number, cells in self._table.rows_of(lines):
            if lines.unterminated and not is_missing(cells[-1]) and _is_start_of_number(cells[-1]):
                self._table.warn_of_cut(number)
                continue
            values.append([self._value(cells[column], number, column) for column in self._columns])
            numbers.append(number)
        return numbers, np.array(values, dtype=np.float64).reshape(-1, len(self._columns))

    def _value(self, cell: str, line: int, column: int) -> float:
        table = self._table
        if is_missing(cell):
            return math.nan
        if column in self._parsers:
            try:
                return self._parsers[column](cell)
            except ValueError as error:
                raise table.source.error(f"{excerpt(cell)} {error}", line, table.column_name(column)) from None
        value = to_number(cell, self._decimal)
        if value is not None and math.isfinite(value):
            return value
        if value is None and not is_failed(cell):
            cause = f"{excerpt(cell)} is not a number"
            if is_number(cell):
                cause += f" with {self._decimal!r} as the decimal mark; a file must keep to one, which --decimal sets"
            raise table.source.error(cause, line, table.column_name(column))
        if not self._warned_of_failed_cell:
            cause = f"{excerpt(cell)} is not a finite number; it and any like it were read as missing"
            table.source.warn(cause, line, table.column_name(column))
            self._warned_of_failed_cell = True
        return math.nan


def _load_as_json(texts: list[str], separator: str, width: int) -> Array | None:
    """Most rows of plain numbers are valid JSON, which msgspec parses over twice as fast as NumPy parses text."""
    try:
        numbers = _JSON_FLOATS.decode(f"[{separator.join(texts).replace(separator, ',')}]")
    except msgspec.DecodeError:
        return None
    if len(numbers) != len(texts) * width or set(map(str.count, texts, repeat(separator))) != {width - 1}:
        return None
    return np.fromiter(numbers, np.float64, len(numbers)).reshape(-1, width)


def _load(texts: list[str], separator: str, converters: Mapping[Any, Parser]) -> Array | None:
    delimiter = None if separator == " " else separator
    try:
        return np.loadtxt(texts, delimiter=delimiter, converters=converters, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None


def _spell_missing_as_nan(texts: list[str], separator: str) -> list[str]:
    """Mends empty cells and R's NA, which are common enough to deserve the fast path."""
    text = separator + f"{separator}\n{separator}".join(texts) + separator
    for word in ("NA",) if separator == " " else ("", "NA"):
        for _ in range(2):  # neighbours share a separator, so one round mends every other cell
            text = text.replace(f"{separator}{word}{separator}", f"{separator}nan{separator}")
    return text[1:-1].split(f"{separator}\n{separator}")


def _is_start_of_number(cell: str) -> bool:
    return not is_number(cell) and is_number(cell + "0")


def _skip(_cell: str) -> float:
    return math.nan


def _require_missing(cell: str) -> float:
    if cell.strip() not in ("", "nan"):
        raise ValueError("a value under no heading")
    return math.nan
