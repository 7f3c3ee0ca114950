import msgspec
import numpy as np
import numpy.typing as npt
import pytest

from breathd.records import decode_state, encode_state
from breathd.records.streams import Array


class Inner(msgspec.Struct):
    mask: npt.NDArray[np.bool_]
    level: float


class Outer(msgspec.Struct):
    window: Array
    maybe: Array | None
    parts: list[Inner]


def test_arrays_come_back_writable_with_their_type_and_shape():
    window = np.arange(12.0).reshape(3, 4)[:, ::2]
    state = Outer(window, np.empty((0, 5)), [Inner(np.array([True, False]), np.float64("-inf"))])
    back = decode_state(encode_state(state), Outer)
    assert back.window.tolist() == [[0, 2], [4, 6], [8, 10]]
    assert back.window.flags.writeable
    assert back.maybe.shape == (0, 5)
    assert back.parts[0].mask.dtype == bool
    assert back.parts[0].level == -np.inf


def test_an_object_is_not_plain_data():
    with pytest.raises(NotImplementedError, match="plain data"):
        encode_state(Outer(np.array([object()]), None, []))


def test_a_state_of_another_type_is_refused():
    with pytest.raises(msgspec.DecodeError):
        decode_state(encode_state(Inner(np.array([True]), 1.0)), Outer)
