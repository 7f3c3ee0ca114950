"""A spool's tables. Each row has a checksum, since SQLite notices damage only to its own structure."""

import dataclasses
import zlib
from dataclasses import dataclass
from typing import Any, Self

import msgspec

from ...records import Description, InputError, wire
from ...records.recordings import RecordingPlan
from .clock import boot, step_ms
from .parcel import Parcel

# Each takes a spool from the format of its index to the next.
MIGRATIONS = (
    """
CREATE TABLE streams (
    n INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, description BLOB NOT NULL,
    seq INTEGER NOT NULL, last_s REAL, last_ms REAL, ended INTEGER NOT NULL
);
CREATE TABLE messages (
    stream TEXT NOT NULL, seq INTEGER NOT NULL, made_ms REAL NOT NULL, header BLOB NOT NULL, frame BLOB NOT NULL,
    PRIMARY KEY (stream, seq)
);
""",
    "ALTER TABLE streams ADD COLUMN plan BLOB; ALTER TABLE streams ADD COLUMN begun_ms REAL;",
    """
ALTER TABLE streams ADD COLUMN skew_ms REAL; ALTER TABLE streams ADD COLUMN boot TEXT;
ALTER TABLE streams ADD COLUMN alias TEXT;
ALTER TABLE streams ADD COLUMN head_crc INTEGER; ALTER TABLE streams ADD COLUMN crc INTEGER;
ALTER TABLE messages ADD COLUMN skew_ms REAL; ALTER TABLE messages ADD COLUMN boot TEXT;
ALTER TABLE messages ADD COLUMN crc INTEGER;
""",
    # A stream's row is written again with each message. With pages of description in it, it would move to the file's
    # end, and go with any cut. A row from before this has its description still, and any other an empty one.
    "CREATE TABLE descriptions (n INTEGER PRIMARY KEY, description BLOB NOT NULL);",
)
_DESCRIPTION = "SELECT d.description FROM descriptions AS d WHERE d.n = streams.n"
HEAD = f"id, coalesce(nullif(description, x''), ({_DESCRIPTION})), plan, head_crc"
PROGRESS = "seq, last_s, last_ms, ended, begun_ms, skew_ms, boot, alias, crc"
MESSAGE = "stream, seq, made_ms, header, frame, skew_ms, boot, crc"

Row = tuple[Any, ...]


class DamageError(Exception):
    """The file does not hold what was written to it."""


@dataclass(frozen=True, slots=True)
class SpooledStream:
    """How far a stream has been written."""

    id: str
    description: Description
    seq: int = 0
    last_s: float | None = None  # the last scan's time on the stream's clock
    last_ms: float | None = None  # and on the wall clock, which alone spans a restart
    ended: bool = False
    plan: RecordingPlan | None = None  # makes the whole stream one recording
    begun_ms: float | None = None
    skew_ms: float | None = None  # of the wall clock that those times are on
    alias: str | None = None  # its id on the wire, once the daemon's stream of its own id cannot be continued

    def at_skew(self, skew_ms: float) -> Self:
        by_ms = step_ms(self.skew_ms, skew_ms)
        last_ms, begun_ms = (None if ms is None else max(0.0, ms + by_ms) for ms in (self.last_ms, self.begun_ms))
        return dataclasses.replace(self, last_ms=last_ms, begun_ms=begun_ms, skew_ms=skew_ms)


def head_row(stream: SpooledStream) -> Row:
    return _sealed(stream.id, msgspec.json.encode(stream.description), stream.plan and msgspec.json.encode(stream.plan))


def progress_row(s: SpooledStream) -> Row:
    return _sealed(s.seq, s.last_s, s.last_ms, int(s.ended), s.begun_ms, s.skew_ms, boot(), s.alias)


def stream_of(row: Row) -> SpooledStream:
    """From the columns of HEAD and then PROGRESS."""
    id_, description, plan = _checked(row[:4])
    seq, last_s, last_ms, ended, begun_ms, skew_ms, its_boot, alias = _checked(row[4:])
    try:
        description = msgspec.json.decode(description, type=Description)
        plan = plan and msgspec.json.decode(plan, type=RecordingPlan)
    except (msgspec.DecodeError, TypeError, ValueError):
        raise DamageError("a stream's description cannot be read") from None
    skew_ms = skew_ms if its_boot == boot() else None
    return SpooledStream(id_, description, seq, last_s, last_ms, bool(ended), plan, begun_ms, skew_ms, alias)


def message_row(stream: str, parcel: Parcel) -> Row:
    header = parcel.header
    return _sealed(stream, header.seq, parcel.made_ms, wire.encode(header), parcel.frame, parcel.skew_ms, boot())


def parcel_of(row: Row) -> Parcel:
    _, _, made_ms, packed, frame, skew_ms, its_boot = _checked(row)
    try:
        header = wire.decode_header(packed)
    except (InputError, TypeError):
        header = None
    if not isinstance(header, wire.Sequenced):
        raise DamageError("a message cannot be read")
    return Parcel(header, frame, made_ms, skew_ms if its_boot == boot() else None)


def _sealed(*values: Any) -> Row:
    return *values, _crc(values)


def _checked(row: Row) -> Row:
    """A row from before checksums has none."""
    if row[-1] is not None and row[-1] != _crc(row[:-1]):
        raise DamageError("a checksum does not match")
    return row[:-1]


def _crc(values: Row) -> int:
    """SQLite can give a number back as another type, and -0.0 as 0.0."""
    plain = [float(value) + 0.0 if isinstance(value, int | float) else value for value in values]
    return zlib.crc32(msgspec.msgpack.encode(plain))
