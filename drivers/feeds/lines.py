"""A text file's lines as they are written. It is open only for the moment of each read."""

import codecs
import re

from ..formats.source import Source, read_at
from ..formats.table import MAX_LINES_IN_CELL, opens_quote
from ..formats.text import MAX_LINE_LENGTH, detect_encoding, mended
from .reading import ChangedError

READ_BYTES = 1 << 18
_PROOF_BYTES = 4096  # from the start, and from before the place reached: while both stay, it is the same file
_BUFFER_BYTES = 1024  # a writer that buffers stops at a multiple of this, wherever in a number that falls
_ENDING = re.compile(r"\r\n?|\n")

Line = tuple[int, str]


class GrowingLines:
    """Gives whole rows: a line with its ending, or several where a quoted cell has line breaks in it."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self._source, self._path = source, source.path
        head = read_at(self._path, 0, _PROOF_BYTES)
        written = head[: len(head.rstrip(b"\0")) + 1] if any(head) else b""
        chosen = detect_encoding(written, encoding)
        self._decoder = codecs.getincrementaldecoder(chosen)("surrogateescape" if chosen == "utf-8" else "replace")
        self._width = len("\n\n".encode(chosen)) - len("\n".encode(chosen))  # of a character, at least
        self.offset = 0
        self._head = self._tail = b""
        self._number = 0  # of the last whole line
        self._partial = ""
        self._after_return = False  # so a line feed that comes next belongs to it
        self._quoted: list[Line] = []

    def read(self) -> list[Line] | None:
        """None if nothing more is written."""
        data = read_at(self._path, self.offset - len(self._tail), len(self._tail) + READ_BYTES)
        if not data.startswith(self._tail) or read_at(self._path, 0, len(self._head)) != self._head:
            raise ChangedError
        data = data[len(self._tail) :]
        # A writer or a share may set the size first, and then zeros are what is not written yet.
        written = len(data.rstrip(b"\0"))
        data = data[: written and written + -(self.offset + written) % self._width]
        data = data[: len(data) - (self.offset + len(data)) % self._width]
        if not data:
            return None
        self.offset += len(data)
        self._head, self._tail = (self._head + data)[:_PROOF_BYTES], (self._tail + data)[-_PROOF_BYTES:]
        return self._rows(self._lines(mended(self._source, self._decoder.decode(data))))

    def rest(self) -> tuple[list[Line], Line | None]:
        """The lines that a quotation mark held back, and the last line if it has no ending."""
        last = self._partial.removesuffix("\x1a")
        if last and not self.offset % _BUFFER_BYTES:
            self._source.warn(
                "the line stops where a writer's buffer would, and waits for its ending", self._number + 1
            )
            last = ""
        return self._quoted, (self._number + 1, last) if last else None

    def _lines(self, text: str) -> list[Line]:
        if not text:
            return []
        if not (self._number or self._partial):
            text = text.removeprefix("\ufeff")
        rest = text.removeprefix("\n") if self._after_return else text
        self._after_return = text.endswith("\r")
        *texts, partial = _ENDING.split(rest)
        if texts:
            texts[0], self._partial = (self._partial + texts[0])[:MAX_LINE_LENGTH], ""
        self._partial = (self._partial + partial)[:MAX_LINE_LENGTH]
        first, self._number = self._number + 1, self._number + len(texts)
        return list(enumerate(texts, first))

    def _rows(self, lines: list[Line]) -> list[Line]:
        rows = []
        for line in lines:
            if not (self._quoted or opens_quote(line[1])):
                rows.append(line)
                continue
            self._quoted.append(line)
            if len(self._quoted) > 1 and line[1].count('"') % 2:
                rows.append((self._quoted[0][0], " ".join(text for _, text in self._quoted)))
                self._quoted = []
            elif len(self._quoted) > MAX_LINES_IN_CELL:  # a stray mark, which spoils only its own row
                rows, self._quoted = rows + self._quoted, []
        return rows
