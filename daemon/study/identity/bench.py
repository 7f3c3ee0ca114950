"""A sheet's runs as tubes, with their ladders, and their ion traces on demand."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from ....processing.gcms import GcmsSettings, Library
from ....processing.gcms.intake import Intake, take_list, take_run
from ....processing.study.identity.traces import Traces, Wanted, extract
from ....processing.study.identity.tubes import Label, Tube, make_tube
from ....records import InputError
from ....records.gcms import Ladder
from ....records.recordings import Role
from ....records.spectra import MassRun, MassSpectrum
from ...gcms_files import load_ladder
from ..runs import Reporter, Runs
from ..samples import RowErrors, Sample, Study
from ..sources import Opened
from ..work import Means, Work
from .ladders import sequence_ladders


@dataclass
class Bench:
    study: Study
    settings: GcmsSettings
    means: Means
    reporting: Callable[[], AbstractContextManager[Reporter]]
    ladders: dict[Tube, Ladder | None] = field(default_factory=dict, init=False)
    _raw: dict[Tube, Sample] = field(default_factory=dict, init=False)

    def check(self, samples: Iterable[Sample], faults: Iterable[InputError]) -> None:
        """Raises RowErrors with all that is wrong with the sheet, before any work."""
        if self.study.features:
            raise self.study.sheet.error("this needs spectra, so a column 'file' or 'recording'")
        faults = [*self.study.faults, *faults]
        with Runs(self.means.data) as runs:
            for sample in samples:
                try:
                    runs.check(sample)
                except InputError as error:
                    faults.append(self.study.error(sample, error))
        if faults:
            raise RowErrors(faults)

    def tubes(
        self, labels: Mapping[Sample, Label], roles: Collection[Role], ladder: Path | None, library: Library | None
    ) -> list[Tube]:
        """Those of these roles that can be read. `ladder` is for the sequences that have none in the sheet."""
        given = load_ladder(ladder, self.settings) if ladder else None
        samples = {label: sample for sample, label in labels.items() if label.role in (*roles, "ladder")}
        with self.reporting() as report, Work(self.study, self.means, report) as work:

            def refuse(label: Label, cause: object) -> None:
                report.fail(self.study.error(samples[label], cause))

            # Only the settings that decide a run's own peaks, so that changing the others leaves them cached.
            gcms = self.settings
            few = GcmsSettings(components=gcms.components, column=gcms.column, mass_tolerance_da=gcms.mass_tolerance_da)
            taken = work.each(_take, _Taken, dict.fromkeys(samples.values(), few))
            intakes = {labels[sample]: each.intake for sample, each in taken.items()}
            ladder_runs = {label: intake for label, intake in intakes.items() if label.role == "ladder"}
            ladders = sequence_ladders(ladder_runs, self.settings, refuse)
            for label, intake in intakes.items():
                if label.role != "ladder":
                    own = ladders.get(label.sequence) or ladders.get("") or given
                    self.ladders[tube := make_tube(label, intake, own, library, self.settings)] = own
                    self._raw |= {tube: samples[label]} if intake.scans else {}
            self._warn_of_gaps(report)
        if not self.ladders:
            raise self.study.sheet.error("none of the samples could be read")
        return list(self.ladders)

    def extract(self, wanted: Sequence[Wanted]) -> list[Traces | None]:
        """One raw run is in memory at a time."""
        traces: list[Traces | None] = [None] * len(wanted)
        rows: dict[Tube, list[int]] = {}
        for row, each in enumerate(wanted):
            if each.tube in self._raw:
                rows.setdefault(each.tube, []).append(row)
        with self.reporting() as report:
            for done, (tube, own) in enumerate(rows.items()):
                report.progress(done / len(rows))
                if isinstance(run := self._content(self._raw[tube]), MassRun):
                    found = extract(run, [wanted[row] for row in own], self.settings.components)
                    for row, each in zip(own, found, strict=True):
                        traces[row] = each
        return traces

    def _content(self, sample: Sample) -> MassRun | list[MassSpectrum]:
        located = sample.located(self.means.data)
        try:
            with located.opened() as opened:
                return opened.gcms()
        except InputError as error:
            raise self.study.error(sample, error) from None

    def _warn_of_gaps(self, report: Reporter) -> None:
        def tell(lack: str, lacking: list[Tube]) -> None:
            if names := [tube.label.name for tube in lacking]:
                which = (
                    "any run" if len(names) == len(self.ladders) else ", ".join(names[:5]) + ", ..." * (len(names) > 5)
                )
                report.warn(f"{self.study.sheet.path}: {lack} {which}")

        tubes = list(self.ladders)
        tell("there is no ladder, and so no retention index, for", [tube for tube in tubes if tube.scale is None])
        own = [tube for tube in tubes if tube.scale and tube.scale.source == "sample"]
        tell("there is no ladder, so indices rest on the sample's own alkanes, for", own)
        for standard in self.settings.internal_standards:
            lost = [tube for tube in tubes if standard.name not in tube.internal_standards]
            tell(f"the internal standard {standard.name} was not found in", lost)


class _Taken(msgspec.Struct):
    intake: Intake


def _take(opened: Opened, settings: GcmsSettings) -> _Taken:
    if opened.path is None:
        raise InputError("this is not GC-MS data")
    content = opened.gcms()
    intake = take_run(content, settings) if isinstance(content, MassRun) else take_list(content, settings)
    return _Taken(intake._replace(chromatogram_s=(), chromatogram=()))
