"""A CSV trace as it grows, read by the same code as a recorded one. A row that cannot be read is left out."""

import math
import re
from collections.abc import Generator
from itertools import pairwise

import msgspec
import numpy as np

from ...records import InputError, Scans
from ...records.streams import Array
from ..formats.cells import Mark, is_missing, is_number, possible_marks, split_cells, tidy, to_number
from ..formats.clock import is_clock
from ..formats.header import Header, find_header, is_comment
from ..formats.headings import with_distinct_labels
from ..formats.numeric import NumericReader, Parser
from ..formats.options import ReadOptions
from ..formats.source import Source, UnfinishedError, cause_of
from ..formats.table import MAX_HEADER_LINE, Table
from ..formats.text import MAX_LINE_LENGTH, Lines, refuse_binary
from ..formats.text_trace import Columns
from ..formats.time_column import key_column
from ..formats.trace import describe
from .lines import GrowingLines, Line
from .reading import Piece
from .rising import RisingTimes

FIRST_ROWS = 2  # decide the columns. One is too few: a block of export details has a header and a row as well.
ROWS_TO_SETTLE = 20  # or so many, where a bad row comes between the first two
MAX_DOUBTFUL_ROWS = 100  # wait for a number that shows the decimal mark
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")


class _Window(Table):
    """A table whose rows are those that it is shown."""

    def __init__(self, source: Source, header: Header) -> None:
        self.source, self.header = source, header
        self._lines = Lines([], [], 0.0)

    def show(self, rows: list[Line], unterminated: bool = False) -> None:
        self._lines = Lines([number for number, _ in rows], [text for _, text in rows], 0.0, unterminated)

    def _records(self) -> Generator[Lines]:
        if self._lines.texts:
            yield self._lines


