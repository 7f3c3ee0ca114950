"""Where the recordings that stay name a subject, and how that is struck out. The search only reads."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import msgspec

from ...records import Description, Gap
from ..codec import pack_event, unpack_event
from ..reader import PAGE, Reader
from .identifier import Identifier

# Measured values hold a short run of bytes by chance, so a short identifier is looked for in a file's header alone.
SAFE_LENGTH = 8
HEADER_BYTES = 2**16
LONGEST_GAP_BYTES = 1000

_BASE64 = re.compile(rb"[A-Za-z0-9+/]{48}")
_WORDED = ("error", "reason", "message")
_PLAIN = (
    ("private", "value", "owner", "field != 'subject'"),
    ("series", "name", "NULL", "1"),
    ("recordings", "error", "id", "1"),
    ("reprocessings", "error", "recording", "1"),
    ("streams", "hole", "plan", "1"),
    ("rejected", "reason", "recording", "1"),
)


class Edit(NamedTuple):
    table: str
    column: str
    row: int
    old: str | bytes
    new: str | bytes


class Mentions:
    def __init__(self, reader: Reader, identifier: Identifier, going: set[str]) -> None:
        self._reader, self._identifier, self._going = reader, identifier, going

    def edits(self) -> list[Edit]:
        found = [
            Edit(table, column, row, text, new)
            for table, column, owner, where in _PLAIN
            for row, text, _ in self._texts(table, column, owner, where)
            if (new := self._identifier.redacted(text)) != text
        ]
        for kind in ("recording", "alarm", "gap"):
            found += self._in_json("results", "payload", "recording", f"kind = '{kind}'", _WORDED)
        found += self._in_json("reprocessed", "payload", "NULL", "kind = 'gap'", _WORDED)
        found += self._in_json("alarms", "payload", "NULL", "1", _WORDED)
        if self._identifier.findable:  # "100" or "C12" in a heading is a mass or a formula
            keys = ("name", "label") if self._identifier.distinctive else ("name",)
            found += filter(_still_describes, self._in_json("descriptions", "description", "NULL", "1", keys))
        edits = {edit[:3]: edit for edit in found}
        return list((edits | {more[:3]: more for edit in found for more in self._following(edit)}).values())

    def _following(self, edit: Edit) -> Iterator[Edit]:
        """A gap's reason is among the events too, and a channel's label in every result."""
        if edit.table == "results" and (result := msgspec.json.decode(edit.old))["kind"] == "gap":
            query = f"SELECT n, data FROM events WHERE recording = ? AND length(data) < {LONGEST_GAP_BYTES}"
            for row, data in self._reader.rows(query, result["recording"]):
                if isinstance(gap := unpack_event(data), Gap):
                    new = pack_event(msgspec.structs.replace(gap, reason=self._identifier.redacted(gap.reason)))
                    if new != data:
                        yield Edit("events", "data", row, data, new)
        elif edit.table == "descriptions" and self._identifier.distinctive:
            own = f"SELECT id FROM recordings WHERE stream = (SELECT stream FROM descriptions WHERE rowid = {edit.row})"
            for table, column in (("results", "payload"), ("setups", "setup")):
                yield from self._in_json(table, column, "recording", f"recording IN ({own})", None)
            again = f"reprocessing IN (SELECT id FROM reprocessings WHERE recording IN ({own}))"
            yield from self._in_json("reprocessed", "payload", "NULL", again, None)

    def _in_json(self, table: str, column: str, owner: str, where: str, keys: Iterable[str] | None) -> Iterator[Edit]:
        for row, text, _ in self._texts(table, column, owner, where):
            value = msgspec.json.decode(text)
            if (new := self._identifier.redacted_json(value, keys)) != value:
                yield Edit(table, column, row, text, msgspec.json.encode(new).decode())

    def _texts(self, table: str, column: str, owner: str, where: str) -> Iterator[tuple[int, str, str | None]]:
        query = f"SELECT rowid, {column}, {owner} FROM {table} WHERE rowid > ? AND {column} IS NOT NULL AND {where}"
        after = 0
        while rows := self._reader.rows(f"{query} ORDER BY rowid LIMIT {PAGE}", after):
            yield from (row for row in rows if (row[2] or "").partition("-")[0] not in self._going)
            after = rows[-1][0]

    def runs(self) -> list[str]:
        """The GC-MS runs that stay, and whose files name the subject."""
        if not self._identifier.findable:
            return []
        found = []
        for sha256, stream in self._reader.rows("SELECT sha256, stream FROM files"):
            runs = self._reader.rows("SELECT recording FROM runs WHERE sha256 = ?", sha256)
            staying = [run for (run,) in runs if run not in self._going]
            if staying and any(map(self._names_it, _contents(self._reader.chunks(stream)))):
                found += staying
        return found

    def _names_it(self, pieces: Iterator[bytes]) -> bool:
        if len(self._identifier.text) >= SAFE_LENGTH:
            return self._identifier.is_in(pieces, alone=True)
        header = b""
        while len(header) < HEADER_BYTES and (piece := next(pieces, None)) is not None:
            header += piece
        return any(_is_text(header, *span) for span in self._identifier.spans(header[:HEADER_BYTES]))


def _is_text(data: bytes, start: int, end: int) -> bool:
    """A word of its own, with text or padding on one side. Among a thousand files, packed values have it by chance."""
    before, after = data[max(0, start - 24) : start], data[end : end + 24]
    if before[-1:].isalnum() or after[:1].isalnum() or _BASE64.fullmatch(before + after):
        return False
    return before[-8:].isascii() or after[:8].isascii()


def _still_describes(edit: Edit) -> bool:
    """Labels may have become too long or alike, and such a row would be taken for damage."""
    try:
        msgspec.json.decode(edit.new, type=Description)
    except msgspec.ValidationError:
        return False
    return True


def _contents(pieces: Iterator[bytes]) -> Iterator[Iterator[bytes]]:
    """The file, and what it holds if it is a gzip or a zip."""
    first = next(pieces, b"")
    if first.startswith(b"\x1f\x8b"):
        yield iter([first[: first.find(b"\0", 10) + 1]])  # the header, which ends with the file's name
        yield _inflated(chain([first], pieces))
    elif first.startswith(b"PK"):
        whole = b"".join([first, *pieces])
        yield iter([whole])
        try:
            with zipfile.ZipFile(io.BytesIO(whole)) as archive:
                yield from (iter([archive.read(member)]) for member in archive.infolist())
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):  # no run could be read from it either
            return
    else:
        yield chain([first], pieces)


def _inflated(pieces: Iterable[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
    for piece in pieces:
        while piece and not inflater.eof:
            try:
                yield inflater.decompress(piece, 2**22)
            except zlib.error:
                return
            piece = inflater.unconsumed_tail
