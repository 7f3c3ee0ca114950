"""What a sheet says of each run, beyond the standard columns: a standard's level and what it holds."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ....drivers.formats.cells import Mark, is_missing, possible_marks, to_number
from ....drivers.formats.sheet import Sheet, SheetRow
from ....drivers.formats.source import excerpt
from ....processing.study.identity.tubes import Label
from ....records import InputError
from ..samples import Sample, Study


def label_of(study: Study, sample: Sample, mixes: Mapping[str, Sequence[str]] | None, decimal: Mark | None) -> Label:
    def text(*names: str) -> str:
        return study.text(sample.row, study.sheet.column(*names))

    label = Label(sample.name, sample.role, text("batch", "sequence"), text("pair"))
    if sample.role != "standard":
        return label
    level = positive(study.sheet, sample.row, study.sheet.column("level", "concentration"), decimal)
    compounds = tuple(filter(None, map(str.strip, text("compounds", "compound").split(";"))))
    if mixes is not None and not compounds:
        if not (mix := text("mix")) and len(mixes) == 1:
            (mix,) = mixes
        if mix not in mixes:
            raise study.error(sample, f"its mix is {excerpt(mix)}, and must be one of {excerpt(', '.join(mixes))}")
        compounds = tuple(mixes[mix])
    return label._replace(level=level, compounds=compounds or None)


def positive(sheet: Sheet, row: SheetRow, heading: str | None, decimal: Mark | None) -> float | None:
    """None for an empty cell, or if there is no such column."""
    if heading is None or is_missing(cell := row.cells[heading]):
        return None
    value = to_number(cell, decimal or _decimal_mark(sheet, heading))
    if value is None or not 0 < value < math.inf:
        raise sheet.error(f"{excerpt(cell)} is not a number above 0", row, heading)
    return value


def _decimal_mark(sheet: Sheet, heading: str) -> Mark:
    """That of the column's first number that can be read only one way, or else the one that suits the separator."""
    marks = (possible_marks(row.cells[heading]) for row in sheet.rows)
    for each in marks:
        if len(each) == 1:
            return each[0]
    return "," if sheet.separator == ";" else "."


def pair_faults(study: Study, labels: Mapping[Sample, Label]) -> Iterator[InputError]:
    """A breath may have no pair, but one that it names must be there, once."""
    backgrounds: dict[str, Sample] = {}
    for sample, label in labels.items():
        if label.role == "background" and label.pair and backgrounds.setdefault(label.pair, sample) is not sample:
            yield study.error(sample, f"row {backgrounds[label.pair].row.line} is the background of its pair already")
    for sample, label in labels.items():
        if label.role == "breath" and label.pair and label.pair not in backgrounds:
            yield study.error(sample, f"no background has its pair, {excerpt(label.pair)}")
