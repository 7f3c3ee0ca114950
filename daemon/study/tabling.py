"""From a study sheet of any form to its table. Each kind of sample has a module that tables it."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import asdict

from ...processing import Analysis, RunContext
from ...processing.study import normalising
from ...processing.study.table import Check, StudyTable
from ...records import InputError
from ...records.streams import LARGEST_VALUE, Array, Kind, some_of
from ..gcms_files import load_ladder, load_library
from .gcms import gcms_table
from .given import given_table
from .ims import ims_table
from .runs import Reporter, Runs
from .samples import RowErrors, Sample, Study
from .table import FeatureTable
from .traces import has_own_air, trace_table
from .work import Means, Work

KINDS = {"ms": "a mass spectrometer's trace", "co2": "a capnogram", "ims": "a GC-IMS run", "gcms": "GC-MS data"}


class NoSamplesError(InputError):
    """All were left out, or too many for the command."""


@dataclass(frozen=True, kw_only=True)
class Request:
    analysis: Analysis
    check: Check | None = None
    normalise: tuple[str, ...] = ()
    standards: tuple[str, ...] = ()
    library: Path | None = None
    ladder: Path | None = None


def make_table(study: Study, request: Request, means: Means, report: Reporter) -> FeatureTable:
    """Raises RowErrors before the work if the sheet is wrong. A sample that fails later is reported and left out."""
    faults = list(study.faults)
    if study.features:
        made, kind, samples = given_table(study, faults), None, study.samples
    else:
        made, (kind, samples) = None, readable(study, means.data, faults, report)
    # A check that saw only the sound rows would find faults that mending the others removes.
    if request.check and not study.faults:
        infos = [study.info(sample, has_own_air(sample, kind or "ms") and not made) for sample in study.samples]
        faults += map(study.fault, request.check(infos))
    if faults:
        raise RowErrors(faults)
    if not samples:
        raise NoSamplesError(str(study.sheet.error("none of the samples could be read")))
    _check_normalising(study, request, kind)
    if kind in (None, "gcms") or not any(sample.file for sample in samples):
        for field, value in asdict(study.reading).items():
            if value and field not in ("kind", "decimal", "encoding"):
                report.warn(f"--{field.replace('_', '-')} is for files of traces and GC-IMS runs, and was ignored")

    if made is None:
        assert kind is not None
        context = _context(study, samples, request, report) if kind == "gcms" else RunContext()
        with Work(study, means, report) as work:
            if kind == "gcms":
                made = gcms_table(samples, work, request.analysis, context)
            elif kind == "ims":
                made = ims_table(samples, work, request.analysis)
            else:
                made = trace_table(samples, work, request.analysis, kind)
    if "standards" in request.normalise and made.samples:
        _by_standards(made, request, report)
    made.table = _still_sound(study, made.table, request.check, report)
    _normalise(made, request.normalise, report)
    return made


def readable(study: Study, data: Path, faults: list[InputError], report: Reporter) -> tuple[Kind | None, list[Sample]]:
    """The kind of most of the samples, and those that open. What is wrong with a row is added to `faults`."""
    kinds, first_with, found = dict[Sample, Kind](), {}, dict[Sample, object]()
    with Runs(data) as runs:
        for sample in study.samples:
            try:
                runs.check(sample)
            except InputError as error:
                found[sample] = error
                continue
            try:
                kinds[sample] = runs.kind(sample)
            except InputError as error:
                report.fail(study.error(sample, error))
                continue
            first = first_with.setdefault(sample.file.resolve() if sample.file else sample.recording, sample)
            if first is not sample:
                report.warn(str(study.error(sample, f"it names the same run as row {first.row.line}")))
    kind = Counter(kinds.values()).most_common(1)[0][0] if kinds else None
    for sample, own in kinds.items():
        if kind is not None and own != kind:
            found[sample] = f"{sample.file or sample.recording} is {KINDS[own]}, not {KINDS[kind]} like the others"
    faults += [study.error(sample, found[sample]) for sample in study.samples if sample in found]
    return kind, list(kinds)


def _check_normalising(study: Study, request: Request, kind: Kind | None) -> None:
    if "rip" in request.normalise and kind != "ims":
        cause = f"GC-IMS runs, and each sample is {KINDS[kind]}" if kind else "the runs, and this is a table already"
        raise study.sheet.error(f"--normalise rip needs {cause}")
    in_settings = kind == "gcms" and request.analysis.gcms.internal_standards
    if "standards" in request.normalise and not (request.standards or in_settings):
        normalising.standard_columns([], None)


def _context(study: Study, samples: list[Sample], request: Request, report: Reporter) -> RunContext:
    """Without `--ladder`, the sheet's own serves, if it has just one."""
    loaded = request.library and load_library(request.library)
    for warning in loaded.warnings if loaded else ():
        report.warn(warning)
    ladder = request.ladder and load_ladder(request.ladder, request.analysis.gcms)
    own = [sample for sample in samples if sample.role == "ladder"]
    if ladder is None and len(own) == 1 and own[0].file:
        try:
            ladder = load_ladder(own[0].file, request.analysis.gcms)
        except InputError as error:
            report.warn(str(study.error(own[0], error)))
    return RunContext(library=loaded.library if loaded else None, ladder=ladder)


