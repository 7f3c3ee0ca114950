"""Tables as an Excel workbook, written a row at a time, in which text is always text."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import IO, Any, NamedTuple

from ..records import InputError

# Excel's limits
MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
LONGEST_TEXT = 32_767
LONGEST_TITLE = 31

# What XML cannot hold is spelled _xHHHH_ in a workbook, and so is the start of text that only looks like that.
_SPELLED_OUT = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_NOT_IN_A_TITLE = re.compile(r"[][:*?/\\\x00-\x1f\ud800-\udfff\ufffe\uffff]|^'|'$")


class Sheet(NamedTuple):
    """A cell is text, a number, a boolean, a `datetime` with no zone, or None. NaN and infinity are left empty."""

    title: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


def write_xlsx(sheets: Iterable[Sheet], out: IO[bytes]) -> None:
    """A table with more rows than a sheet holds goes on in further sheets."""
    import openpyxl  # slow to import

    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "breathd"
    try:
        for sheet in sheets:
            _add(book, sheet)
        book.save(out)
    except BaseException:
        _discard(book)
        raise


def _add(book: Any, sheet: Sheet) -> None:
    if len(sheet.columns) > MOST_COLUMNS:
        raise InputError(
            f"the table {sheet.title!r} has {len(sheet.columns)} columns, and a workbook holds {MOST_COLUMNS}; "
            "use another format"
        )
    page, filled = _new_page(book, sheet), 1
    for row in sheet.rows:
        if filled == MOST_ROWS:
            page, filled = _new_page(book, sheet), 1
        filled += 1
        page.append([_cell(page, value, column, filled) for column, value in zip(sheet.columns, row, strict=True)])


def _new_page(book: Any, sheet: Sheet) -> Any:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    page = book.create_sheet(_title(sheet.title, {title.casefold() for title in book.sheetnames}))
    page.freeze_panes = "A2"
    for number, column in enumerate(sheet.columns, start=1):
        # A time that does not fit its column shows as ####.
        width = 24 if column.startswith("time") else min(40, max(12, len(column) + 3))
        page.column_dimensions[get_column_letter(number)].width = width
    headings, bold = [_cell(page, column, column, 1) for column in sheet.columns], Font(bold=True)
    for heading in headings:
        heading.font = bold
    page.append(headings)
    return page


def _title(wanted: str, taken: set[str]) -> str:
    title = stem = _NOT_IN_A_TITLE.sub("_", wanted[:LONGEST_TITLE]) or "_"
    copy = 1
    while title.casefold() in {*taken, "history"}:  # Excel keeps that name for itself
        copy += 1
        title = stem[: LONGEST_TITLE - len(f" ({copy})")] + f" ({copy})"
    return title


def _cell(page: Any, value: Any, column: str, row: int) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if not isinstance(value, str | datetime):
        return value
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, datetime):
        cell = WriteOnlyCell(page, value)
        cell.number_format = "yyyy-mm-dd hh:mm:ss.000"
        return cell
    text = _SPELLED_OUT.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
    if len(text) > LONGEST_TEXT:  # openpyxl would cut it without a word
        raise InputError(
            f"{column[:80]!r} in row {row} of the table {page.title!r} has {len(text)} characters, and a cell of a "
            f"workbook holds {LONGEST_TEXT}; use another format"
        )
    cell = WriteOnlyCell(page, text)
    cell.data_type = "s"  # openpyxl takes "=..." for a formula and "#N/A" for an error
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that it is still text after someone has edited it
    return cell


def _discard(book: Any) -> None:
    """openpyxl keeps each sheet in a temporary file, which it would leave until the process ends."""
    for page in book.worksheets:
        with contextlib.suppress(Exception):
            page.close()
        with contextlib.suppress(Exception):
            page._writer.cleanup()