class GrowingTable:
    """The columns depend on the first rows alone, so they are the same whenever the driver starts."""

    unique = closed = False
    growing = True

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source, self.name = source, str(source.path)
        self._lines = GrowingLines(source, options.encoding)
        header, first_rows, self._waiting = self._top(options)
        self._table = _Window(source, header)
        self._table.show(first_rows)
        self._found = found = Columns(self._table, options, growing=True)
        described = describe(source, with_distinct_labels(list(found.channels.values())), options.kind)
        self.description = msgspec.structs.replace(described, origin="live")
        self._columns = [found.time.index, *found.channels]
        self._decimal: Mark | None = options.decimal
        self._to_seconds, self._times = found.time.converter(), RisingTimes()
        self._unread = True  # what `_top` took is still to be given
        self._fault: InputError | None = None  # raised once the rows before it are given

    def read(self) -> list[Piece] | None:
        if self._fault is not None:
            raise self._fault
        rows = self._lines.read()
        if rows is None and not self._unread:
            return None
        rows, self._waiting, self._unread = self._waiting + (rows or []), [], False
        if self._decimal is None:
            rows, self._waiting = self._until_in_doubt(rows)
        try:
            self._take(rows)
        except InputError as error:
            self._fault = error
        return self._times.pieces()

    def rest(self) -> list[Piece]:
        if self._fault is not None:
            return []
        held, last = self._lines.rest()
        rows, doubtful = self._waiting + held + ([last] if last else []), []
        if self._decimal is None:
            rows, doubtful = self._until_in_doubt(rows)
        if doubtful:
            self._source.warn("the decimal mark stayed in doubt, so these rows were left out", doubtful[0][0])
        self._take([row for row in rows if row != last])
        if last in rows:
            self._take([last], unterminated=True)
        self._times.finish()
        return self._times.pieces()

    def modified_ns(self) -> int:
        return self._source.path.stat().st_mtime_ns

    def _top(self, options: ReadOptions) -> tuple[Header, list[Line], list[Line]]:
        """The header, the rows that decide the columns, and all the rows that were read."""
        rows: list[Line] = []
        while len(rows) <= MAX_HEADER_LINE + ROWS_TO_SETTLE and self._lines.offset <= 4 * MAX_LINE_LENGTH:
            if (more := self._lines.read()) is None:
                break
            rows += more
        top = [(number, text) for number, text in rows if number <= MAX_HEADER_LINE + FIRST_ROWS and text.strip()]
        if not top:
            raise UnfinishedError("there is no whole line yet")
        key = key_column(options)
        try:
            header = find_header(self._source, top, key)
        except InputError:  # only now, since under a header a few wild bytes are just a bad row
            refuse_binary(self._source, "".join(text for _, text in top))
            raise
        times = [column for column, heading in enumerate(header.headings) if key.is_heading(heading)]
        body = [row for row in rows if row[0] > header.last_line]
        filled = [row for row in body[:MAX_HEADER_LINE] if _is_filled(row[1], header)]
        sound = [row for row in filled if _is_sound(row[1], header, times)]
        if len(sound) >= (FIRST_ROWS if sound[:FIRST_ROWS] == filled[:FIRST_ROWS] else ROWS_TO_SETTLE):
            return header, sound[:FIRST_ROWS], body
        if len(filled) > 2 * ROWS_TO_SETTLE and not sound:
            raise self._source.error("the rows under the header do not fit it, or have no times", header.line)
        raise UnfinishedError("there are too few rows yet")

    def _until_in_doubt(self, rows: list[Line]) -> tuple[list[Line], list[Line]]:
        """The rows that can be read, and those that must wait to learn whether 1,234 is a thousand."""
        separator, doubt = self._table.header.separator, None
        for place, (number, text) in enumerate(rows):
            cells = split_cells(text, separator)
            if is_comment(text) or len(cells) < len(self._table.header.headings):
                continue
            for cell in (cells[column] for column in self._columns if "." in cells[column] or "," in cells[column]):
                marks = possible_marks(cell)
                # As in a recorded file, a point between other separators than semicolons is a decimal point.
                if len(marks) == 1 or (marks and doubt is None and "," not in cell and separator != ";"):
                    self._decimal = marks[0]
                    return rows, []
                doubt = place if marks and doubt is None else doubt
            if doubt is not None and place - doubt >= MAX_DOUBTFUL_ROWS:
                raise self._source.error(
                    "the numbers may have a decimal mark or a thousands separator; give --decimal", number
                )
        return (rows, []) if doubt is None else (rows[:doubt], rows[doubt:])

    def _take(self, rows: list[Line], unterminated: bool = False) -> None:
        """All at once, or by halves until the bad rows stand alone."""
        try:
            values = self._numbers(rows, unterminated)
        except InputError as error:
            if len(rows) == 1:
                self._refuse(rows[0], error)
            else:
                self._take(rows[: len(rows) // 2])
                self._take(rows[len(rows) // 2 :])
            return
        timed = ~np.isnan(values[:, 0])
        edges = [0, *(np.flatnonzero(np.diff(timed)) + 1).tolist(), len(values)] if len(values) else []
        for first, end in pairwise(edges):
            if timed[first]:
                self._times.add(Scans(self._to_seconds(values[first:end, 0]), values[first:end, 1:]))
            else:
                self._times.miss()

    def _numbers(self, rows: list[Line], unterminated: bool) -> Array:
        decimal, clock = self._decimal or ".", self._found.time.clock
        parsers: dict[int, Parser] = dict.fromkeys(self._found.blank, lambda cell: _or_nan(cell, decimal))
        parsers |= {self._found.time.index: clock} if clock else {}
        self._table.show(rows, unterminated)
        blocks = [block.values for block in NumericReader(self._table, self._columns, decimal, parsers).blocks()]
        return blocks[0] if blocks else np.empty((0, len(self._columns)))

    def _refuse(self, row: Line, error: InputError) -> None:
        header = self._table.header
        cells = [tidy(cell) for cell in split_cells(row[1], header.separator)]
        if cells[self._found.time.index :][:1] == [header.headings[self._found.time.index]]:
            if [cell for cell in cells if cell] != [heading for heading in header.headings if heading]:
                raise self._source.error("another header begins here; each set of columns needs its own file", row[0])
            return
        self._source.warn(f"{cause_of(error)}; the row was left out")
        if any(map(_STARTS_AS_NUMBER.match, cells)) or "\0" in row[1]:  # and not a remark among the rows
            self._times.miss()


def _is_filled(text: str, header: Header) -> bool:
    return not (is_comment(text) or all(map(is_missing, split_cells(text, header.separator))))


def _is_sound(text: str, header: Header, times: list[int]) -> bool:
    cells, width = split_cells(text, header.separator), len(header.headings)
    if len(cells) < width or any(cells[width:]):
        return False
    return any(is_number(cells[column]) or is_clock(cells[column]) for column in times)


def _or_nan(cell: str, decimal: Mark) -> float:
    """For a column that was empty at first, and may turn out to hold remarks."""
    value = to_number(cell, decimal)
    return value if value is not None and math.isfinite(value) else math.nan
