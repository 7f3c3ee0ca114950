"""A study sheet: which samples there are, what is known of each, and where its data is."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import cast, get_args

from ...drivers import ReadOptions
from ...drivers.formats.sheet import Sheet, SheetRow, read_sheet
from ...drivers.formats.source import excerpt
from ...processing.study.table import Fault, SampleInfo
from ...records import InputError
from ...records.recordings import Role
from .sources import DETECTED, InFile, InStore, Located

STANDARD = ("sample", "role", "pair", "group", "subject", "batch")
SOURCES = ("file", "recording")


class RowErrors(InputError):
    """All that is wrong with a sheet's rows, so that it can be mended in one go."""

    def __init__(self, errors: list[InputError]) -> None:
        super().__init__(str(errors[0]))
        self.errors = errors


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    row: SheetRow
    name: str
    role: Role
    file: Path | None
    recording: str | None
    reading: ReadOptions  # of its file

    def located(self, store: Path) -> Located:
        return InFile(self.file, self.reading) if self.file else InStore(store, self.recording or "")


class Study:
    """A sheet whose rows name files or recordings, or that is a table of features already."""

    def __init__(self, sheet: Sheet, reading: ReadOptions = DETECTED) -> None:
        self.sheet, self.reading = sheet, reading
        self.standard = {name: heading for name in STANDARD if (heading := sheet.column(name))}
        self._sources = {name: heading for name in SOURCES if (heading := sheet.column(name))}
        if "sample" not in self.standard:
            raise sheet.error(f"there is no column 'sample'; the header reads {excerpt(', '.join(sheet.headings))}")
        if not sheet.rows:
            raise sheet.error("there are no samples under the header")
        self.features = [] if self._sources else self._feature_headings()
        named = {*self.features, *self._sources.values()}
        self.descriptive = [heading for heading in sheet.headings if heading not in named]
        if not named:
            raise sheet.error("there is no column 'file' or 'recording', and none of a feature")

        self.samples: list[Sample] = []
        self.faults: list[InputError] = []  # of rows, which are then not among the samples
        lines: dict[str, int] = {}
        for row in sheet.rows:
            try:
                self.samples.append(self._sample(row, lines))
            except InputError as error:
                self.faults.append(error)

    @property
    def warnings(self) -> list[str]:
        """A slip of case would quietly make two groups of one, or let a subject be tested on its own samples."""
        said = list(self.sheet.warnings)
        for name in ("group", "subject", "batch"):
            heading, spellings = self.standard.get(name), dict[str, list[str]]()
            for row in self.sheet.rows:
                known = spellings.setdefault((text := self.text(row, heading)).casefold(), [text])
                if text not in known:
                    known.append(text)
                    cause = f"{excerpt(text)} and {excerpt(known[0])} differ only in case, and each is its own {name}"
                    said.append(str(self.sheet.error(cause, row, heading)))
        return said

    def text(self, row: SheetRow, heading: str | None) -> str:
        """A cell, which is empty if there is no such column."""
        return unescaped(row.cells[heading]) if heading else ""

    def error(self, sample: Sample, cause: object) -> InputError:
        return self.sheet.error(f"sample {excerpt(sample.name)}: {cause}", sample.row)

    def fault(self, fault: Fault) -> InputError:
        sample = next((each for each in self.samples if fault.sample and each.name == fault.sample.name), None)
        return self.error(sample, fault.cause) if sample else self.sheet.error(fault.cause)

    def info(self, sample: Sample, own_air: bool = False) -> SampleInfo:
        row = sample.row
        pair, group, subject, batch = (self.text(row, self.standard.get(name)) or None for name in STANDARD[2:])
        others = [heading for heading in self.descriptive if heading not in self.standard.values()]
        return SampleInfo(
            name=sample.name,
            row=row.line,
            role=sample.role,
            pair=pair,
            group=group,
            subject=subject,
            batch=batch,
            info={unescaped(heading): self.text(row, heading) for heading in others},
            own_air=own_air,
        )

    def _feature_headings(self) -> list[str]:
        """Those after the last standard column. If that ends the sheet, all the others."""
        headings = self.sheet.headings
        after = headings[max(map(headings.index, self.standard.values())) + 1 :]
        return after or [heading for heading in headings if heading not in self.standard.values()]

    def _sample(self, row: SheetRow, lines: dict[str, int]) -> Sample:
        name, role = (self.text(row, self.standard.get(column)) for column in ("sample", "role"))
        file, recording = (self.text(row, self._sources.get(column)) for column in SOURCES)
        if not name:
            raise self.sheet.error("the sample has no name", row)
        if lines.setdefault(name, row.line) != row.line:
            raise self.sheet.error(f"the sample {excerpt(name)} is repeated; it is in row {lines[name]} too", row)
        usual = cast(Role, role.casefold() or "breath")
        sample = Sample(row, name, usual, self._path(file), recording or None, self.reading)
        if sample.role not in get_args(Role):
            raise self.error(sample, f"the role is {excerpt(role)}, and must be one of {', '.join(get_args(Role))}")
        if file and recording:
            raise self.error(sample, "it has both a file and a recording")
        if self._sources and not (file or recording):
            raise self.error(sample, f"it has no {' or '.join(self._sources)}")
        if "\0" in file:
            raise self.error(sample, f"{excerpt(file)} cannot be a file's name")
        return sample

    def _path(self, file: str) -> Path | None:
        """A sheet that was written on Windows has backslashes."""
        return self.sheet.path.parent / file.replace("\\", "/") if file else None


def unescaped(text: str) -> str:
    """Less the apostrophe with which an export keeps text from being run as a formula."""
    return re.sub(r"^'(?=[=+@-])", "", text)


def read_study(path: Path, reading: ReadOptions = DETECTED) -> Study:
    """`reading` is for the files that it names, and its encoding and decimal mark for the sheet too."""
    return Study(read_sheet(path, ["sample"], reading.encoding), reading)
