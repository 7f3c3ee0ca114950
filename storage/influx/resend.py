"""Writes a store's points once more. It moves no cursor."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...records import InputError
from .client import Client
from .delivery import Delivery
from .feed import DAMAGED, Feed
from .points import station_point
from .replies import Unavailable
from .settings import InfluxSettings


@dataclass(slots=True)
class Outcome:
    written: int = 0
    refused: int = 0
    reason: str | None = None  # of the first


async def resend(
    folder: Path,
    settings: InfluxSettings,
    token: str | None,
    station: str,
    recording: str | None,
    done: Callable[[float], None],
    waiting: Callable[[Unavailable], None],
) -> Outcome:
    outcome = Outcome()
    try:
        async with Client(settings, token) as client:
            delivery = Delivery(
                client.write, settings.batch_points, lambda: station_point(station, 1000 * time.time()), waiting
            )
            with Feed(folder, settings, station, recording) as feed:
                parts = [(feed.results_after, feed.last_result())]
                parts += [(feed.scans_after, feed.last_event())] if settings.channels else []
                for part, (read, last) in enumerate(parts):
                    cursor = 0
                    while cursor < last and (batch := read(cursor)).cursor != cursor:
                        refused = await delivery.send(batch.points)
                        reasons = [*refused.values(), *(DAMAGED for _ in batch.unreadable)]
                        outcome.written += len(batch.points) - len(refused)
                        outcome.refused += len(reasons)
                        outcome.reason = outcome.reason or next(iter(reasons), None)
                        cursor = batch.cursor
                        done((part + min(1, cursor / last)) / len(parts))
    except Unavailable as error:
        raise InputError(f"cannot write to InfluxDB at {settings.url}: {error}") from None
    return outcome
