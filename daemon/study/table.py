"""A study's table, with a row a sample and a column a feature, whatever kind of sample it was made from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TextIO

import numpy as np

from ...drivers.formats.cells import Mark, is_missing, possible_marks, to_number
from ...drivers.formats.source import excerpt
from ...processing.ims.across.dilution import dilution_factors
from ...processing.study.table import Feature, StudyTable
from ...records import InputError
from ...records.streams import LARGEST_VALUE, Array, Mask
from ...storage.export import write_csv
from .samples import STANDARD, RowErrors, Sample, Study, unescaped


@dataclass(eq=False)
class FeatureTable:
    study: Study
    samples: list[Sample]  # those that could be read, in the sheet's order
    labels: list[str]
    values: Array  # NaN for an empty cell
    detected: Mask  # False where a value was filled in, or is empty
    positions: list[dict[str, float]] = field(default_factory=list)  # of each feature, where they are known
    scales: dict[str, Array] = field(default_factory=dict)  # what each row is divided by, by the name of the method

    @property
    def table(self) -> StudyTable:
        samples = [self.study.info(sample) for sample in self.samples]
        return StudyTable(samples, [Feature(label=label) for label in self.labels], self.values, self.detected)

    def normalise(self, method: str) -> list[str]:
        """Gives warnings."""
        if method == "pqn":
            # A blank is not a dilute breath: it would be scaled up until it looked like one.
            breaths = np.array([sample.role == "breath" for sample in self.samples])
            rows = breaths if breaths.any() else ~breaths
            factors = np.ones(len(self.samples))
            factors[rows] = dilution_factors(self.values[rows], self.detected[rows])
        else:
            factors = self.scales[method]
        usable = factors > 0
        self.values = self.values / np.where(usable, factors, 1)[:, None]
        cause = f"it has nothing to normalise by with {method}, and was left as it is"
        return [str(self.study.error(self.samples[row], cause)) for row in np.flatnonzero(~usable)]

    def write(self, out: TextIO) -> None:
        """As a study sheet. Its features are the columns after the last standard one, so that one goes last."""
        study = self.study
        headings = list(study.descriptive)
        if headings[-1] not in study.standard.values():
            last = [heading for heading in headings if heading in study.standard.values()][-1]
            if last == study.standard["sample"]:
                headings += [] if "role" in study.standard else ["role"]
                last = study.standard.get("role", "role")
            headings = [*(heading for heading in headings if heading != last), last]

        def row(sample: Sample, values: dict[str, float]) -> dict[str, Any]:
            own = {unescaped(heading): study.text(sample.row, heading) for heading in study.descriptive}
            return {"role": sample.role} | own | values

        write_csv(map(row, self.samples, self._rows()), [*map(unescaped, headings), *self.labels], out)

    def objects(self) -> Iterator[dict[str, Any]]:
        """For `--json`."""
        study = self.study
        others = [heading for heading in study.descriptive if heading not in study.standard.values()]
        for sample, values in zip(self.samples, self._rows(), strict=True):
            standard = {name: study.text(sample.row, study.standard.get(name)) or None for name in STANDARD}
            info = {unescaped(heading): study.text(sample.row, heading) for heading in others}
            yield {"kind": "sample", **standard, "role": sample.role, "info": info, "values": values}

    def features(self) -> list[dict[str, Any]]:
        positions = self.positions or [{}] * len(self.labels)
        counts = self.detected.sum(axis=0).tolist()
        return [
            {"feature": label, **position, "detected": count}
            for label, position, count in zip(self.labels, positions, counts, strict=True)
        ]

    def _rows(self) -> Iterator[dict[str, float]]:
        for row in self.values:
            yield {
                label: value for label, value in zip(self.labels, row.tolist(), strict=True) if not math.isnan(value)
            }


def given_table(study: Study, decimal: Mark | None = None) -> FeatureTable:
    """From a sheet that has a column for each feature."""
    decimal = decimal or _decimal_mark(study)
    values, faults = np.full((len(study.samples), len(study.features)), np.nan), list(study.faults)
    for row, sample in enumerate(study.samples):
        try:
            values[row] = [_value(study, sample, heading, decimal) for heading in study.features]
        except InputError as error:
            faults.append(error)
    if faults:
        raise RowErrors(faults)
    return FeatureTable(study, study.samples, list(map(unescaped, study.features)), values, ~np.isnan(values))


def _value(study: Study, sample: Sample, heading: str, decimal: Mark) -> float:
    if is_missing(cell := sample.row.cells[heading]):
        return math.nan
    if (value := to_number(cell, decimal)) is None or abs(value) > LARGEST_VALUE:
        cause = f"{excerpt(cell)} is not a number"
        if not any(character.isdigit() for row in study.sheet.rows for character in row.cells[heading]):
            cause += "; a column that describes the samples must come before a standard one, such as 'group'"
        raise study.sheet.error(cause, sample.row, heading)
    return value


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
