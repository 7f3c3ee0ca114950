"""The cells of a line, and the numbers in them as people of different countries write them."""

import csv
import math
import re
import unicodedata
from typing import Literal

Mark = Literal[".", ","]

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "<na>", "#n/a", "nan", "-nan", "+nan", "null", "none", "nd", "n.d.", "-", "--", "."]
)
# A sum that went wrong, as C, R, Windows' C library and spreadsheets write it.
_FAILED = re.compile(r"[-+]?(?:inf|infinity|∞|1[.,]#[a-z]+0*)|#[a-z/0]+[!?]|#nv", re.IGNORECASE)
_GROUP_MARKS = " '\N{RIGHT SINGLE QUOTATION MARK}"
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{group}{_GROUP_MARKS}])\d{{3}}(?:\1\d{{3}})*+"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d++)(?:[{decimal}]\d*+)?|[{decimal}]\d++)(?:[eE][-+]?\d++)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def split_cells(line: str, separator: str) -> list[str]:
    """Unquoted and trimmed. A space as separator stands for any run of white space."""
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        (cells,) = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
    except csv.Error:  # a cell of over 128 kB, which will be refused for what it holds
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def tidy(heading: str) -> str:
    """A heading as it looks on screen, so that the user can type it."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", heading)).split())


def to_number(cell: str, decimal: Mark) -> float | None:
    """The number in a cell, or None. Thousands separators must stand three digits apart."""
    if not cell.isascii():  # no-break spaces, full-width digits and the typographer's minus; but 10² is not 102
        if any(unicodedata.category(character) == "No" for character in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    match = _NUMBER[decimal].fullmatch(cell)
    if match is None:
        return None
    return float((cell.replace(match[1], "") if match[1] else cell).replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether it is one with either decimal mark."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_failed(cell: str) -> bool:
    """Whether it is an infinity or a spreadsheet's error, such as #DIV/0!."""
    return _FAILED.fullmatch(cell) is not None


def possible_marks(cell: str) -> list[Mark]:
    """The decimal marks that a cell speaks for: one for 1.5, both for 1.234, and none for 15 or for text."""
    point, comma = to_number(cell, "."), to_number(cell, ",")
    if point == comma:
        return []
    readings: tuple[tuple[Mark, float | None], ...] = ((".", point), (",", comma))
    return [mark for mark, number in readings if number is not None and math.isfinite(number)]
