"""Which column of a table is the time, and what it is in seconds."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...records.streams import MAX_LABEL_LENGTH, Array
from .cells import is_failed, is_missing, is_number, tidy, to_number
from .clock import DAY_S, Clock, Unwrapper, is_clock
from .header import KeyColumn
from .headings import words
from .options import ReadOptions
from .source import excerpt
from .table import Table

_SECONDS_IN = {
    spelling: seconds
    for seconds, spellings in {
        1e-6: "us μs usec microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs sek second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}
_CLOCK_FORMAT = re.compile(r"utc|local|iso(?:8601)?|(?:[ymd]{6,8})?(?:h+m+|h*m+s+)[0fs]*")
_CLOCK_WORDS = "time|zeit|temps|tempo|tiempo|tijd|tid|czas|время|时间|時間|시간"
# Headings as `words` joins them. Where a table has several, the earlier pattern is the better clock.
_NAMES = (
    re.compile(r"rel(?:ative)?time|timerel(?:ative)?|elapsed(?:time)?|timeelapsed"),
    re.compile(rf"(?:run|scan|acquisition|retention)?(?:{_CLOCK_WORDS})"),
    re.compile(r"timestamp|date(?:and)?time|clock(?:time)?|timeofday|uhrzeit|abs(?:olute)?time|unixtime|epoch"),
    re.compile(r"date|datum"),
    re.compile(r"t|rt|"),  # also temperatures; the empty name is a heading such as "Seconds"
)
_DOUBTFUL = len(_NAMES) - 1
_MAX_PLAIN_SECONDS = 1e11  # as seconds since 1970 this is the year 5138, so a larger count is in a finer unit
_SPREADSHEET_DATES = (30_000, 70_000)  # 1982 to 2091, in days since 1900
_MAX_DATE_STEP = 5e-4  # 43 s as days; as seconds it would be 2000 scans a second


class _Heading(NamedTuple):
    rank: int
    unit: str  # as written, and perhaps not a unit that is known


def key_column(options: ReadOptions) -> KeyColumn:
    """How the table reader knows a trace's header."""
    if options.time_column is None:
        absent = "there is no time column, such as time_s or Time (min); name it with --time-column"
        return KeyColumn(lambda heading: _parse(heading) is not None, _is_unit, absent)
    wanted = tidy(options.time_column).casefold()
    absent = f"there is no column {options.time_column!r}, which --time-column names"
    return KeyColumn(lambda heading: heading.casefold() == wanted, _is_unit, absent)


def is_time(heading: str) -> bool:
    """Whether a column is beyond doubt a time, and so no channel even where another is used as the clock."""
    parsed = _parse(heading)
    return parsed is not None and (parsed.rank != _DOUBTFUL or parsed.unit in _SECONDS_IN)


