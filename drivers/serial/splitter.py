"""Cuts bytes into lines."""

import re

_ENDING = re.compile(rb"[\r\n]")


class LineSplitter:
    """A line ends at CR, LF or both, and an empty one is none. Of a line over `longest` bytes only the end is kept."""

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._rest = (part[-self._longest :] for part in _ENDING.split(self._rest + data))
        return [line for line in lines if line]
