"""The messages between a driver and the daemon. `docs/wire.md` is their specification."""

from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec
import numpy as np

from .errors import InputError
from .recordings import RecordingPlan, check_name
from .streams import Description, Kind, Origin, Scans

VERSION = 1
DEFAULT_PORT = 5570
MAX_MESSAGE_BYTES = 8 * 2**20
MAX_RUN_BYTES = 2**32  # an hour of Orbitrap profile scans as mzML is under half of this
MAX_ERROR_LENGTH = 1000
MAX_REASON_LENGTH = 200
HEARTBEAT_S = 1.0
MAX_TIME_S = 1e11  # room for a clock that counts from 1904, as Ionicon's does

Count = Annotated[int, msgspec.Meta(ge=0, lt=2**53)]
Seq = Annotated[int, msgspec.Meta(ge=1, lt=2**53)]
Reason = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_REASON_LENGTH)]
EpochMs = Annotated[float, msgspec.Meta(ge=0, lt=1000 * MAX_TIME_S)]


class Header(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    v: int = VERSION
    stream: str


class Hello(Header, frozen=True, kw_only=True, tag="hello"):
    """Opens a stream, or takes it up again, on this connection."""

    instrument: str
    description: Description
    time_ms: EpochMs
    steady_ms: Annotated[float, msgspec.Meta(ge=0, lt=2**53)] | None = None  # now, on a clock that never steps
    first_seq: Seq = 1  # the oldest message that the driver can still send
    recording: RecordingPlan | None = None  # makes the whole stream one recording, as a GC run always is
    # When such a stream began and when its file appeared, if not now. They decide which started recording it takes.
    began_ms: EpochMs | None = None
    appeared_ms: EpochMs | None = None
    replaces: str | None = None  # the stream that held only a part of this same run
    withdraws: tuple[str, ...] = ()  # streams that reported this run's file as bad, which it has turned out not to be
    lost: Reason | None = None  # why the instrument's stream before this one lacks its last scans

    def __post_init__(self) -> None:
        check_name("a stream", self.stream)
        check_name("an instrument", self.instrument)


class Block(Header, frozen=True, kw_only=True, tag="scans"):
    """Heads a frame of `rows` times and then `rows` rows of values."""

    seq: Seq
    rows: Seq
    time_ms: EpochMs  # when the first of them was acquired
    dtype: Literal["f4", "f8"] = "f8"
    late: bool = False


class Preview(Header, frozen=True, kw_only=True, tag="preview"):
    """Heads a frame as a block does, of current scans that the daemon is to show while it cannot store them."""

    rows: Seq
    dtype: Literal["f4", "f8"] = "f8"


class Hole(Header, frozen=True, kw_only=True, tag="gap"):
    """Scans are missing between the block before this and the block after."""

    seq: Seq
    reason: Reason


class Chunk(Header, frozen=True, kw_only=True, tag="chunk"):
    """Heads a frame that holds the next bytes of a GC-MS run's file."""

    seq: Seq


class Completion(Header, frozen=True, kw_only=True, tag="completion"):
    """The chunks are a whole GC-MS run. It ends the stream, which is acknowledged as ended once the run is analysed."""

    seq: Seq
    sha256: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{64}\\Z")]
    time_ms: EpochMs  # when the run ended
    late: bool = False


class End(Header, frozen=True, kw_only=True, tag="end"):
    seq: Seq
    # Why the run is cut short or could not be read. It is published, so it holds no file name.
    error: Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ERROR_LENGTH)] | None = None


class Heartbeat(Header, frozen=True, kw_only=True, tag="heartbeat"):
    time_ms: EpochMs
    backlog: Count = 0  # messages that the driver holds and has not sent yet
    spool_bytes: Count = 0
    leaving: bool = False


class Presence(Header, frozen=True, kw_only=True, tag="presence"):
    """The driver is running. It needs no open stream: `stream` is an id that the driver makes up when it starts."""

    instrument: str
    kind: Kind | None = None
    origin: Origin = "live"
    condition: Reason | None = None  # why the device measures nothing
    routine: bool = False  # that passes by itself, as zeroing does
    leaving: bool = False

    def __post_init__(self) -> None:
        check_name("a driver", self.stream)
        check_name("an instrument", self.instrument)