class TimeColumn:
    """The table's time column: where it is, and how its cells are read."""

    def __init__(self, table: Table, samples: Sequence[Sequence[str]], options: ReadOptions) -> None:
        """`samples` holds each column's first cells."""
        self._table = table
        first_cells = [next((c for c in cells if not (is_missing(c) or is_failed(c))), "") for cells in samples]
        self.index = _choose(table, first_cells, options)
        self.clock: Clock | None = None
        self._unit_s = 1.0
        first = first_cells[self.index]
        stated = _stated_unit(table, self.index)
        if is_clock(first):
            self.clock = Clock(first, hours_first=options.time_unit == "h" or stated in ("hhmm", "hmm"))
            if self.clock.assumes_minutes and not (options.time_unit or stated in ("mmss", "mss")):
                self._warn(f"{excerpt(first)} was read as minutes and seconds; if it is hours, give --time-unit h")
        elif is_number(first) or not first:  # anything else is refused, with its line, when the rows are read
            self._unit_s = self._unit_in_seconds(stated, samples[self.index], options)

    def converter(self) -> Callable[[Array], Array]:
        """Turns the column's values into seconds, block after block, for one pass."""
        return Unwrapper(self.clock.period_s) if self.clock and self.clock.period_s else self._scaled

    def _scaled(self, values: Array) -> Array:
        with np.errstate(over="ignore"):  # the caller refuses an infinite time
            # Dividing keeps 300 ms the same float as 0.3 s, which multiplying by 0.001 does not.
            return values * self._unit_s if self._unit_s >= 1 else values / round(1 / self._unit_s)

    def _unit_in_seconds(self, stated: str, cells: Sequence[str], options: ReadOptions) -> float:
        if options.time_unit:
            if _SECONDS_IN.get(stated, _SECONDS_IN[options.time_unit]) != _SECONDS_IN[options.time_unit]:
                self._warn(f"the file gives the unit as {stated}, and --time-unit {options.time_unit} overrides it")
            return _SECONDS_IN[options.time_unit]
        if stated in _SECONDS_IN:
            return _SECONDS_IN[stated]
        values = [value for cell in cells if (value := to_number(cell.replace(",", "."), ".")) is not None]
        if _are_spreadsheet_dates(values):
            self._warn("the times were read as a spreadsheet's dates, in days; if they are not, give --time-unit")
            return DAY_S
        if stated or any(abs(value) > _MAX_PLAIN_SECONDS for value in values):
            cause = f"{excerpt(stated)} is not a known unit of time" if stated else "these times are not in seconds"
            raise self._table.source.error(f"{cause}; give --time-unit", column=self._table.column_name(self.index))
        self._warn("no unit is given, so the times were read as seconds; if they are not, give --time-unit")
        return 1.0

    def _warn(self, cause: str) -> None:
        self._table.source.warn(cause, column=self._table.column_name(self.index))


def _are_spreadsheet_dates(values: Sequence[float]) -> bool:
    earliest, latest = _SPREADSHEET_DATES
    return (
        len(values) > 1
        and earliest < values[0] < latest
        and values[-1] - values[0] < _MAX_DATE_STEP * (len(values) - 1)
    )


def _choose(table: Table, first_cells: Sequence[str], options: ReadOptions) -> int:
    is_key = key_column(options).is_heading

    def merit(column: int) -> tuple[bool, bool, bool, int]:
        parsed, first = _parse(table.header.headings[column]), first_cells[column]
        rank = parsed.rank if parsed else 0
        has_unit = is_number(first) and _stated_unit(table, column) in _SECONDS_IN
        return is_number(first) or is_clock(first), has_unit, is_clock(first), -rank

    return max((column for column, heading in enumerate(table.header.headings) if is_key(heading)), key=merit)


def _stated_unit(table: Table, column: int) -> str:
    heading = table.header.headings[column]
    parsed, parts = _parse(heading), words(heading)
    unit = parsed.unit if parsed else parts[-1] if len(parts) > 1 and parts[-1] in _SECONDS_IN else ""
    # PTR-MS Viewer's RelTime is in seconds, and does not say so.
    return unit or "".join(words(table.header.units[column])) or ("s" if parts == ["reltime"] else "")


def _is_unit(cell: str) -> bool:
    unit = "".join(words(cell))
    return unit in _SECONDS_IN or _CLOCK_FORMAT.fullmatch(unit) is not None


def _parse(heading: str) -> _Heading | None:
    if len(heading) > MAX_LABEL_LENGTH or not any(map(str.isalpha, heading)):
        return None
    bracketed = re.fullmatch(r"([^(\[]+)[(\[]([^)\]]*)[)\]](?: - .*)?", heading)  # OpenChrom adds " - NOT USED..."
    if bracketed:
        readings = [("".join(words(bracketed[1])), "".join(words(bracketed[2])))]
    else:
        parts = [part for part in words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)) if part != "in"]
        readings = [("".join(parts), "")] if parts else []
        readings += [
            ("".join(parts[:n]), "".join(parts[n:])) for n in range(len(parts)) if _is_unit("".join(parts[n:]))
        ]
    for name, unit in readings:
        rank = next((rank for rank, pattern in enumerate(_NAMES) if pattern.fullmatch(name)), None)
        if rank == _DOUBTFUL and unit and (unit not in _SECONDS_IN or (not name and not unit.endswith(("nds", "tes")))):
            continue  # T (°C); or "min", "d" or "MS" alone
        if rank is not None:
            return _Heading(rank, unit)
    return None
