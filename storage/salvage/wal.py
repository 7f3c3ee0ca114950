"""A write-ahead log, read frame by frame. SQLite stops at the first bad one, and drops the rest without a word."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

PAGE_BYTES = 4096  # SQLite's default, which every store has
HEADER_BYTES, FRAME_HEADER_BYTES = 32, 24
FRAME_BYTES = FRAME_HEADER_BYTES + PAGE_BYTES
FRAMES_AT_ONCE = 4096
_MAGIC = {b"\x37\x7f\x06\x82": "<u4", b"\x37\x7f\x06\x83": ">u4"}  # and the byte order of the checksums


class Wal(NamedTuple):
    pages: dict[int, int]  # where each page's last sound and committed copy is in the file
    damage: str | None


def read_wal(path: Path) -> Wal:
    """Nothing may be writing it. The format is that of "Database File Format", section 4, in SQLite's manual."""
    if not path.exists() or path.stat().st_size < HEADER_BYTES + FRAME_BYTES:
        return Wal({}, None)
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES).ljust(HEADER_BYTES)
        order, fields = _MAGIC.get(header[:4], "=u4"), np.frombuffer(header, ">u4").astype(np.uint32)
        whole = header[:4] in _MAGIC and bool(
            (_checksums(np.frombuffer(header[:24], order)[None], np.zeros((1, 2), np.uint32)) == fields[6:]).all()
        )
        parts, before = [], fields[None, 6:]
        while count := len(data := file.read(FRAMES_AT_ONCE * FRAME_BYTES)) // FRAME_BYTES:
            words = np.frombuffer(data, order, count * FRAME_BYTES // 4).reshape(count, -1)
            heads = words[:, :6].view(">u4").astype(np.uint32)  # page, pages after a commit, two salts, two sums
            seeds, before = np.vstack([before, heads[:-1, 4:]]), heads[-1:, 4:]
            sums = _checksums(words[:, 6:], _checksums(words[:, :2], seeds))
            parts.append(np.column_stack([heads[:, :4], (sums == heads[:, 4:]).all(axis=1) & (heads[:, 0] > 0)]))
    if not parts:  # it has just been emptied
        return Wal({}, None)
    frames = np.vstack(parts)
    chained = frames[:, 4] > 0
    # Frames from before the log last began again have other salts, and come later in the file.
    ours = (frames[:, 2:4] == (fields[4:6] if whole else frames[np.argmax(chained), 2:4])).all(axis=1)
    sound, commits = chained & ours, np.flatnonzero(ours & (frames[:, 1] > 0))
    end = max(commits[sound[commits]], default=-1) + 1
    pages = {
        int(frames[i, 0]): HEADER_BYTES + int(i) * FRAME_BYTES + FRAME_HEADER_BYTES for i in np.flatnonzero(sound[:end])
    }
    if not whole:
        return Wal(pages, "the header of its write-ahead log is ruined")
    # A power cut can tear the last transaction, which nobody was told of. It cannot tear the one before.
    torn = np.flatnonzero(~sound[:end])
    if len(torn) and np.count_nonzero((commits >= torn[0]) & (commits < end)) > 1:
        return Wal(pages, "its write-ahead log has a bad frame before later commits")
    return Wal(pages, None)


def _checksums(words: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    first, second = seeds[:, 0].copy(), seeds[:, 1].copy()
    for column in range(0, words.shape[1], 2):
        first += words[:, column] + second
        second += words[:, column + 1] + first
    return np.column_stack([first, second])
