"""One scan's bytes as its samples. Every count is checked against the bytes before anything is made of it."""

import struct

import numpy as np
import numpy.typing as npt

from ....records import InputError
from ....records.streams import Array

_HEADER = struct.Struct("<BBIII")
_MAX_WIDTH = 56  # bits, so that a field lies within eight bytes wherever it begins. The values need about 25.

Integers = npt.NDArray[np.int64]


def most_bytes(samples: int) -> int:
    """That a scan can take: each sample a group of its own, with the widest fields."""
    return _HEADER.size + 64 + 16 * samples


def unpack_floats(data: bytes, samples: int) -> Array:
    if len(data) != 4 * samples:
        raise InputError(f"it has {len(data):,} bytes, and its {samples:,} samples take {4 * samples:,}")
    with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
        return np.frombuffer(data, "<f4").astype(np.float64)


def unpack(data: bytes, samples: int) -> Array:
    """The samples come in groups: a run of zeros, or a value, small steps away from it, and copies of the value."""
    cursor = _Cursor(data)
    run_width, value_width, filled, groups, flag_bytes = _HEADER.unpack(cursor.take(_HEADER.size))
    if not filled <= groups <= min(samples, 8 * flag_bytes) or max(run_width, value_width) > _MAX_WIDTH:
        raise InputError("its header is damaged")
    is_filled = np.unpackbits(np.frombuffer(cursor.take(flag_bytes), np.uint8), count=groups, bitorder="little") == 0
    lengths, values = cursor.fields(groups, run_width), cursor.fields(filled, value_width)
    step_count = int.from_bytes(cursor.take(4), "little")
    counts = cursor.fields(filled, 4)
    steps = np.frombuffer(cursor.take(step_count), np.int8)
    if np.count_nonzero(is_filled) != filled or counts.sum() != step_count or not lengths[is_filled].all():
        raise InputError("its groups do not fit its header")
    lengths[is_filled] += counts
    if (total := lengths.sum(dtype=np.float64)) != samples:
        raise InputError(f"it holds {total:,.0f} samples, and not the {samples:,} stated")

    levels = np.zeros(groups)
    levels[is_filled] = values
    spectrum = np.repeat(levels, lengths)
    # One running sum serves every group, less what it had reached before the group's first step.
    reached = np.concatenate([[0], np.cumsum(steps, dtype=np.int64)])
    first_steps, first_samples = np.cumsum(counts) - counts, (np.cumsum(lengths) - lengths)[is_filled]
    places = np.arange(step_count) + np.repeat(first_samples + 1 - first_steps, counts)
    spectrum[places] += reached[1:] - np.repeat(reached[first_steps], counts)
    return spectrum


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> bytes:
        if size > len(self._data) - self._at:
            raise InputError("it ends before its header says")
        self._at += size
        return self._data[self._at - size : self._at]

    def fields(self, count: int, width: int) -> Integers:
        """Numbers of `width` bits, lowest bit first, padded to a byte at the end."""
        packed = self.take(-(-count * width // 8))
        words = np.ndarray(len(packed) + 1, "<i8", packed + bytes(8), strides=(1,))  # one that begins at each byte
        bits = np.arange(count) * width
        return (words[bits >> 3] >> (bits & 7)) & ((1 << width) - 1)
