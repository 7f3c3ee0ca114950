"""A file as numbered lines of text, whatever its encoding and line endings."""

import codecs
import io
import re
from collections.abc import Generator, Sequence
from typing import NamedTuple

from .source import Source

MAX_LINE_LENGTH = 4_000_000  # characters: the most channels that a stream may have, each with the longest label
CHUNK_LENGTH = 1 << 19  # characters: enough to hide the cost of a call, and at most 4 MB once they are numbers

_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_SHARE = 0.04  # of control characters. Random bytes have 10%, and text has a stray one at most.
_UNDECODED = re.compile("[\udc80-\udcff]")  # what "surrogateescape" makes of a byte that is not UTF-8
_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


class Lines(NamedTuple):
    """A run of lines, without their endings."""

    numbers: Sequence[int]  # from 1, as an editor shows them
    texts: list[str]
    progress: float  # the share of the file read so far
    unterminated: bool = False  # this is the file's last line, alone, and it has no ending: it may have been cut


def read_lines(source: Source, encoding: str | None = None) -> Generator[Lines]:
    """The whole file in runs of bounded size."""
    head = source.head(4096)
    chosen = detect_encoding(head, encoding)
    refuse_binary(source, head.decode(chosen, "replace"))
    errors = "strict" if encoding or chosen != "utf-8" else "surrogateescape"
    number, rest, at_start = 1, "", True
    with source.open() as file, io.TextIOWrapper(file, chosen, errors) as stream:
        while True:
            try:
                text = stream.read(CHUNK_LENGTH)
            except UnicodeError:
                raise source.error(f"this is not valid {chosen} text; name its encoding with --encoding") from None
            if not text:
                break
            if at_start:
                text, at_start = text.removeprefix("\ufeff"), False
            *texts, rest = (rest + mended(source, text)).split("\n")
            if len(texts[0] if texts else rest) > MAX_LINE_LENGTH:  # only the first can be longer than a chunk
                raise source.error(f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters", number)
            if texts:
                yield Lines(range(number, number + len(texts)), texts, source.fraction_read(file))
                number += len(texts)
    if rest := rest.removesuffix("\x1a"):  # the end-of-file mark of DOS, which `copy` still appends
        yield Lines([number], [rest], 1.0, unterminated=True)


def mended(source: Source, text: str) -> str:
    """With the bytes that were not UTF-8 read as Windows-1252."""
    if text.isascii() or not _UNDECODED.search(text):
        return text
    source.warn("this is not UTF-8, so it was read as Windows-1252; if names look wrong, give --encoding")
    return text.translate(_AS_WINDOWS_1252)


def detect_encoding(head: bytes, stated: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if stated:
        return stated
    # Digits and separators in UTF-16 have a zero in every other byte.
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return "utf-8"


def refuse_binary(source: Source, head: str) -> None:
    text = head.rstrip("\0")  # a power cut leaves zeros after good text
    if (head and not text) or len(_CONTROL.findall(text)) > max(1, _BINARY_SHARE * len(text)):
        raise source.error("this is binary data, in no format that breathd reads")
