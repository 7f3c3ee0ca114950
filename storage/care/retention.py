"""Which recordings are old enough to lose their scans or to go, by a clock that cannot leap."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import msgspec

from ...records import InputError
from ..log import Log
from ..reader import Reader
from ..rows import RecordingRow
from . import deletion
from .needs import Needs

DAY_S = 86_400
# Only the wall clock tells how long the daemon was away, and it may be wrong. This covers a weekend.
BELIEVED_AWAY_S = 3 * DAY_S
BELIEVED_SHARE = 0.25  # of the shorter age, if that is less

Days = Annotated[float, msgspec.Meta(gt=0, le=365_000)]


class RetentionSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[retention]` table. Ages count from a recording's closing, and None keeps for good."""

    scans_days: Days | None = None
    recordings_days: Days | None = None

    def __post_init__(self) -> None:
        if self.scans_days and self.recordings_days and self.scans_days > self.recordings_days:
            raise InputError("scans_days is more than recordings_days, but scans go with their recording")

    @property
    def shortest_s(self) -> float | None:
        days = self.scans_days or self.recordings_days
        return days and days * DAY_S


class Followers(NamedTuple):
    """Those that read the log, and so hold back what they have not reached."""

    result_cursors: Sequence[str] = ()
    event_cursors: Sequence[str] = ()
    capnographs: Sequence[tuple[str, str]] = ()  # each after the instrument that it gates


class Due(NamedTuple):
    recording: str
    whole: bool


def tick(log: Log, settings: RetentionSettings, now_ms: float, running_s: float | None) -> None:
    """Advances the store's clock by the steady time since the last tick, which is None for a daemon's first."""
    if running_s is None:
        seen_ms = log.rows("SELECT seen_ms FROM store")[0][0]
        believed_s = min(BELIEVED_AWAY_S, BELIEVED_SHARE * (settings.shortest_s or float("inf")))
        running_s = 0.0 if seen_ms is None else min(max(0.0, (now_ms - seen_ms) / 1000), believed_s)
    log.change("UPDATE store SET lived_s = lived_s + ?, seen_ms = ?", running_s, now_ms)


def due(reader: Reader, settings: RetentionSettings, followers: Followers, now_ms: float) -> list[Due]:
    """Newest first, so that a recording goes before those that it builds on. This only reads."""
    if settings.shortest_s is None:
        return []
    rows = reader.recordings()
    lived = dict(reader.rows("SELECT id, (SELECT lived_s FROM store) - closed_s FROM recordings"))
    bare = {id_ for (id_,) in reader.rows("SELECT id FROM recordings WHERE scans_deleted_ms IS NOT NULL")}
    delivered = {
        table: min(map(reader.cursor, names))
        for table, names in (("results", followers.result_cursors), ("events", followers.event_cursors))
        if names
    }

    def expired(row: RecordingRow, age_s: float) -> bool:
        if row.state != "closed" or lived.get(row.id, 0) < age_s:
            return False
        closing = "SELECT max(stored_ms) FROM results WHERE recording = ? AND kind = 'recording'"
        return now_ms - (reader.rows(closing, row.id)[0][0] or row.created_ms) >= 1000 * age_s and not any(
            reader.rows(f"SELECT 1 FROM {table} WHERE recording = ? AND +n > ? LIMIT 1", row.id, cursor)
            for table, cursor in delivered.items()
        )

    old_scans = {row.id for row in rows if row.id not in bare and expired(row, settings.shortest_s)}
    days = settings.recordings_days
    old = {row.id for row in rows if days and expired(row, days * DAY_S)}
    if not old and not old_scans:
        return []
    needs = Needs(reader, rows, followers.capnographs)
    with_scans = needs.scans({row.id for row in rows} - bare - old_scans) - bare
    kept = needs.results({row.id for row in rows} - old | with_scans)
    return [
        Due(row.id, row.id not in kept)
        for row in reversed(rows)
        if row.id not in kept or (row.id in old_scans and row.id not in with_scans and row.scans)
    ]


def newest(reader: Reader) -> list[tuple[str]]:
    """It changes when a recording is made, which may need one that was found to be due."""
    return reader.rows("SELECT id FROM recordings WHERE n = (SELECT max(n) FROM recordings)")


def mark(log: Log, chosen: Sequence[Due], now_ms: float) -> None:
    for recording, whole in chosen:
        if (row := log.recording(recording)) is not None and row.state == "closed":  # a backlog can open one again
            (deletion.delete_recording if whole else deletion.delete_scans)(log, recording, now_ms)
