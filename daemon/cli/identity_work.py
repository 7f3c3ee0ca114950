"""The work of the identification commands."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, Self, cast

import msgspec
import typer
from msgspec.structs import asdict, replace

from ...drivers import ReadOptions
from ...drivers.formats.cells import Mark
from ...drivers.formats.gcms import read_spectra
from ...drivers.formats.gcms.writing import msp_lines
from ...processing.gcms import Library
from ...processing.study.identity import mixes, tolerance
from ...processing.study.identity.confirm import confirm_identities
from ...processing.study.identity.library import build_entries
from ...processing.study.identity.settings import IdentificationSettings
from ...processing.study.identity.standards import Judged, judge_standards
from ...processing.study.identity.tubes import Label, Tube
from ...records import InputError
from ...records.recordings import Role
from ...storage.export import write_csv
from ..gcms_files import load_library
from ..study.identity import needs
from ..study.identity.bench import Bench
from ..study.identity.candidates import read_candidates, read_mixes
from ..study.identity.labels import label_of, pair_faults
from ..study.identity.ladders import scales_to_compare
from ..study.samples import RowErrors, Sample
from . import identity_views as views
from . import terminal
from .output import destination
from .study_options import StudyInput
from .study_progress import reporting


class Steps:
    """As a context, it prints a sheet's faults, and ends with status 2 after those or a sample that was left out."""

    def __init__(self, study: StudyInput, json: bool, flags: dict[str, Any]) -> None:
        self._study, self._json = study, json
        self._decimal: Mark | None = ReadOptions(decimal=cast(Any, study.decimal), encoding=study.encoding).decimal
        self._settings = IdentificationSettings(**asdict(study.settings.identification) | flags)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        for each in error.errors if isinstance(error, RowErrors) else ():
            terminal.complain(each)
        if isinstance(error, RowErrors) or (error is None and self._study.incomplete):
            raise typer.Exit(2)

    def mixes(self, apart: Sequence[str], output: Path | None) -> None:
        study, pairs = self._study, []
        for text in apart:
            if len(names := [name.strip() for name in text.split(",")]) < 2 or not all(names):
                raise InputError(f"--apart is {text!r}, and must name two classes, such as acid,amine")
            pairs += combinations(names, 2)
        needs.check_output(output, ".csv", [study.sheet, study.settings.library])
        library = self._library() if study.settings.library else None
        candidates = read_candidates(study.sheet, library, study.analysis.gcms.column, self._decimal, study.encoding)
        terminal.warn(f"{study.sheet}: {each}" for each in needs.candidate_warnings(candidates, pairs))
        plan = mixes.plan_mixes(
            candidates, replace(self._settings, classes_apart=(*self._settings.classes_apart, *pairs))
        )
        if output is not None:
            with destination(output) as out:
                write_csv(map(asdict, plan), list(mixes.Placing.__struct_fields__), out)
        self._print(plan, lambda: views.show_mixes(plan, output))

    def standards(self, plan: Path | None) -> None:
        verdicts = [each.verdict for each in self._judged(plan, 0, None)[0]]
        self._print(verdicts, lambda: views.show_standards(verdicts))

    def library(self, plan: Path | None, output: Path | None) -> None:
        judged, tubes, reference, bench = self._judged(plan, self._settings.least_levels, output)
        built = build_entries(judged, tubes, reference, bench.extract, self._settings)
        if (spectra := [each.spectrum for each in built if each.spectrum]) and output is not None:
            with destination(output) as out:
                out.writelines(msp_lines(spectra))
        verdicts = [each.verdict for each in built]
        self._print(verdicts, lambda: views.show_entries(verdicts, output))
        if output is not None and not spectra:
            raise InputError(f"{output}: not written, since no entry could be built")

    def tolerance(self) -> None:
        labels, faults = self._labels(None)
        # In a sheet of nothing but controls, nobody need say so.
        role: Role = "standard" if any(label.role == "standard" for label in labels.values()) else "breath"
        faults += needs.enough(self._study.rows, role, self._settings.least_runs)
        library = self._library() if self._study.library else None
        tubes, bench = self._tubes(labels, [role], faults, library)
        tracks = tolerance.track_compounds(tubes, library)
        if not (found := tolerance.tolerances(tracks, scales_to_compare(bench.ladders), self._settings)):
            raise self._study.rows.sheet.error(
                f"no compound has a retention in {self._settings.least_runs} of the runs"
            )
        self._print(found, lambda: views.show_tolerances(found, len(tubes), self._settings, bench.settings.index_from))

    def confirm(self, names: Sequence[str], same_sequence: bool, plot: Path | None) -> None:
        if plot is not None:
            from .plot import check_destination  # Matplotlib is slow to import

            check_destination(plot)
        labels, faults = self._labels(None)
        faults += pair_faults(self._study.rows, labels)
        faults += needs.enough(self._study.rows, "breath", self._settings.least_samples)
        listed = read_spectra(path := self._library_path())
        terminal.warn(listed.warnings)
        entries = needs.chosen_entries(path, listed.spectra, names)
        tubes, bench = self._tubes(labels, ["breath", "background", "standard"], faults, Library.build(listed.spectra))
        if (read := sum(tube.label.role == "breath" for tube in tubes)) < self._settings.least_samples:
            raise self._study.rows.sheet.error(
                f"this needs {self._settings.least_samples} breaths, and {read} could be read"
            )
        scoring = self._study.analysis.scoring
        found = confirm_identities(entries, tubes, bench.extract, self._settings, scoring, same_sequence)
        verdicts = [each.verdict for each in found]
        self._print(verdicts, lambda: views.show_identities(verdicts, in_full=bool(names)))
        if plot is not None:
            from .plot_identity import draw

            draw(found, plot)

    def _judged(
        self, plan: Path | None, levels: int, output: Path | None
    ) -> tuple[list[Judged], list[Tube], Library, Bench]:
        rows, settings = self._study.rows, self._study.settings
        labels, faults = self._labels(read_mixes(plan, self._study.encoding) if plan else None)
        faults += needs.enough(rows, "standard", 1) or needs.level_faults(rows, labels, levels)
        inputs = [rows.sheet.path, plan, settings.library, settings.ladder, *(each.file for each in rows.samples)]
        needs.check_output(output, ".msp", inputs)
        reference = self._library()
        names = needs.candidate_names(rows, labels.values(), reference)
        tubes, bench = self._tubes(labels, ["standard", "blank"], faults, reference)
        return (
            judge_standards(names, tubes, reference, self._settings, to_be_cleaned=levels > 0),
            tubes,
            reference,
            bench,
        )

    def _labels(self, plan: dict[str, list[str]] | None) -> tuple[dict[Sample, Label], list[InputError]]:
        labels, faults = {}, []
        for sample in self._study.rows.samples:
            try:
                labels[sample] = label_of(self._study.rows, sample, plan, self._decimal)
            except InputError as error:
                faults.append(error)
        return labels, faults

    def _tubes(
        self, labels: dict[Sample, Label], roles: Collection[Role], faults: list[InputError], library: Library | None
    ) -> tuple[list[Tube], Bench]:
        study = self._study
        bench = Bench(study.rows, study.analysis.gcms, study.means, partial(reporting, study))
        bench.check([sample for sample in study.rows.samples if sample.role in (*roles, "ladder")], faults)
        return bench.tubes(labels, roles, study.settings.ladder, library), bench

    def _library_path(self) -> Path:
        if self._study.settings.library is None:
            raise InputError("this needs spectra to compare with: give --library FILE")
        return self._study.settings.library

    def _library(self) -> Library:
        loaded = load_library(self._library_path())
        terminal.warn(loaded.warnings)
        return loaded.library

    def _print(self, results: Sequence[msgspec.Struct], for_people: Callable[[], None]) -> None:
        if not self._json:
            return for_people()
        for result in results:
            terminal.print_json(result)
