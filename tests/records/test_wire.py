import contextlib

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from breathd.records import InputError, Scans, wire

from support.traces import DESCRIPTION

HELLO = wire.Hello(stream="s", instrument="cms", description=DESCRIPTION, time_ms=1.8e12)


def hello(**changes):
    return [msgspec.msgpack.encode(msgspec.to_builtins(HELLO) | changes)]


@given(arrays(st.sampled_from([np.float32, np.float64]), st.tuples(st.integers(1, 5), st.integers(1, 5))))
def test_a_block_arrives_with_every_value_as_it_left(values):
    with np.errstate(invalid="ignore"):
        scans = Scans(np.arange(len(values)) / 3, values)
    header, frame = wire.pack_scans("s", 1, 0, scans)
    back = wire.unpack_scans(*wire.decode_message([wire.encode(header), frame]), values.shape[1])
    np.testing.assert_array_equal(back.t_s, scans.t_s)
    np.testing.assert_array_equal(back.values, scans.values)
    assert header.dtype == "f4" or values.dtype == np.float64


def test_a_field_from_a_later_release_is_ignored():
    assert wire.decode_message(hello(colour="blue")) == (HELLO, b"")


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (hello(v=2), "wire version 2"),
        (hello(type="goodbye"), "goodbye"),
        (hello(instrument="a/#"), "cannot name an instrument"),
        (hello(time_ms=float("nan")), "time_ms"),
        (hello(first_seq=2**63), "first_seq"),
        (hello(description={"kind": "ms", "channels": []}), "1 to 20000 channels"),
        (hello(description={"kind": "ms", "channels": [{"label": "a"}] * 2}), "labelled 'a'"),
        ([*hello(), b""], "1 frames, not 2"),
        ([b"\x82\xa1v\x01\xa1x" + b"\x91" * 100_000], "cannot be read"),
    ],
)
def test_a_bad_message_is_told_its_cause(frames, cause):
    with pytest.raises(InputError, match=cause):
        wire.decode_message(frames)


@settings(max_examples=500)
@given(st.integers(0, len(wire.encode(HELLO))), st.integers(0, 4), st.binary(max_size=6))
def test_a_damaged_header_gives_a_header_or_a_refusal(at, lost, put):
    frame = wire.encode(HELLO)
    with contextlib.suppress(InputError):
        assert isinstance(wire.decode_message([frame[:at] + put + frame[at + lost :]])[0], wire.Hello)
