"""What `study markers`, `study on-breath` and `study report` share: their flags, and the files that they write."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from .study_options import StudyInput

if TYPE_CHECKING:
    from ...records import Result
    from ...storage.xlsx import Sheet

Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Also write a .xlsx or .csv file.")]
Missing = Annotated[
    str, Option(metavar="zero|least|skip", help="An empty cell counts as 0, as the least amount seen, or not at all.")
]
Across = Annotated[
    str | None,
    Option(metavar="COLUMN", help="The participants or days of Rosenthal's rule. By default subject, or else batch."),
]


def _number(metavar: str, text: str) -> tuple[Any, None]:
    """Its default is that of `MarkerSettings`, which is too slow to import for --help."""
    return Annotated[float | None, Option(metavar=metavar, help=text)], None


def _switch(flag: str, text: str) -> tuple[Any, bool]:
    return Annotated[bool, Option(flag, help=text)], False


_MARKER_FLAGS = {
    "test": (Annotated[str, Option(metavar="student|mann-whitney", help="How two groups are compared.")], "student"),
    "fdr": _switch("--fdr", "Set the levels by the q-value, and not the p-value."),
    "one_sided": _switch("--one-sided", "Test each direction by itself, which halves the p-values."),
    "missing": (Missing, "zero"),
    "significant": _number("P", "A marker is significant up to this; 0.05 by default."),
    "possible": _number("P", "And possible below this; 0.1 by default."),
    "blank_multiple": _number("N", "A marker is over N times the blank; 5 by default, 0 for no rule."),
    "marker_fraction": _number("SHARE", "A marker is in more of its group's samples than this; 0.6 by default."),
    "listed_fraction": _number("SHARE", "A group lacks a feature that is in no more than this; 0.3 by default."),
    "overlooked_multiple": _number(
        "N", "Leave out a group's empty cells if its amounts are all over N times the other's; 5 by default, 0 never."
    ),
}


def with_marker_settings(command: Callable[..., None]) -> Callable[..., None]:
    """For a command whose parameters begin with a `StudyInput` and `MarkerSettings`. It goes under `with_study`."""
    study, _, *own = inspect.signature(command).parameters.values()
    shared = [
        inspect.Parameter(name, study.kind, annotation=annotation, default=default)
        for name, (annotation, default) in _MARKER_FLAGS.items()
    ]

    @functools.wraps(command)
    def run(study: StudyInput, **flags: Any) -> None:
        from ...processing.study.marker_design import MarkerSettings

        given = {name: value for name in _MARKER_FLAGS if (value := flags.pop(name)) is not None}
        command(study, MarkerSettings(**given), **flags)

    run.__signature__ = inspect.Signature([study, *own, *shared])  # pyright: ignore[reportAttributeAccessIssue]
    return run


def check_output(study: StudyInput, path: Path | None, suffixes: Sequence[str] = (".xlsx", ".csv")) -> None:
    """Before the work, so that a slip does not waste it."""
    from ...records import InputError
    from .study_output import check_writable

    if path is None:
        return
    check_writable(study, path)
    if path.suffix.lower() not in suffixes and (path.is_file() or not path.exists()):  # a pipe may have any name
        raise InputError(f"{path}: end its name in {' or '.join(suffixes)}")


def write_results(
    path: Path, results: Iterable["Result"], columns: list[str], sheets: Callable[[], Iterable["Sheet"]]
) -> None:
    """As the workbook that `sheets` gives, or as CSV, by the file's name."""
    from ...storage.export import write_csv
    from ...storage.xlsx import write_xlsx
    from .output import destination

    with destination(path) as out:
        if path.suffix.lower() == ".xlsx":
            write_xlsx(sheets(), out.buffer)
        else:
            write_csv((result.as_dict() for result in results), columns, out)
