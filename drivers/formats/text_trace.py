"""A table as a trace: plain CSV and TSV, OpenChrom CSV, and PTR-MS Viewer text."""

import re
from collections.abc import Generator
from contextlib import closing
from itertools import islice

from ...records import Channel, Scans
from ...records.streams import MAX_CHANNELS, MAX_LABEL_LENGTH
from .cells import is_failed, is_missing, is_number
from .headings import is_co2, is_index, to_channel, with_distinct_labels, words
from .numeric import NumericReader
from .options import ReadOptions, mass_window
from .source import Source, excerpt
from .table import Table
from .time_column import TimeColumn, is_time, key_column
from .trace import TraceFile, first_time_fault

_MAX_HEADING_LENGTH = MAX_LABEL_LENGTH - len(f" ({MAX_CHANNELS})")  # leaving room to number a repeat
_ROWS_TO_JUDGE = 100  # what a column holds is judged from so many rows
_CELLS_TO_JUDGE = 100_000  # or from fewer, where rows are very wide
_FOR_TEXT = re.compile(r"\b(?:note|comment|remark|event|mark|marker|annotation|label|status|phase|subject)s?\b")


class Columns:
    """What a table's columns are: its time, and its channels by column.

    Of a `growing` table only the first rows are known, so a column that is empty so far is a channel, and in `blank`.
    """

    def __init__(self, table: Table, options: ReadOptions, growing: bool = False) -> None:
        refuse_long_headings(table)
        self.format = _format(table)
        samples = _first_cells(table)
        self.time = TimeColumn(table, samples, options)
        self.channels = _channels(table, samples, self.time.index, self.format, growing)
        if options.masses:
            self.channels = at_masses(table.source, self.channels, options)
        named = (column for column, channel in self.channels.items() if channel.mz is None)
        self.blank = [column for column in named if growing and all(map(is_missing, samples[column]))]


class TextTrace(TraceFile):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        table = self._table = Table(source, key_column(options), options.encoding)
        found = Columns(table, options)
        self._time, channels, format = found.time, found.channels, found.format
        columns = [self._time.index, *channels]
        parsers = {self._time.index: self._time.clock} if self._time.clock else {}
        self._numbers = NumericReader(table, columns, options.decimal or table.decimal_mark(columns), parsers)
        super().__init__(source, format, with_distinct_labels(list(channels.values())), options.kind)

    def _read(self) -> Generator[tuple[Scans, float]]:
        previous_s = None
        to_seconds = self._time.converter()
        for lines, values, progress in self._numbers.blocks():
            t_s = to_seconds(values[:, 0])
            if fault := first_time_fault(t_s, previous_s):
                row, cause = fault
                raise self._source.error(cause, lines[row], self._table.column_name(self._time.index))
            previous_s = float(t_s[-1])
            yield Scans(t_s, values[:, 1:].copy()), progress


def refuse_long_headings(table: Table) -> None:
    header = table.header
    for column, heading in enumerate(header.headings):
        if len(heading + header.units[column]) > _MAX_HEADING_LENGTH:
            raise table.source.error("the heading is too long to be a label", header.line, table.column_name(column))


def _format(table: Table) -> str:
    names = ["".join(words(heading)) for heading in table.header.headings]
    if "rtmilliseconds" in names:
        return "openchrom-csv"
    if "reltime" in names:
        return "ptrms-viewer"
    return "tsv" if table.header.separator == "\t" else "csv"


def _first_cells(table: Table) -> list[tuple[str, ...]]:
    """For each column, its cells in the first rows that have a value."""
    count = min(_ROWS_TO_JUDGE, _CELLS_TO_JUDGE // len(table.header.headings))
    with closing(table.rows()) as rows:
        first = list(islice((cells for _, cells in rows if not all(map(is_missing, cells))), count))
    if not first:
        raise table.source.error("there is a header but no rows under it", table.header.line)
    return list(zip(*first, strict=True))


def _channels(
    table: Table, samples: list[tuple[str, ...]], time_column: int, format: str, growing: bool
) -> dict[int, Channel]:
    """By column. A column is a channel unless it is a time, a row number, text, or nameless."""
    header, source = table.header, table.source
    channels = {
        column: to_channel(heading, header.units[column])
        for column, heading in enumerate(header.headings)
        if column != time_column
        and not is_index(heading, samples[column], by_ones=growing)
        and not is_time(heading)
        and not (format == "openchrom-csv" and heading.casefold() == "ri")
    }
    # A mass is always a channel, so that text under it is an error and not a reason to drop it.
    named = [column for column, channel in channels.items() if channel.mz is None]
    ignored = []
    unfilled = _without_numbers(table, named)
    filled = [channel for column, channel in channels.items() if column not in unfilled]
    may_fill = growing and not (len(filled) == 1 and is_co2(filled[0]))  # a second channel would make it no capnogram
    for column, text in unfilled.items():
        if may_fill and not text and not _FOR_TEXT.search(" ".join(words(header.headings[column]))):
            continue
        del channels[column]
        ignored.append(
            f"column {table.column_name(column)} " + (f"holds text, {excerpt(text)}" if text else "is empty")
        )
        source.warn(f"{ignored[-1]}, and was ignored")
    if not channels:
        raise source.error("; ".join(["there is no column of numbers beside the time", *ignored[:3]]), header.line)
    for column, heading in enumerate(header.headings):
        if column and not heading and any(samples[column]):
            source.warn(f"column {column + 1} has no heading, and was ignored")
    return channels


def _without_numbers(table: Table, columns: list[int]) -> dict[int, str]:
    """Those of the columns that hold no numbers, each with its first text, or "" if it is empty throughout.

    An empty column is followed until it shows what it is: notes may begin an hour in, and so may a channel.
    """
    found = dict.fromkeys(columns, "")
    with closing(table.rows()) as rows:
        for count, (_, cells) in enumerate(rows):
            if not columns:
                break
            for column in columns:
                if is_number(cells[column]) or is_failed(cells[column]):
                    del found[column]
                elif not (found[column] or is_missing(cells[column])):
                    found[column] = cells[column]
            columns = [c for c in columns if c in found and (count < _ROWS_TO_JUDGE or not found[c])]
    return found


def at_masses(source: Source, channels: dict[int, Channel], options: ReadOptions) -> dict[int, Channel]:
    """A table's peaks are summed already, so listing masses only picks columns."""
    picked = {}
    for mz in options.masses:
        low, high = mass_window(mz, options.mass_width)
        within = {column: c for column, c in channels.items() if c.mz is not None and low <= c.mz < high}
        if not within:
            raise source.error(f"--masses lists {mz:.10g}, and no column has an m/z from {low:.10g} to {high:.10g}")
        picked |= within
    return picked
