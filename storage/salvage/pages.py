"""Rows read straight from a database's pages, since SQL cannot get past a bad header or a bad page near a tree's root.

The format is that of "Database File Format", sections 1.6 and 2.1, in SQLite's manual.
"""

import contextlib
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from .wal import PAGE_BYTES, read_wal

TABLE_INTERIOR, TABLE_LEAF = 5, 13
FILE_HEADER_BYTES = 100
MOST_ROW_BYTES = 2**28  # far more than any row of ours
MOST_ROWID = 2**48

_MOST_LOCAL, _LEAST_LOCAL = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}


class Cell(NamedTuple):
    rowid: int
    values: list[Any]


class Pages:
    """With the write-ahead log's newer copies in place. It changes neither file."""

    def __init__(self, path: Path) -> None:
        wal = path.with_name(path.name + "-wal")
        self.newer, self.wal_damage = read_wal(wal)
        self._file, self._wal = (each.open("rb") if each.exists() else None for each in (path, wal))
        self.count = max([-(-path.stat().st_size // PAGE_BYTES) if self._file else 0, *self.newer])

    def close(self) -> None:
        for file in (self._file, self._wal):
            if file is not None:
                file.close()

    def page(self, number: int, older: bool = False) -> bytes:
        """Zeros stand for what the disk does not give."""
        if number in self.newer and not older:
            return _read(self._wal, self.newer[number])
        return _read(self._file if 0 < number <= self.count else None, (number - 1) * PAGE_BYTES)

    def leaves(self, root: int) -> Iterator[int]:
        """In order. Whatever a branch leads to is given, leaf or not."""
        waiting, seen = [root], set[int]()
        while waiting:
            if (number := waiting.pop()) in seen:
                continue
            seen.add(number)
            page, start = self.page(number), _start(number)
            if page[start] != TABLE_INTERIOR:
                yield number
                continue
            places = [*_places(page, start, 12), start + 8]
            waiting += [int.from_bytes(page[place : place + 4]) for place in reversed(places)]

    def cells(self, number: int, older: bool = False) -> list[Cell | None] | None:
        """None for a page that is no table's leaf, and in place of each row that cannot be read."""
        page, start = self.page(number, older), _start(number)
        if page[start] != TABLE_LEAF:
            return None
        cells: list[Cell | None] = []
        for place in _places(page, start, 8):
            try:
                cells.append(self._cell(page, place))
            except (ValueError, IndexError, struct.error):
                cells.append(None)
        for i, (before, cell, after) in enumerate(zip(cells, cells[1:], cells[2:], strict=False), start=1):
            if before and cell and after and before.rowid < after.rowid and not before.rowid < cell.rowid < after.rowid:
                cells[i] = None
        return cells

    def _cell(self, page: bytes, place: int) -> Cell:
        size, place = _varint(page, place)
        rowid, place = _varint(page, place)
        if size > MOST_ROW_BYTES or not 0 < rowid < MOST_ROWID:
            raise ValueError("no row")
        if size <= _MOST_LOCAL:
            return Cell(rowid, _record(page[place : place + size]))
        local = _LEAST_LOCAL + (size - _LEAST_LOCAL) % (PAGE_BYTES - 4)
        local = local if local <= _MOST_LOCAL else _LEAST_LOCAL
        data, following = bytearray(page[place : place + local]), page[place + local : place + local + 4]
        while len(data) < size:
            if not 1 < (number := int.from_bytes(following)) <= self.count:
                raise ValueError("the row breaks off")
            more = self.page(number)
            following = more[:4]
            data += more[4:]
        return Cell(rowid, _record(bytes(data[:size])))


def _read(file: BinaryIO | None, offset: int) -> bytes:
    if file is not None:
        with contextlib.suppress(OSError):
            file.seek(offset)
            return file.read(PAGE_BYTES).ljust(PAGE_BYTES, b"\0")
    return bytes(PAGE_BYTES)


def _start(number: int) -> int:
    return FILE_HEADER_BYTES if number == 1 else 0


def _places(page: bytes, start: int, header_bytes: int) -> tuple[int, ...]:
    count = min(int.from_bytes(page[start + 3 : start + 5]), PAGE_BYTES // 6)
    return struct.unpack_from(f">{count}H", page, start + header_bytes)


def _varint(data: bytes, place: int) -> tuple[int, int]:
    """Its value, and the place after it."""
    value = 0
    for end in range(place, place + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[place + 8], place + 9


def _record(data: bytes) -> list[Any]:
    header_end, place = _varint(data, 0)
    values, at = [], header_end
    while place < header_end:
        serial, place = _varint(data, place)
        if serial in _CONSTANTS:
            values.append(_CONSTANTS[serial])
            continue
        if serial in (10, 11):
            raise ValueError("a reserved type")
        size = (serial - 12) // 2 if serial > 11 else _INTEGER_BYTES.get(serial, 8)
        raw, at = data[at : at + size], at + size
        if serial > 11:
            values.append(raw.decode() if serial % 2 else raw)
        else:
            values.append(struct.unpack(">d", raw)[0] if serial == 7 else int.from_bytes(raw, signed=True))
    if at != len(data):
        raise ValueError("the row's parts do not add up")
    return values
