"""What the lines of an otherwise unknown device hold, and their decoder."""

import math
import re
from collections import Counter
from difflib import SequenceMatcher

from msgspec import Struct

from ...records import InputError
from .events import Noise
from .splitter import LineSplitter

TIME, COUNTER, SKIP = "time", "counter", "_"  # fields that are no channel
LONGEST_LINE = 65_536  # some thousands of channels
ALIKE = 0.6  # a line that shares this much of a good one's characters was a reading, and not a message

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_MISSING = ("", "nan", "na", "n/a")
_SHAPE = bytes.maketrans(b"123456789", b"000000000")


class LineFormat(Struct, frozen=True, kw_only=True):
    """Either `pattern`, whose named groups are the fields, or `fields` in the order that `separator` parts them."""

    fields: tuple[str, ...] = ()
    separator: str | None = None  # None is any run of blanks, or a comma or semicolon
    pattern: str | None = None
    decimal: str = "."

    def __post_init__(self) -> None:
        if self.decimal not in (".", ","):
            raise InputError(f"--decimal is {self.decimal!r}, and must be '.' or ','")
        if self.separator in ("", self.decimal):
            raise InputError(f"--separator is {self.separator!r}, which cannot part numbers")
        if self.pattern is not None and (self.fields or self.separator):
            raise InputError("--pattern names its own fields, so it goes with neither --fields nor --separator")
        if not self.channels:
            example = "--fields time,co2" if self.pattern is None else "a group such as (?P<co2>[0-9.]+) in --pattern"
            raise InputError(f"the lines have no channel; name one, as with {example}")
        for name, count in Counter(name for name in self.names if name != SKIP).most_common(1):
            if count > 1:
                raise InputError(f"--fields has {name!r} {count} times; a field to skip is {SKIP!r}")
        if "" in self.names:
            raise InputError(f"--fields has an empty name; a field to skip is {SKIP!r}")
        if TIME in self.names and COUNTER in self.names:
            raise InputError(f"the lines can be timed by {TIME!r} or by {COUNTER!r}; skip the other field")

    @property
    def names(self) -> tuple[str, ...]:
        if self.pattern is None:
            return self.fields
        try:
            return tuple(re.compile(self.pattern).groupindex)
        except (re.error, OverflowError) as error:
            raise InputError(f"--pattern is no regular expression: {error}") from None

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name not in (TIME, COUNTER, SKIP))


class Line(Struct, frozen=True):
    values: tuple[float, ...]  # NaN for an empty cell
    time: float | None = None
    counter: int | None = None


class LineDecoder:
    """A line that does not fit is noise. One that looks like the last good line also counts as a lost reading."""

    def __init__(self, form: LineFormat) -> None:
        self._form, self._names, self._channels = form, form.names, form.channels
        self._pattern = None if form.pattern is None else re.compile(form.pattern)
        marks = ";" if form.decimal == "," else ",;"
        given = form.separator and (" +" if form.separator == " " else re.escape(form.separator))
        self._separator = re.compile(given or rf" *[{marks}\t] *| +")
        self._lines = LineSplitter(LONGEST_LINE)
        self._good = b""

    def feed(self, data: bytes) -> list[Line | Noise]:
        found: list[Line | Noise] = []
        for text in self._lines.feed(data):
            if len(text) < LONGEST_LINE and (line := self._parse(text.decode("latin-1"))):
                self._good = text
                found.append(line)
            else:
                alike = SequenceMatcher(None, text.translate(_SHAPE), self._good.translate(_SHAPE)).quick_ratio()
                found.append(Noise(len(text) / len(self._good) if alike >= ALIKE else 0.0))
        return found

    def _parse(self, text: str) -> Line | None:
        if (cells := self._cells(text)) is None:
            return None
        if len(self._channels) > 1 and all((cells[name] or "").strip() == name for name in self._channels):
            return None  # the headings, which for masses are numbers too
        try:
            numbers = {name: self._number(cell or "") for name, cell in cells.items() if name != SKIP}
        except ValueError:
            return None
        time, counter = numbers.get(TIME), numbers.get(COUNTER)
        values = tuple(numbers[name] for name in self._channels)
        if all(map(math.isnan, values)) or (time is not None and math.isnan(time)):
            return None
        if counter is None:
            return Line(values, time)
        return Line(values, counter=int(counter)) if counter.is_integer() else None

    def _cells(self, text: str) -> dict[str, str] | None:
        if self._pattern is not None:
            match = self._pattern.search(text)
            return match.groupdict() if match else None
        cells = self._separator.split(text.strip(" "))
        if len(cells) == len(self._names) + 1 and not cells[-1]:  # a separator may end the line
            cells.pop()
        return dict(zip(self._names, cells, strict=True)) if len(cells) == len(self._names) else None

    def _number(self, cell: str) -> float:
        cell = cell.strip(" \t").replace(self._form.decimal, ".")
        if cell.lower() in _MISSING:
            return math.nan
        if not (_NUMBER.fullmatch(cell) and math.isfinite(number := float(cell))):
            raise ValueError(cell)
        return number
