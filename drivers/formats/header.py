"""Finds a table's separator and its header among the titles and comments at the top of a file."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .cells import is_missing, is_number, split_cells, tidy
from .source import Source, excerpt

MAX_COLUMNS = 25_000  # the most channels that a stream may have, and room for times and notes

# The rarer a character is within cells, the earlier it is tried: a file with semicolons may be full of commas.
_SEPARATORS = "\t;|, "
_COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z/0]+[!?])")  # but not a spreadsheet's error in the first column
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_LETTER = re.compile(r"[^\W\d_eE]")  # in a row of numbers there is none but the exponent's
_ROWS_TO_CONFIRM = 2  # a block of export details has one row of values at most
_ROWS_TO_COMPARE = 20

Line = tuple[int, str]


class KeyColumn(NamedTuple):
    """The column that a kind of table must have. The header is known by it."""

    is_heading: Callable[[str], bool]
    is_unit: Callable[[str], bool]  # whether a cell under the heading begins a row of units
    if_absent: str  # what to tell the user


@dataclass(frozen=True)
class Header:
    separator: str
    headings: list[str]  # up to the last that is not empty
    units: list[str]  # for each heading, from the row of units; empty without one
    line: int
    last_line: int  # the rows begin after it


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def find_header(source: Source, top: Sequence[Line], key: KeyColumn) -> Header:
    """The first row that names the key column and has values under it, or failing that the nearest thing."""
    for number, text in top:
        if (columns := max(map(text.count, _SEPARATORS.strip(" "))) + 1) > MAX_COLUMNS:
            raise source.error(f"there are {columns:,} columns, and the limit is {MAX_COLUMNS:,}", number)
    best: tuple[int, Header] | None = None
    for separator in _SEPARATORS:
        for support, header in _candidates(top, separator, key):
            if support >= _ROWS_TO_CONFIRM:
                return header
            # Any sentence can be split at its spaces, so that needs values to bear it out.
            if (best is None or support > best[0]) and (support or separator != " "):
                best = support, header
    if best is None:
        raise source.error(_why_no_header(top, key))
    return best[1]


def _candidates(top: Sequence[Line], separator: str, key: KeyColumn) -> Iterator[tuple[int, Header]]:
    """Each row that names the key column, with the number of rows straight under it that have a value there."""
    lines = [(number, text) for number, text in top if separator in text and text.strip(separator + ' "')]
    for position, (number, text) in enumerate(lines):
        if not _LETTER.search(text):
            continue
        # NumPy and gnuplot write the header as a comment.
        cells = split_cells(re.sub(r"^# *(?=[^\W\d])", "", text), separator)
        found = next((cell for cell in dict.fromkeys(cells[:MAX_COLUMNS]) if key.is_heading(tidy(cell))), None)
        if found is None:
            continue
        headings, column = [tidy(cell) for cell in cells], cells.index(found)
        while headings and not headings[-1]:
            headings.pop()
        below = lines[position + 1 : position + 1 + _ROWS_TO_COMPARE]
        if below and is_comment(text) and is_comment(below[0][1]):
            continue
        below = [line for line in below if not is_comment(line[1])]
        rows = [split_cells(text, separator) for _, text in below]
        units, last_line = [], number
        if rows and _is_units_row(rows[0], column, key):
            units, last_line = [tidy(cell).strip("()[]") for cell in rows.pop(0)], below.pop(0)[0]
        elif rows and _has_row_names(len(headings), rows, below[0][1], separator):
            headings, column = ["", *headings], column + 1
        valued = [column < len(row) and _STARTS_AS_NUMBER.match(row[column]) is not None for row in rows]
        units = ["" if is_missing(unit) else unit for unit in (units + [""] * len(headings))[: len(headings)]]
        yield [*valued, False].index(False), Header(separator, headings, units, number, last_line)


def _is_units_row(cells: list[str], column: int, key: KeyColumn) -> bool:
    if column >= len(cells) or not (is_missing(cells[column]) or key.is_unit(cells[column])):
        return False
    return not any(map(is_number, cells))


def _has_row_names(width: int, rows: list[list[str]], first_text: str, separator: str) -> bool:
    """R's write.table gives each row a name, and gives that column no place in the header."""
    if any(len(row) != width + 1 for row in rows[:-1] or rows) or not any(row[-1] for row in rows):
        return False
    if first_text.startswith('"') and not first_text.endswith('"'):
        return True
    # Where commas separate, an unquoted decimal comma would look just the same.
    return separator != "," and [row[0] for row in rows] == [str(n + 1) for n in range(len(rows))]


def _why_no_header(top: Sequence[Line], key: KeyColumn) -> str:
    lines = [line for line in top if not is_comment(line[1])] or top
    if not lines:
        return "the file is empty"
    # Titles have fewer cells than the table, so the first of the widest lines is likely to be its header.
    separator = next((s for s in _SEPARATORS if s in lines[len(lines) // 2][1]), ",")
    number, text = max(lines, key=lambda line: sum(map(bool, split_cells(line[1], separator))))
    cells = [cell for cell in split_cells(text, separator) if cell]
    if len(cells) < 2:
        return f"this is not a table of two or more columns: line {number} reads {excerpt(text)}"
    if all(map(is_number, cells)):
        return f"the table has no header row to name its columns: line {number} reads {excerpt(text)}"
    return f"{key.if_absent}; line {number} reads {excerpt(text, 120)}"
