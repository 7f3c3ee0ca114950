"""What each step needs of its input, checked before the work so that a slip does not waste it."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ....drivers.formats.source import excerpt
from ....processing.gcms import Library
from ....processing.study.identity.mixes import Candidate, is_of_class
from ....processing.study.identity.tubes import Label
from ....records import InputError
from ....records.recordings import Role
from ....records.spectra import MassSpectrum
from ..samples import Sample, Study

MOST_COMPOUNDS = 1000  # a library with more is a reference collection, and no list of what was run


def enough(study: Study, role: Role, least: int) -> list[InputError]:
    count = sum(sample.role == role for sample in study.samples)
    cause = f"this needs {least} or more rows with the role {role!r}, and the sheet has {count}"
    return [study.sheet.error(cause)] if count < least and not study.faults else []


def level_faults(study: Study, labels: Mapping[Sample, Label], least: int) -> list[InputError]:
    standards = {sample: label for sample, label in labels.items() if label.role == "standard"}
    if not least or not standards:
        return []
    if study.sheet.column("level", "concentration") is None:
        return [study.sheet.error("there is no column 'level', for the amount in each standard")]
    return [study.error(sample, "it has no level") for sample, label in standards.items() if label.level is None]


def candidate_names(study: Study, labels: Iterable[Label], reference: Library) -> list[str]:
    """Those that the sheet names, each once. If it names none, all of the library's."""
    names = [name for label in labels for name in label.compounds or ()]
    if not names and len(reference) > MOST_COMPOUNDS:
        raise study.sheet.error("say what the standards hold, in a column 'compounds' or with --mixes FILE")
    first: dict[str, str] = {}
    for name in names or (reference.identity(entry)[0] for entry in range(len(reference))):
        first.setdefault(name.casefold(), name)
    return list(first.values())


def chosen_entries(path: Path, spectra: Sequence[MassSpectrum], names: Collection[str]) -> list[MassSpectrum]:
    spectra = [each for each in spectra if (each.intensity > 0).any()]
    known, asked = {each.name.casefold() for each in spectra}, {name.casefold() for name in names}
    for name in names:
        if name.casefold() not in known:
            raise InputError(f"{path}: there is no spectrum named {excerpt(name)}")
    if not spectra:
        raise InputError(f"{path}: there is no spectrum with an ion in it")
    if not names and len(spectra) > MOST_COMPOUNDS:
        raise InputError(f"{path}: it has {len(spectra):,} spectra; give the library of your standards, or --compound")
    return [each for each in spectra if not asked or each.name.casefold() in asked]


def candidate_warnings(candidates: Sequence[Candidate], pairs: Sequence[tuple[str, str]]) -> Iterator[str]:
    for each in candidates:
        if each.retention_index is None:
            yield f"{excerpt(each.name)} has no retention index, so it has a mix to itself"
    if unclassed := sum(not each.classes for each in candidates):
        yield f"{unclassed} of the {len(candidates)} compounds have no class, so no class is kept apart from them"
    for name in dict.fromkeys(name for pair in pairs for name in pair):
        if not any(is_of_class(each.classes, name) for each in candidates):
            yield f"no compound is of the class {excerpt(name)}"


def check_output(path: Path | None, suffix: str, inputs: Iterable[Path | None]) -> None:
    if path is None:
        return
    if path.resolve() in {each.resolve() for each in inputs if each}:
        raise InputError(f"{path}: this is one of the inputs; write to another file")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else f'there is no folder {path.parent}'}")
    if path.suffix.lower() in (".xlsx", ".xls", ".gz"):
        raise InputError(f"{path}: this is written as plain text; end its name in {suffix}")
