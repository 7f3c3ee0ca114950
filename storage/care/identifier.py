"""Finds a subject's identifier in text and in bytes."""

import contextlib
import re
import secrets
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

SHORTEST = 3  # characters; "7" or "A2" in a note is seldom the subject
_ENCODINGS = ("utf-8", "utf-16-le", "latin-1")


def canonical(subject: str) -> str:
    return unicodedata.normalize("NFC", subject).strip()


class Identifier:
    """`others` are the subjects that stay. Where "P01" is a part of their "P01-b", it is theirs."""

    def __init__(self, subject: str, others: Iterable[str] = ()) -> None:
        self.text = text = canonical(subject)
        self.others = sorted(
            {each for each in others if text.casefold() in each.casefold() and canonical(each) != text}
        )
        letters = sum(map(str.isalpha, text))
        self.findable = len(text.encode()) >= 4 and letters > 0  # in raw bytes, where a number is found by chance
        # Only such a one is taken for the subject in a channel's label or a run's file. A word may be anybody's.
        self.distinctive = self.findable and (letters < len(text) or not text.isascii())
        self._stand_in = f"[erased {secrets.token_hex(2)}]"  # texts that were equal stay so, and others stay apart
        forms = {text, unicodedata.normalize("NFD", text)}
        theirs = [re.escape(each) for each in sorted(self.others, key=len, reverse=True)]
        ours = f"(?<!{_sort_of(text[0])})(?i:{'|'.join(map(re.escape, forms))})(?!{_sort_of(text[-1])})"
        self._in_text = re.compile("|".join([*theirs, f"({ours})"]))
        self._needles = _encoded(forms | {text.lower(), text.upper()})
        self._theirs = _encoded(self.others)
        self.longest = max(map(len, [*self._needles, *self._theirs])) + len(b'subject":""')

    def redacted(self, text: str) -> str:
        if len(self.text) < SHORTEST:
            return text
        return self._in_text.sub(lambda found: self._stand_in if found[1] else found[0], text)

    def redacted_json(self, value: Any, keys: Iterable[str] | None = None) -> Any:
        """Every text in it, or only those under one of `keys`."""
        if isinstance(value, list):
            return [self.redacted_json(each, keys) for each in value]
        if not isinstance(value, dict):
            return self.redacted(value) if isinstance(value, str) and keys is None else value
        if keys is None:
            return {self.redacted(key): self.redacted_json(each) for key, each in value.items()}
        return {key: self.redacted_json(each, None if key in keys else keys) for key, each in value.items()}

    def spans(self, data: bytes) -> Iterator[tuple[int, int]]:
        """Bytes have no word bounds. One that is not `findable` counts only where it follows the field's name."""
        if not self.findable:
            labelled = rb'subject(?:":"|[\xa0-\xbf])?(' + re.escape(self.text.encode()) + rb")(?![0-9A-Za-z])"
            yield from (found.span(1) for found in re.finditer(labelled, data))
            return
        data = data.lower()
        for theirs in self._theirs:
            data = data.replace(theirs, b"\xff" * len(theirs))
        for needle in self._needles:
            yield from (found.span() for found in re.finditer(re.escape(needle), data))

    def is_in(self, pieces: Iterable[bytes]) -> bool:
        return any(True for _ in self.places(pieces))

    def places(self, pieces: Iterable[bytes]) -> Iterator[tuple[int, int]]:
        """Its spans in the whole that the pieces make. Each is judged with the bytes on both sides in view."""
        held, offset, judged, pieces = b"", 0, 0, iter(pieces)
        while True:
            piece = next(pieces, None)
            held += piece or b""
            sure = len(held) if piece is None else max(judged, len(held) - self.longest)
            yield from ((offset + start, offset + end) for start, end in self.spans(held) if judged <= start < sure)
            if piece is None:
                return
            dropped = max(0, sure - self.longest)
            held, offset, judged = held[dropped:], offset + dropped, sure - dropped


def _sort_of(character: str) -> str:
    """What would make it a longer number or word: "P01" is in "P01breath.csv", and not in "P012"."""
    return r"\d" if character.isdigit() else r"[^\W\d_]" if character.isalpha() else "(?!)"


def _encoded(texts: Iterable[str]) -> set[bytes]:
    found = set[bytes]()
    for text in texts:
        for encoding in _ENCODINGS:
            with contextlib.suppress(UnicodeEncodeError):
                found.add(text.encode(encoding).lower())
    return found
