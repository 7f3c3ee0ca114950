"""Publishes each change of an alarm at once, and stores it as soon as the disk allows."""

import asyncio
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from ...processing.alarms.board import Change
from ...processing.alarms.machine import Saved
from ...records import Alarm
from ...records.recordings import new_id
from ...storage.log import StoreError
from ...storage.reader import Reader
from ...storage.rows import AlarmRow
from ..clock import Clock
from ..news import News
from ..station import Station
from ..writer import Writer

log = logging.getLogger(__name__)

CURSOR = "alarms"
RETRY_S = 1.0
CURSOR_S = 10.0  # reading this much of the log again after a crash costs nothing
MOST_UNSTORED = 10_000  # past this only the latest change of each alarm waits for the disk

Payload = dict[str, Any]


class _Unstored(NamedTuple):
    row: AlarmRow
    recording: str | None
    time_ms: int


class Keeper:
    def __init__(self, writer: Writer, reader: Reader, clock: Clock) -> None:
        self.shown: dict[tuple[str, str], Payload] = {}  # by instrument and name
        # The last result that the rules have seen. It is stored with the alarms that it led to.
        self.cursor = self._stored_cursor = reader.cursor(CURSOR) or reader.last_result()
        self._writer, self._reader, self._clock = writer, reader, clock
        self._unstored: list[_Unstored] = []
        self._cursor_due_s = clock.steady_s()
        self._storing, self._work = asyncio.Lock(), asyncio.Event()

    def restore(self) -> Iterator[Change]:
        for row in self._reader.alarms():
            try:
                payload = msgspec.json.decode(row.payload)
                alarm, saved = msgspec.convert(payload, Alarm), msgspec.json.decode(row.state, type=Saved)
            except msgspec.DecodeError as error:
                log.warning("the stored alarm %s of %s cannot be read: %s", row.name, row.instrument, error)
                continue
            if alarm.state != "cleared":
                self.shown[row.instrument, row.name] = payload
            yield Change(row.instrument, payload.get("recording"), alarm, saved)

    def tell(self, changes: list[Change]) -> list[Payload]:
        payloads = [self._take(change) for change in changes]
        if len(self._unstored) > MOST_UNSTORED:
            self._unstored = list({each.row[:2]: each for each in self._unstored}.values())
        if payloads:
            self._writer.announce(News(alarms=payloads))
        if payloads or self._cursor_is_due():
            self._work.set()
        return payloads

    async def run(self) -> None:
        while True:
            await self._work.wait()
            self._work.clear()
            await self.store()
            if self._unstored:
                await asyncio.sleep(RETRY_S)
                self._work.set()

    async def store(self) -> None:
        """What cannot be stored now is kept for the next time."""
        async with self._storing:
            batch, cursor = self._unstored, self.cursor
            if not batch and not self._cursor_is_due():
                return

            def write(station: Station) -> None:
                for each in batch:
                    station.log.add_alarm(*each)
                station.log.save_cursor(CURSOR, cursor)

            self._unstored, self._cursor_due_s = [], self._clock.steady_s() + CURSOR_S
            try:
                await self._writer.run(write)
            except StoreError:  # the writer has reported it
                self._unstored = batch + self._unstored
                return
            self._stored_cursor = cursor
            if batch:
                self._writer.announce(News(results=True))

    def _cursor_is_due(self) -> bool:
        return self.cursor != self._stored_cursor and self._clock.steady_s() >= self._cursor_due_s

    def _take(self, change: Change) -> Payload:
        instrument, recording, alarm, saved = change
        time_ms = round(self._clock.wall_ms())
        # A count would give one id to two changes, if the first was published and the disk then lost it.
        head = {"kind": alarm.kind, "id": new_id("a"), "instrument": instrument, "recording": recording}
        payload = head | {"time_ms": time_ms} | alarm.as_dict()
        if alarm.state == "cleared":
            self.shown.pop((instrument, alarm.name), None)
        else:
            self.shown[instrument, alarm.name] = payload
        texts = (msgspec.json.encode(each).decode() for each in (payload, saved))
        self._unstored.append(_Unstored(AlarmRow(instrument, alarm.name, *texts), recording, time_ms))
        notes = ", acknowledged" * alarm.acknowledged + ", silenced" * (alarm.silenced_until_ms is not None)
        log.info("%s: alarm %s is %s%s: %r", instrument, alarm.name, alarm.state, notes, alarm.message)
        return payload
