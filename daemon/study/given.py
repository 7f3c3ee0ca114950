"""A sheet that has a column for each feature already."""

import math
import re
from itertools import chain

import numpy as np

from ...drivers.formats.cells import Mark, is_missing, possible_marks, to_number
from ...drivers.formats.source import excerpt
from ...processing.study.table import Feature, StudyTable
from ...records import InputError
from ...records.streams import LARGEST_VALUE
from .samples import Sample, Study, unescaped
from .table import FeatureTable

_LABEL = re.compile(r"rt(-?\d{1,9}\.\d)_(?:mz[\d.]+|rip(\d{1,3}\.\d+))(?:_\d+)?", re.ASCII)
_NUMERIC = re.compile(r"<|\W*\d[\d\WeE]*$")  # a number in any notation, or one below a limit


def given_table(study: Study, faults: list[InputError]) -> FeatureTable:
    """What is wrong with a row is added to `faults`."""
    _refuse_text_columns(study)
    decimal = study.reading.decimal or _decimal_mark(study)
    values = np.full((len(study.samples), len(study.features)), np.nan)
    for row, sample in enumerate(study.samples):
        try:
            values[row] = [_value(study, sample, heading, decimal) for heading in study.features]
        except InputError as error:
            faults.append(error)
    features = [_feature(unescaped(heading)) for heading in study.features]
    return FeatureTable(study, StudyTable([*map(study.info, study.samples)], features, values, ~np.isnan(values)))


def _feature(label: str) -> Feature:
    """A label that `study table` wrote says where its peak is."""
    if not (found := _LABEL.fullmatch(label)):
        return Feature(label=label)
    return Feature(label=label, retention_s=float(found[1]), rip_relative=float(found[2]) if found[2] else None)


def _value(study: Study, sample: Sample, heading: str, decimal: Mark) -> float:
    if is_missing(cell := sample.row.cells[heading]):
        return math.nan
    if (value := to_number(cell, decimal)) is None or abs(value) > LARGEST_VALUE:
        hint = "; leave a cell empty where nothing was detected" * cell.startswith("<")
        raise study.sheet.error(f"{excerpt(cell)} is not a number{hint}", sample.row, heading)
    return value


def _refuse_text_columns(study: Study) -> None:
    """Once, and not for each row."""
    for heading in study.features:
        filled = (row for row in study.sheet.rows if not is_missing(row.cells[heading]))
        first = next(filled, None)
        if first and not any(_NUMERIC.match(row.cells[heading]) for row in chain([first], filled)):
            cause = f"{excerpt(first.cells[heading])} is not a number, nor is any below it. The samples' files go in a "
            cause += "column 'file', and a column that describes them must come before a standard one, such as 'group'"
            raise study.sheet.error(cause, first, heading)


def _decimal_mark(study: Study) -> Mark:
    """That of the first number that can be read only one way."""
    doubtful = None
    for row in study.sheet.rows:
        for heading in study.features:
            cell = row.cells[heading]
            if len(marks := possible_marks(cell)) == 1:
                return marks[0]
            if marks and ("," in cell or study.sheet.separator == ";"):
                doubtful = doubtful or (row, heading)
    if doubtful:
        cause = "this may have a decimal mark or a thousands separator; give --decimal . or --decimal ,"
        raise study.sheet.error(cause, *doubtful)
    return "."