class Ack(Header, frozen=True, kw_only=True, tag="ack"):
    """Everything up to `seq` is committed."""

    seq: int
    scans: int
    ended: bool = False
    recording: str | None = None
    error: str | None = None  # of that recording, once the stream has ended


RefusalCode = Literal["hello", "busy", "hold", "unavailable", "invalid"]


class Refusal(Header, frozen=True, kw_only=True, tag="refusal"):
    code: str  # a RefusalCode today; a driver treats one that it does not know as "unavailable"
    reason: str


Sequenced = Block | Hole | Chunk | Completion | End
FromDriver = Hello | Heartbeat | Presence | Preview | Sequenced
FromDaemon = Ack | Refusal


class _Versioned(msgspec.Struct):
    v: int


_versioned = msgspec.msgpack.Decoder(_Versioned)
_from_driver = msgspec.msgpack.Decoder(FromDriver)
_from_daemon = msgspec.msgpack.Decoder(FromDaemon)


def encode(header: Header) -> bytes:
    return msgspec.msgpack.encode(header)


def decode_message(frames: Sequence[bytes]) -> tuple[FromDriver, bytes]:
    """A driver's message as its header and its second frame, which is empty for one that has no data."""
    size = sum(map(len, frames))
    if size > MAX_MESSAGE_BYTES:
        raise InputError(f"the message has {size} bytes, and the limit is {MAX_MESSAGE_BYTES}")
    header = decode_header(frames[0])
    expected = 2 if isinstance(header, Block | Preview | Chunk) else 1
    if len(frames) != expected:
        raise InputError(f"a {header.__struct_config__.tag!r} message has {expected} frames, not {len(frames)}")
    return header, b"".join(frames[1:])


def decode_header(frame: bytes) -> FromDriver:
    return _decode(_from_driver, frame)


def decode_reply(frame: bytes) -> FromDaemon:
    return _decode(_from_daemon, frame)


def _decode(decoder: msgspec.msgpack.Decoder, frame: bytes):  # noqa: ANN202 (the decoder's own type)
    try:
        version = _versioned.decode(frame).v
        if version == VERSION:
            return decoder.decode(frame)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"the header cannot be read: {str(error)[:300]}") from None
    raise InputError(f"the message is of wire version {version}, and this release speaks version {VERSION}")


def narrowest(scans: Scans) -> np.ndarray:
    """The values as little-endian float32 where that loses nothing, and else as float64."""
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = scans.values.astype("<f4")
    return narrow if np.array_equal(narrow, scans.values, equal_nan=True) else scans.values.astype("<f8", copy=False)


def pack_scans(stream: str, seq: int, time_ms: float, scans: Scans) -> tuple[Block, bytes]:
    values = narrowest(scans)
    dtype = "f4" if values.itemsize == 4 else "f8"
    header = Block(stream=stream, seq=seq, rows=len(scans), time_ms=time_ms, dtype=dtype)
    return header, scans.t_s.astype("<f8").tobytes() + values.tobytes()


def unpack_scans(header: Block | Preview, frame: bytes, channels: int) -> Scans:
    dtype = np.dtype("<" + header.dtype)
    expected = header.rows * (8 + channels * dtype.itemsize)
    if len(frame) != expected:
        raise InputError(
            f"{header.rows} rows of {channels} {header.dtype} channels take {expected} bytes, "
            f"and the frame has {len(frame)}"
        )
    values = np.frombuffer(frame, dtype, offset=8 * header.rows).reshape(header.rows, channels)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        return Scans(np.frombuffer(frame, "<f8", header.rows), values.astype(np.float64))


def check_times(scans: Scans, after_s: float | None) -> None:
    """Refuses a block whose times do not go on from `after_s`, the time of the stream's last scan."""
    if not (np.abs(scans.t_s) < MAX_TIME_S).all():
        raise InputError(f"scan times must be numbers of seconds below {MAX_TIME_S:.0e}")
    t_s = scans.t_s if after_s is None else np.concatenate(([after_s], scans.t_s))
    if len(back := np.flatnonzero(np.diff(t_s) <= 0)):
        raise InputError(f"scan times must rise, and {t_s[back[0] + 1]} s follows {t_s[back[0]]} s")
