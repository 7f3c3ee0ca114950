"""What a sound row of each table looks like."""

import functools
import math
import re
import sqlite3
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple, get_args

import msgspec

from ...records import Calibration, Description
from ...records.recordings import RecordingPlan, Role, check_name
from ...records.streams import Kind, Origin
from .. import schema
from ..codec import unpack_event

_TYPES = {"TEXT": str, "BLOB": bytes, "INTEGER": int | float, "REAL": int | float}


class Column(NamedTuple):
    name: str
    type: str
    required: bool
    default: str | None
    key: int


class Table:
    def __init__(self, name: str, columns: list[Column]) -> None:
        self.name, self.columns, self.names = name, columns, [column.name for column in columns]
        keys = [place for place, column in enumerate(columns) if column.key]
        self._rowid = keys[0] if len(keys) == 1 and columns[keys[0]].type == "INTEGER" else None

    def row_of(self, rowid: int, stored: list[Any]) -> list[Any] | None:
        """From a page, which lacks the rowid and any column that was added later. None if it is not sound."""
        values = stored + [column.default and float(column.default) for column in self.columns[len(stored) :]]
        if self._rowid is not None:
            if values[self._rowid] is not None:
                return None
            values[self._rowid] = rowid
        return values if self.is_sound(values) else None

    def is_sound(self, values: Sequence[Any]) -> bool:
        if len(values) != len(self.columns):
            return False
        for column, value in zip(self.columns, values, strict=True):
            if column.required or column.key if value is None else not isinstance(value, _TYPES[column.type]):
                return False
            if isinstance(value, float) and not math.isfinite(value):
                return False
        try:
            return bool(_CHECKS.get(self.name, bool)(dict(zip(self.names, values, strict=True))))
        except (ValueError, TypeError, LookupError, zlib.error, msgspec.DecodeError):
            return False


def columns_of(db: sqlite3.Connection, table: str) -> list[Column]:
    return [Column(*row[1:]) for row in db.execute("SELECT * FROM pragma_table_info(?)", (table,))]


def tables_of(version: int) -> dict[str, Table]:
    return _tables_after(schema.MIGRATIONS[:version])


@functools.cache
def _tables_after(migrations: tuple[str, ...]) -> dict[str, Table]:
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as db:
        db.executescript(";".join(migrations))
        names = db.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'").fetchall()
        return {name: Table(name, columns_of(db, name)) for (name,) in names}


class _Head(msgspec.Struct):
    kind: str
    id: str
    instrument: str
    recording: str | None
    time_ms: float


_head = msgspec.json.Decoder(_Head)


def _result(row: dict[str, Any]) -> bool:
    head = _head.decode(row["payload"])
    if head.kind == Calibration.tag():  # no recording can open on an instrument whose calibration cannot be read
        msgspec.json.decode(row["payload"], type=Calibration)
    return head.kind == row["kind"] and (head.kind == "alarm" or head.recording == row.get("recording", head.recording))


def _recording(row: dict[str, Any]) -> bool:
    msgspec.json.decode(row["request"], type=RecordingPlan)
    check_name("an instrument", row["instrument"])
    return row["role"] in get_args(Role) and row["state"] in ("waiting", "open", "closed")


def _is_json(text: str) -> bool:
    return isinstance(msgspec.json.decode(text), dict)


# Scans and runs' files have checksums. Elsewhere damage shows only where it breaks the form.
_CHECKS: dict[str, Callable[[dict[str, Any]], object]] = {
    "events": lambda row: unpack_event(row["data"]) is not None,
    "chunks": lambda row: zlib.decompress(row["data"]) is not None,
    "results": _result,
    "reprocessed": _result,
    "recordings": _recording,
    "streams": lambda row: check_name("a stream", row["id"]) and check_name("an instrument", row["instrument"]),
    "descriptions": lambda row: msgspec.json.decode(row["description"], type=Description),
    "setups": lambda row: _is_json(row["setup"]),
    "reprocessings": lambda row: _is_json(row["setup"]),
    "private": lambda row: row["field"].isidentifier(),
    "files": lambda row: re.fullmatch("[0-9a-f]{64}", row["sha256"]),
    "bounds": lambda row: check_name("an instrument", row["instrument"]),
    "alarms": lambda row: _result(row | {"kind": "alarm"}) and _is_json(row["state"]),
    "devices": lambda row: row["kind"] in (None, *get_args(Kind)) and row["origin"] in get_args(Origin),
}

# A page that no tree leads to is taken for the first of these whose rows it has. Other tables' rows look too alike.
RECOGNISED: dict[str, Callable[[list[Any]], object]] = {
    **dict.fromkeys(("events", "results", "chunks", "recordings", "streams", "descriptions", "setups"), bool),
    **dict.fromkeys(("reprocessings", "reprocessed", "files"), bool),
    "private": lambda row: row[1] in ("subject", "note", "source", "pair"),
    "runs": lambda row: len(row[2]) == 64,
    "series": lambda row: re.fullmatch("s[0-9a-f]{12}", row[0]),
}
