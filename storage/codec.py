"""Logged events as compact bytes, with no loss."""

import zlib

import msgspec
import numpy as np

from ..records import Gap, Paired, Scans, Tick
from ..records.events import Event
from ..records.wire import narrowest


class _Scans(msgspec.Struct, array_like=True, tag=0):
    rows: int
    channels: int
    width: int  # bytes a value; with 4, the bytes of the values are grouped by significance
    data: bytes  # deflated: float64 times, then the values a channel after another


class _Gap(msgspec.Struct, array_like=True, tag=1):
    start_s: float
    end_s: float
    reason: str


class _Paired(msgspec.Struct, array_like=True, tag=2):
    event: _Scans | _Gap
    unit: str


class _Tick(msgspec.Struct, array_like=True, tag=3):
    t_s: float


_decoder = msgspec.msgpack.Decoder(_Scans | _Gap | _Paired | _Tick)


def pack_event(event: Event) -> bytes:
    if isinstance(event, Paired):
        return msgspec.msgpack.encode(_Paired(_packed(event.event), event.unit))
    return msgspec.msgpack.encode(_Tick(event.t_s) if isinstance(event, Tick) else _packed(event))


def unpack_event(data: bytes) -> Event:
    """Raises zlib.error for bytes that are garbled, wherever that is."""
    try:
        event = _decoder.decode(data)
        if isinstance(event, _Paired):
            return Paired(_unpacked(event.event), event.unit)
        return Tick(event.t_s) if isinstance(event, _Tick) else _unpacked(event)
    except (msgspec.DecodeError, ValueError, TypeError, OverflowError) as error:
        raise zlib.error("a block of scans is garbled") from error


def _packed(event: Scans | Gap) -> _Scans | _Gap:
    if isinstance(event, Gap):
        return _Gap(event.start_s, event.end_s, event.reason)
    values = np.ascontiguousarray(narrowest(event).T)
    # Measured float32 values share their high bytes. Float64 ones come from short decimals, which repeat whole.
    data = (values.view(np.uint8).reshape(-1, 4).T if values.itemsize == 4 else values).tobytes()
    deflated = zlib.compress(event.t_s.astype("<f8").tobytes() + data, level=1)
    return _Scans(len(event), len(values), values.itemsize, deflated)


def _unpacked(event: _Scans | _Gap) -> Scans | Gap:
    if isinstance(event, _Gap):
        return Gap(start_s=event.start_s, end_s=event.end_s, reason=event.reason)
    inflated = zlib.decompress(event.data)
    body = np.frombuffer(inflated, np.uint8, offset=8 * event.rows)
    if event.width == 4:
        body = np.ascontiguousarray(body.reshape(event.width, -1).T)
    values = body.view(f"<f{event.width}").reshape(event.channels, event.rows).T
    return Scans(np.frombuffer(inflated, "<f8", event.rows), np.ascontiguousarray(values, dtype=np.float64))