def _by_standards(made: FeatureTable, request: Request, report: Reporter) -> None:
    """A sample without one is left out, since as it is it would be on quite another scale."""
    table, study = made.table, made.study
    columns = normalising.standard_columns(table.features, request.standards)
    found = {table.features[column].internal_standard for column in columns}
    if not request.standards and (lost := {each.name for each in request.analysis.gcms.internal_standards} - found):
        raise study.sheet.error(f"the internal standard {min(lost)!r} was not found in any run")
    factors = normalising.standard_factors(table, columns)
    for row in np.flatnonzero(np.isnan(factors)).tolist():
        lacking = [
            table.features[i].label for i in columns if not (table.detected[row, i] and table.values[row, i] > 0)
        ]
        report.fail(study.error(made.samples[row], f"the internal standard {some_of(lacking)} was not detected in it"))
    made.table = _divided(made, factors, "standards").take(np.flatnonzero(factors > 0).tolist())


def _divided(made: FeatureTable, factors: Array, method: str) -> StudyTable:
    largest = np.fmax.reduce(np.abs(made.values), axis=1, initial=0)
    if rows := np.flatnonzero((factors > 0) & (largest / LARGEST_VALUE > factors)).tolist():
        cause = f"--normalise {method} would make its values larger than {LARGEST_VALUE:g}"
        raise RowErrors([made.study.error(made.samples[row], cause) for row in rows])
    return normalising.divided(made.table, factors, method)


def _still_sound(study: Study, table: StudyTable, check: Check | None, report: Reporter) -> StudyTable:
    """Less the rows that are of no use without those that were left out, such as a breath whose background was."""
    while (
        table.samples and check and len(table.samples) < len(study.samples) and (faults := list(check(table.samples)))
    ):
        if general := [fault.cause for fault in faults if fault.sample is None]:
            raise NoSamplesError(str(study.sheet.error(f"without the samples that were left out, {general[0]}")))
        for fault in faults:
            report.warn(f"{study.fault(fault)}; so it is left out too")
        names = {fault.sample.name for fault in faults if fault.sample}
        table = table.take([row for row, sample in enumerate(table.samples) if sample.name not in names])
    if not table.samples:
        raise NoSamplesError(str(study.sheet.error("none of the samples could be used")))
    return table


def _normalise(made: FeatureTable, methods: tuple[str, ...], report: Reporter) -> None:
    for method in methods:
        if method in ("rip", "pqn"):
            heights = [made.rip_heights.get(sample.name, np.nan) for sample in made.samples]
            factors = np.array(heights) if method == "rip" else normalising.pqn_factors(made.table)
            cause = f"it has nothing to normalise by with {method}, and was left as it is"
            for row in np.flatnonzero(~(factors > 0)).tolist():
                report.warn(str(made.study.error(made.samples[row], cause)))
            made.table = _divided(made, factors, method)
        elif method == "log":
            if lost := int((made.values <= 0).sum()):
                cause = f"values of zero or less have no logarithm, and were left empty: {lost:,}"
                report.warn(str(made.study.sheet.error(cause)))
            made.table = normalising.logarithm(made.table)
