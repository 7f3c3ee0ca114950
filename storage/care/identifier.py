"""Finds a subject's identifier in text and in bytes."""

import contextlib
import re
import secrets
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

_ENCODINGS = ("utf-8", "utf-16-le", "latin-1")
# In a page of the store nothing parts a text from the column before it, or from the head of the next row.
_COLUMN_BEFORE = re.compile(rb"(subject|note|source|pair|s[0-9a-f]{12})\Z")
_NEXT_ROW = re.compile(rb".[\x80-\xff]{0,3}[\0-\x7f][\x03-\x05]", re.DOTALL)
_CONTEXT_BYTES = 16  # more than either of those, or a field's name


def canonical(subject: str) -> str:
    return unicodedata.normalize("NFC", subject).strip()


class Identifier:
    """`others` are the subjects that stay. Where "P01" is a part of their "P01-b", it is theirs.

    Case is ignored, unless it alone tells one of them from this subject.
    """

    def __init__(self, subject: str, others: Iterable[str] = ()) -> None:
        self.text = text = canonical(subject)
        self.others = sorted({each for each in map(canonical, others) if text.casefold() in each.casefold()} - {text})
        letters, digits = sum(map(str.isalpha, text)), sum(map(str.isdigit, text))
        self.findable = len(text.encode()) >= 4 and letters > 0  # in raw bytes, where a number is found by chance
        # Only such a one is taken for the subject in a channel's label or a run's file. A word may be anybody's.
        self.distinctive = self.findable and (letters < len(text) or not text.isascii())
        self._tells = len(text) > 2 or letters == digits == 1  # "7" or "Al" in a note is seldom the subject
        self._any_case = all(each.casefold() != text.casefold() for each in self.others)
        self._stand_in = f"[erased {secrets.token_hex(2)}]"  # texts that were equal stay so, and others stay apart
        ours, theirs = _forms([text]), _forms(self.others)
        choices = [*map(re.escape, theirs), _bounded(text, "|".join(map(re.escape, ours)))]
        self._in_text = re.compile("|".join(choices), re.IGNORECASE if self._any_case else 0)
        self._needles, self._theirs = self._encoded(ours), self._encoded(theirs)
        self.longest = max(map(len, [*self._needles, *self._theirs])) + _CONTEXT_BYTES

    def redacted(self, text: str, stand_in: str | None = None) -> str:
        if not self._tells:
            return text
        return self._in_text.sub(lambda found: (stand_in or self._stand_in) if found[1] else found[0], text)

    def redacted_json(self, value: Any, keys: Iterable[str] | None = None) -> Any:
        """Every text in it, or only those under one of `keys`."""
        if isinstance(value, list):
            return [self.redacted_json(each, keys) for each in value]
        if not isinstance(value, dict):
            return self.redacted(value) if isinstance(value, str) and keys is None else value
        if keys is None:
            return {self.redacted(key): self.redacted_json(each) for key, each in value.items()}
        return {key: self.redacted_json(each, None if key in keys else keys) for key, each in value.items()}

    def spans(self, data: bytes, alone: bool = False) -> Iterator[tuple[int, int]]:
        """With `alone`, not where it seems part of a longer word or number, which is for whatever destroys.

        One that is not `findable` counts only where it follows the field's name.
        """
        data = data.lower() if self._any_case else data
        for theirs in self._theirs:
            data = data.replace(theirs, b"\xff" * len(theirs))
        for needle in self._needles:
            before = b"" if self.findable else rb'subject(?:":"|[\xa0-\xbf])?'
            for found in re.finditer(b"%s(%s)" % (before, re.escape(needle)), data):
                if (self.findable and not alone) or _stands_alone(data, *found.span(1)):
                    yield found.span(1)

    def is_in(self, pieces: Iterable[bytes], alone: bool = False) -> bool:
        return any(True for _ in self.places(pieces, alone))

    def places(self, pieces: Iterable[bytes], alone: bool = False) -> Iterator[tuple[int, int]]:
        """Its spans in the whole that the pieces make. Each is judged with the bytes on both sides in view."""
        held, offset, judged, pieces = b"", 0, 0, iter(pieces)
        while True:
            piece = next(pieces, None)
            held += piece or b""
            sure = len(held) if piece is None else max(judged, len(held) - self.longest)
            spans = self.spans(held, alone)
            yield from ((offset + start, offset + end) for start, end in spans if judged <= start < sure)
            if piece is None:
                return
            dropped = max(0, sure - self.longest)
            held, offset, judged = held[dropped:], offset + dropped, sure - dropped

    def _encoded(self, texts: list[str]) -> list[bytes]:
        """The longest first. Bytes have no case outside ASCII, so each case is encoded."""
        if self._any_case:
            texts = [case(text) for text in texts for case in (str, str.lower, str.upper)]
        found = set[bytes]()
        for text, encoding in product(texts, _ENCODINGS):
            with contextlib.suppress(UnicodeEncodeError):
                found.add(text.encode(encoding).lower() if self._any_case else text.encode(encoding))
        return sorted(found, key=len, reverse=True)


def _forms(texts: list[str]) -> list[str]:
    """The longest first. A file's name from macOS has its accents apart from their letters."""
    return sorted({unicodedata.normalize(form, text) for text in texts for form in ("NFC", "NFD")}, key=len)[::-1]


def _bounded(text: str, pattern: str) -> str:
    """Not in a longer number or word: "P01" is in "P01breath.csv", and not in "P012". Nor is "C3" in "C3H6O"."""

    def sort_of(character: str) -> str:
        if len(text) <= 2:
            return r"[^\W_]"
        return r"\d" if character.isdigit() else r"[^\W\d_]" if character.isalpha() else "(?!)"

    before, after = (r"(?<!\d\.)", r"(?!\.\d)") if text.isdigit() else ("", "")
    return f"(?<!{sort_of(text[0])}){before}({pattern})(?!{sort_of(text[-1])}){after}"


def _stands_alone(data: bytes, start: int, end: int) -> bool:
    def joined(at: int) -> bool:
        pair = data[at - 1 : at + 1] if 0 < at < len(data) else b""
        return pair.isalpha() or pair.isdigit()

    return bool(
        (not joined(start) or _COLUMN_BEFORE.search(data, max(0, start - _CONTEXT_BYTES), start))
        and (not joined(end) or _NEXT_ROW.match(data, end))
    )
