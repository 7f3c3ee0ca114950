"""A processor's state as bytes: MessagePack, with arrays as their type, shape and contents. Never a pickle."""

from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")


def encode_state(state: msgspec.Struct) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_from_numpy)


def decode_state(data: bytes, state_type: type[T]) -> T:
    """Raises `msgspec.DecodeError` when the bytes are not a state of that type."""
    return msgspec.msgpack.decode(data, type=state_type, dec_hook=_to_numpy)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"a state holds only plain data, and {type(value).__name__} is not")


def _to_numpy(_type: type, value: Any) -> np.ndarray:
    dtype, shape, contents = value
    return np.frombuffer(contents, dtype).reshape(shape).copy()
