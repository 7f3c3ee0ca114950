"""The settings and references that a recording is reprocessed with: its own, but for what is asked."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from ...processing import Setup
from ...records import Background, Calibration, InputError, Result, Standard
from ...records.gcms import Ladder
from ...records.ims import ImsRun
from ...records.recordings import RecordingPlan
from ...storage.rows import RecordingRow
from ..jobs import RunSetup
from ..series import Series
from ..settings import Settings
from .asof import AsOf

T = TypeVar("T", bound=Result)


@dataclass(frozen=True, slots=True, kw_only=True)
class Choices:
    """What is None stays as it was."""

    settings: Settings | None = None
    method: str | None = None
    tracer: str | None = None
    library: Path | None = None
    ladder: Path | None = None


def setup_for(past: AsOf, row: RecordingRow, kind: str, choices: Choices) -> RunSetup:
    """A reference that has been reprocessed just before is taken as it is now."""
    request = msgspec.json.decode(row.request, type=RecordingPlan)
    stored = msgspec.json.decode(past.setup(row.id) or "{}")
    stored.setdefault("setup", msgspec.to_builtins(Setup(role=row.role, ppb=request.ppb)))
    if choices.settings is not None:
        analysis = choices.settings.analysis_for(row.instrument).choosing(request.method, request.tracer)
        stored["setup"]["analysis"] = msgspec.to_builtins(analysis)
    try:
        first = msgspec.convert({"references": []} | stored, RunSetup)
    except msgspec.ValidationError as error:
        raise InputError(f"this release cannot use its settings ({error}); give --config") from None
    analysis = first.setup.analysis.choosing(choices.method, choices.tracer)
    # Only a recording that was gated has the CO2 among its events.
    setup, ladder = replace(first.setup, analysis=analysis, gated=first.capnograph is not None), first.ladder

    past.go_to(past.moments(row.id)[kind == "gcms"])
    references = {reference: reference.split("-")[:2] for reference in first.references}
    changed = {its_kind for recording, its_kind in references.values() if past.is_redone(recording)}

    def current(wanted: type[T]) -> list[T]:
        texts = (past.latest_result(owner, its) for owner, its in references.values() if its == wanted.tag())
        return [msgspec.json.decode(text, type=wanted) for text in texts if text is not None]

    if Background.tag() in changed:
        setup = replace(setup, background=next(iter(current(Background)), None))
    if Standard.tag() in changed:
        setup = replace(setup, standards=tuple(current(Standard)))
    if Calibration.tag() in changed:
        lines = {}
        for calibration in reversed(current(Calibration)):
            lines = {
                name: line for name, line in lines.items() if name not in calibration.rejected
            } | calibration.targets
        setup = replace(setup, calibration=Calibration(targets=lines, rejected={}) if lines else None)
    if ImsRun.tag() in changed:
        setup = replace(setup, background_targets=Series(past, row, ImsRun).background_targets()[0])
    if Ladder.tag() in changed or ladder is None:
        ladder = next(iter(current(Ladder)), None)
    now = (past.latest_result(*owner) if past.is_redone(owner[0]) else None for owner in references.values())
    ids = [msgspec.json.decode(text)["id"] if text else old for old, text in zip(references, now, strict=True)]
    return replace(first, setup=setup, references=ids, ladder=ladder)
