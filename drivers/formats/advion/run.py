"""A run's scans, one after another, as far as its files go. The files may be cut at any byte."""

import math
import re
from collections import deque
from typing import NamedTuple

import numpy as np

from ....records import InputError
from ....records.streams import Array
from ..bins import BLOCK_VALUES, MAX_SPECTRUM_SAMPLES, bins_for, window_sums
from ..options import ReadOptions
from ..source import UnfinishedError
from .members import Members
from .packing import most_bytes, unpack, unpack_floats

TOTAL_TOLERANCE = 1e-4  # the stored total is summed before the samples are rounded, which moves it by under 1e-6
MAX_TIME_S = 1e9
_PIECE_BYTES = 1 << 16  # of the list of scans, whose header has 300 bytes and whose entries 100
_MAX_ROWS = 256

# Not an XML parser: the list has no end while it grows, and its closing tag may be written over.
_ENTRY = re.compile(rb"<scan(?:\s[^<>]*)?>((?:(?!<scan[\s>]).)*?)</scan\s*>", re.DOTALL)
_FIELD = re.compile(rb"<(\w+)>([^<]*)</")


class Entry(NamedTuple):
    time_s: float
    offset: int  # in `.spectra`
    size: int
    total: float


class Scan(NamedTuple):
    time_s: float  # NaN if its entry cannot be read
    values: Array  # all NaN with a fault
    fault: str | None = None
    differs: bool = False  # from its stored total
    padded: bool = False  # it is unsound and ends in zeros, as when a copy sets a file's size before it fills it
    blank: bool = False  # its bytes are all zeros


class AdvionRun:
    """Raises InputError, and OSError."""

    def __init__(self, members: Members, options: ReadOptions) -> None:
        self.members = members
        top = members.read("scans", 0, _PIECE_BYTES)
        if (first := _ENTRY.search(top)) is None:
            raise UnfinishedError("the .scans file lists no scan")
        self.head = top[: first.end()]  # with the date and the first total, so no other run has it
        settings = _fields(top[: first.start()])
        self.date = settings.get("date", "")
        self._samples = _count(settings.get("samplesPerScan", ""))
        if not 0 < self._samples <= MAX_SPECTRUM_SAMPLES:
            raise InputError(f"samplesPerScan must be a number from 1 to {MAX_SPECTRUM_SAMPLES:,}")
        self._unpack = unpack_floats if settings.get("storeAsFloat", "").lower() in ("true", "1") else unpack
        axis_mz = self._axis()
        self._order = slice(None) if (np.diff(axis_mz) >= 0).all() else np.argsort(axis_mz)  # selected ions
        self.bins = bins_for(axis_mz[self._order], options)
        self._bounds = self.bins.bounds(axis_mz[self._order])
        self.rows = max(1, min(_MAX_ROWS, BLOCK_VALUES // len(self._bounds)))
        # In the list, past the entries that are taken in. The first may be one that lost its closing tag.
        self.offset = max(0, top.find(b"<scan>", 0, first.end())) or first.start()
        self.closed = False  # the list's closing tag follows them
        self.entries: deque[Entry | None] = deque()  # of the scans that are not yet passed; None for a damaged one
        self._last = Entry(-math.inf, 0, 0, 0.0)

    def peek(self) -> list[Scan]:
        """The next `rows` scans, or as many as are written. `advance` moves past them."""
        while len(self.entries) < self.rows and self._list_more():
            pass
        scans = []
        for entry, _ in zip(self.entries, range(self.rows), strict=False):
            data = self.members.read("spectra", entry.offset, entry.size) if entry else b""
            if entry and len(data) < entry.size:
                break
            scans.append(self._scan(entry, data))
        return scans

    def advance(self, count: int) -> None:
        for _ in range(count):
            self.entries.popleft()

    def _axis(self) -> Array:
        data = self.members.read("masses", 0, 4 * self._samples + 1)
        if len(data) < 4 * self._samples or data.endswith(bytes(4)):
            raise UnfinishedError(f"the .masses file lacks some of the {self._samples:,} masses")
        axis_mz = unpack_floats(data[: 4 * self._samples], self._samples)
        if len(data) > 4 * self._samples or not (np.isfinite(axis_mz) & (axis_mz > 0)).all():
            raise InputError(f"the .masses file is not a list of {self._samples:,} masses")
        return axis_mz

    def _list_more(self) -> bool:
        text, end = self.members.read("scans", self.offset, _PIECE_BYTES), 0
        for match in _ENTRY.finditer(text):
            if b"scan" in text[end : match.start()]:  # what is left of an entry that lost a tag
                self.entries.append(None)
            self.entries.append(self._entry(_fields(match[1])))
            end = match.end()
        if not end and len(text.rstrip(b"\0")) == _PIECE_BYTES:
            raise InputError("the .scans file is damaged")
        self.offset += end
        self.closed = text[end:].lstrip().startswith(b"</scans")
        return end > 0

    def _entry(self, fields: dict[str, str]) -> Entry | None:
        index, size = (_count(fields.get(name, "")) for name in ("index", "size"))
        entry = Entry(_number(fields.get("time", "")), index, size, _number(fields.get("tic", "")))
        in_order = self._last.time_s < entry.time_s and abs(entry.time_s) < MAX_TIME_S
        if not (in_order and index >= self._last.offset + self._last.size and 0 < size <= most_bytes(self._samples)):
            return None
        self._last = entry
        return entry

    def _scan(self, entry: Entry | None, data: bytes) -> Scan:
        nothing = np.full(len(self._bounds), np.nan)
        if entry is None:
            return Scan(math.nan, nothing, "its entry in the .scans file is damaged or out of order")
        try:
            spectrum = self._unpack(data, self._samples)
        except InputError as error:
            return Scan(entry.time_s, nothing, str(error), False, data.endswith(b"\0"), not data.strip(b"\0"))
        values = window_sums(spectrum[self._order], self._bounds)
        with np.errstate(invalid="ignore"):
            differs = abs(float(spectrum.sum()) - entry.total) > TOTAL_TOLERANCE * abs(entry.total) + self._samples / 2
        values[np.isinf(values)] = np.nan
        return Scan(entry.time_s, values, None, differs, differs and data.endswith(b"\0"), not data.strip(b"\0"))


def _fields(text: bytes) -> dict[str, str]:
    return {name.decode(): value.decode("latin-1").strip() for name, value in _FIELD.findall(text)}


def _count(text: str) -> int:
    """-1 for anything else."""
    return int(text) if re.fullmatch(r"[0-9]{1,15}", text) else -1


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
