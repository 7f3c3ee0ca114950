"""The sheet of candidate standards, before and after they are grouped into mixes."""

from collections.abc import Iterator
from pathlib import Path

from ....drivers.formats.cells import Mark
from ....drivers.formats.sheet import Sheet, SheetRow, read_sheet
from ....drivers.formats.source import excerpt
from ....processing.gcms import Library
from ....processing.gcms.index import given_index
from ....processing.study.identity.mixes import Candidate
from ....records import InputError
from ..samples import RowErrors, unescaped
from .labels import positive

NAMES = ("name", "compound")
MOST_CANDIDATES = 5000  # the plan compares every two


def read_candidates(
    path: Path, library: Library | None, column: str, decimal: Mark | None, encoding: str | None
) -> list[Candidate]:
    """An index that the sheet lacks is the library's."""
    sheet = read_sheet(path, NAMES, encoding)
    named = list(_named(sheet))
    index, mass = sheet.column("retention_index", "RI", "index"), sheet.column("mass", "molecular_weight", "MW")
    classes = [heading for name in ("class", "classes", "subclass") if (heading := sheet.column(name))]
    if index is None and library is None:
        raise sheet.error("there is no column 'retention_index'; add one, or give a --library that has indices")
    if len(named) > MOST_CANDIDATES:
        raise sheet.error(f"there are {len(named):,} candidates, and at most {MOST_CANDIDATES:,} can be planned")
    candidates, faults, lines = [], [], {}
    for row, name in named:
        try:
            if lines.setdefault(name.casefold(), row.line) != row.line:
                raise sheet.error(f"{excerpt(name)} is repeated; it is in row {lines[name.casefold()]} too", row)
            known = [given_index(library.spectrum(entry), column) for entry in library.named(name)] if library else []
            own = positive(sheet, row, index, decimal) or next((round(each, 1) for each in known if each), None)
            words = "; ".join(filter(None, (unescaped(row.cells[heading]) for heading in classes)))
            candidates.append(Candidate(name, own, words, positive(sheet, row, mass, decimal)))
        except InputError as error:
            faults.append(error)
    if faults:
        raise RowErrors(faults)
    return candidates


def read_mixes(path: Path, encoding: str | None) -> dict[str, list[str]]:
    """The names in each mix."""
    sheet, mixes = read_sheet(path, NAMES, encoding), dict[str, list[str]]()
    if (heading := sheet.column("mix")) is None:
        raise sheet.error("there is no column 'mix'; `breathd study mixes -o FILE` writes such a sheet")
    for row, name in _named(sheet):
        if not row.cells[heading]:
            raise sheet.error(f"{excerpt(name)} has no mix", row)
        mixes.setdefault(unescaped(row.cells[heading]), []).append(name)
    return mixes


def _named(sheet: Sheet) -> Iterator[tuple[SheetRow, str]]:
    if (heading := sheet.column(*NAMES)) is None:
        raise sheet.error(f"there is no column 'name'; the header reads {excerpt(', '.join(sheet.headings))}")
    if not sheet.rows:
        raise sheet.error("there are no compounds under the header")
    for row in sheet.rows:
        if not row.cells[heading]:
            raise sheet.error("the compound has no name", row)
        yield row, unescaped(row.cells[heading])
