"""Clock times and dates as seconds."""

import re
from contextlib import suppress
from datetime import date

import numpy as np

from ...records.streams import Array

DAY_S = 86_400.0
_HOUR_S = 3_600.0
_MAX_STEP_OVER_WRAP = 1 / 24  # of the period: an hour at midnight. After a longer wait, time has gone backwards.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CLOCK = re.compile(
    rf"(?:(?P<date>\d{{1,4}}(?:[-/.]\d\d?[-/.]|[- ](?:{'|'.join(_MONTHS)})[a-z]*[- ])\d{{1,4}})(?:T|,? +))?"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d))?(?:[.,](?P<fraction>\d+))?"
    r"[ \u202f]*+(?:(?P<half>[AP])\.?M\.?)? *(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None


class Clock:
    """Reads a column that begins with `first`. Dated times count from midnight on the first one's date.

    Times since 1970 would do too, but a float holds those only to a quarter of a microsecond.
    """

    def __init__(self, first: str, hours_first: bool) -> None:
        """`hours_first` says that 12:30 is hours and minutes."""
        match = _CLOCK.fullmatch(first)
        assert match is not None
        self._first_date: str | None = match["date"]
        self._first_zone_s = _zone_s(match)
        self._has_seconds = match["third"] is not None
        self._hours_first = hours_first or bool(match["date"] or match["half"] or self._has_seconds)
        # Whether nothing but the caller's word says what the two fields of 12:30 are.
        self.assumes_minutes = not (self._hours_first or match["fraction"])
        # Where a clock with no date starts again. A spreadsheet's mm:ss.0 format hides the hours.
        self.period_s = None if self._first_date else DAY_S if self._hours_first else _HOUR_S

    def __call__(self, cell: str) -> float:
        # Many programs write the stroke of midnight as a bare date.
        match = _CLOCK.fullmatch(f"{cell} 00:00:00" if _DATE.fullmatch(cell) else cell)
        if match is None or bool(match["date"]) != bool(self._first_date):
            raise ValueError("is not a time of the same form as the first")
        first, second = int(match["first"]), int(match["second"])
        if match["half"]:
            first = first % 12 + (12 if match["half"] in "Pp" else 0)
        if match["third"]:
            whole_s = first * 3600 + second * 60 + int(match["third"])
        elif self._hours_first and not match["fraction"]:
            whole_s = first * 3600 + second * 60
        else:
            whole_s = first * 60 + second
        whole_s -= _zone_s(match) - self._first_zone_s
        if self._first_date and match["date"] != self._first_date:
            whole_s += _days_between(self._first_date, match["date"]) * DAY_S
        return whole_s + float(f"0.{match['fraction'] or 0}")


class Unwrapper:
    """Carries times on past the point where their clock starts again, as a time of day does at midnight."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._last_s = np.nan
        self._turns = 0

    def __call__(self, times_s: Array) -> Array:
        before_s = np.concatenate([[self._last_s], times_s[:-1]])
        step_s = times_s + self._period_s - before_s
        # A stopwatch counts on past the period, and never wraps.
        wraps = (before_s < self._period_s) & (step_s < self._period_s * _MAX_STEP_OVER_WRAP)
        turns = self._turns + np.cumsum(wraps)
        self._last_s, self._turns = times_s[-1], turns[-1]
        return times_s + turns * self._period_s


def _zone_s(match: re.Match[str]) -> int:
    if not match["sign"]:
        return 0
    return (int(match["zone_h"]) * 3600 + int(match["zone_min"] or 0) * 60) * (-1 if match["sign"] == "-" else 1)


def _days_between(start: str, end: str) -> int:
    """01/02 to 02/02 is a day or a month. A recording runs for hours, so the nearer reading is the right one."""
    starts, ends = _readings(start), _readings(end)
    days = [(ends[order] - starts[order]).days for order in starts if order in ends]
    if not days:
        raise ValueError(f"has no valid date to follow {start}")
    return min(days, key=abs)


def _readings(text: str) -> dict[str, date]:
    fields = re.split("[-/. ]", text)
    if fields[1].isalpha():
        fields[1] = str(_MONTHS.index(fields[1][:3].lower()) + 1)
    readings = {}
    for order in ("ymd",) if len(fields[0]) > 2 else ("dmy", "mdy") if len(fields[2]) > 2 else ("dmy", "mdy", "ymd"):
        year, month, day = (int(fields[order.index(part)]) for part in "ymd")
        with suppress(ValueError):
            readings[order] = date(year + 2000 if year < 100 else year, month, day)
    return readings
