"""What mzML and mzXML share: one pass over the XML, and arrays in base64."""

import binascii
import zlib
from abc import ABC, abstractmethod
from collections.abc import Generator
from xml.parsers import expat

import numpy as np
import numpy.typing as npt

from ..source import FileError, Source, excerpt

MAX_SCAN_POINTS = 10_000_000  # ten times the longest time-of-flight spectrum
_MAX_TEXT_LENGTH = 12 * 2 * MAX_SCAN_POINTS  # of one element or tag: pairs of 8 bytes, in base64
_MAX_DEPTH = 100  # both formats need about ten
_CHUNK_LENGTH = 1 << 20


class Document(ABC):
    """A streaming parse, strict to the last tag. It expands no entity, and fetches no schema or ontology."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._text: list[str] = []
        self._depth = 0
        self._unbroken = 0  # bytes since a tag last began

    @abstractmethod
    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def end(self, tag: str, text: list[str]) -> None:
        """`text` is what has come since the latest opening tag, in pieces."""

    @abstractmethod
    def fault(self, cause: str) -> FileError:
        """An error that says which scan is being read."""

    def parse(self) -> None:
        for _ in self.steps():
            pass

    def steps(self) -> Generator[float]:
        """Parses a piece at a time, and gives the share of the file that is done."""
        parser = self._parser
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        with self.source.open() as file:
            try:
                while chunk := file.read(_CHUNK_LENGTH):
                    self._unbroken += len(chunk)
                    parser.Parse(chunk)
                    if self._unbroken > _MAX_TEXT_LENGTH:
                        raise self.fault("an element is longer than any scan")
                    yield self.source.fraction_read(file)
            except expat.ExpatError as error:
                cause = f"the XML is corrupt: {expat.ErrorString(error.code)}"
                raise self.source.error(cause, error.lineno, str(error.offset + 1)) from None
            except FileError:
                raise
            except (LookupError, ValueError):  # from the codec that the declaration names
                if self._depth:
                    raise
                raise self.source.error("the XML declares an encoding that cannot be read") from None
        try:
            parser.Parse(b"", True)
        except expat.ExpatError:
            raise self.source.error("the file is cut short: it ends before its closing tag") from None
        yield 1.0

    def count(self, attributes: dict[str, str], name: str) -> int:
        text = attributes.get(name, "").strip()
        if not (text.isascii() and text.isdigit() and len(text) < 12):
            raise self.fault(f"{name} is {excerpt(text)}, which is not a count")
        return int(text)

    def unpack(self, text: list[str], compressed: bool, points: int, point_size: int) -> bytes:
        """The bytes of an array, inflated no further than its stated size."""
        if points > MAX_SCAN_POINTS:
            raise self.fault(f"it claims {points:,} points, and the limit is {MAX_SCAN_POINTS:,}")
        try:
            raw = binascii.a2b_base64("".join("".join(text).split()), strict_mode=True)
        except ValueError:
            raise self.fault("an array is not valid base64") from None
        if not (compressed and raw):
            return raw
        inflater = zlib.decompressobj()
        try:
            raw = inflater.decompress(raw, points * point_size + 1)
        except zlib.error:
            raise self.fault("a compressed array is damaged") from None
        if not inflater.eof:
            raise self.fault(f"a compressed array is cut short, or holds more than the {points:,} points stated")
        return raw

    def array(self, text: list[str], compressed: bool, points: int, dtype: np.dtype) -> npt.NDArray:
        raw = self.unpack(text, compressed, points, dtype.itemsize)
        if len(raw) != points * dtype.itemsize:
            raise self.fault(f"an array holds {len(raw) / dtype.itemsize:g} points, and not the {points:,} stated")
        return np.frombuffer(raw, dtype)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise self.fault("the XML is nested too deeply")
        self._unbroken = 0
        self._text.clear()
        self.start(name.rpartition(" ")[2], attributes)

    def _end(self, name: str) -> None:
        self.end(name.rpartition(" ")[2], self._text)
        self._depth -= 1

    def _refuse_doctype(self, *_: object) -> None:
        raise self.source.error("the XML has a DOCTYPE, which no run needs and which could define entities")
