"""The rules for an instrument's technical alarms. One cause gives one alarm."""

from msgspec.structs import replace

from ...records.streams import RUN_KINDS
from .machine import Condition, Evidence
from .observations import Sighting
from .settings import AlarmSettings, Trouble

TROUBLES = ("silent", "fault", "processing_failed", "no_signal", "delayed")
RUN_FAILED, RESULTS_INCOMPLETE = "run_failed", "results_incomplete"
_EVENTS = {  # the cause stays out of the message, with the file's name
    RUN_FAILED: "A run failed: the status names it",
    RESULTS_INCOMPLETE: "Processing failed in a recording that has closed: its scans are stored",
}

SLOW_INTERVALS = 4.0  # an instrument that scans very slowly is missed only after this many of its own intervals
PROBATION_S = 5.0  # a driver that fails each time it is started seems present for a few seconds, and is not back
UNREAD_S = 1.0  # scans that have given no point of the waveform for this long are not being processed

Finding = tuple[Evidence, str]
_FINE: Finding = ("absent", "")
_UNKNOWN: Finding = ("doubtful", "")


def scans_due(seen: Sighting) -> bool:
    """A gas chromatograph owes none: it rests between runs, and its watcher tells of a run that stalls."""
    if seen.link not in ("streaming", "waiting") or seen.kind in RUN_KINDS or seen.condition is not None:
        return False
    return seen.stream_open or seen.started


def troubles(seen: Sighting, settings: AlarmSettings, due_s: float, linked_s: float) -> list[Condition]:
    """One for each of TROUBLES. The times are for how long scans have been due, and the link has been as it is."""
    silent = _silent(seen, settings, due_s, linked_s)
    # What a stream shows is moot once it has stopped, and unknown until it has begun.
    stopped = silent[0] != "absent" or seen.condition is not None or seen.link != "streaming"
    moot = _UNKNOWN if silent[0] == "doubtful" and scans_due(seen) else _FINE
    failed = moot if stopped else _failed(seen, settings, due_s)
    no_signal = moot if stopped or failed[0] == "present" else _no_signal(seen, settings, due_s)
    findings = silent, _fault(seen), failed, no_signal, moot if stopped else _delayed(seen, settings)
    found = {
        name: _condition(name, finding, getattr(settings, name), seen)
        for name, finding in zip(TROUBLES, findings, strict=True)
    }
    if seen.routine:
        found["fault"] = replace(found["fault"], delay_s=settings.fault.routine_s)
    if seen.link != "streaming" and not seen.started and not seen.configured:
        found["silent"] = replace(found["silent"], lapse_s=settings.silent.lapse_s)
    return list(found.values())


def event(name: str, settings: AlarmSettings) -> Condition:
    table = getattr(settings, name)
    return Condition(
        name=name, priority=table.priority, message=_EVENTS[name], latching=table.latching, lapse_s=0.0, anew=True
    )


def _silent(seen: Sighting, settings: AlarmSettings, due_s: float, linked_s: float) -> Finding:
    needed = seen.started and seen.kind not in RUN_KINDS  # a run may yet be handed over by a command of its own
    away: Finding = ("present", "The instrument is not connected")
    if seen.link == "lost":
        return away
    if seen.link == "left":
        return away if needed else _FINE
    if seen.link == "unheard":  # it may have left in good order before the daemon started
        return away if needed or seen.configured or seen.missed else _UNKNOWN
    if not scans_due(seen):
        return _UNKNOWN if seen.link == "waiting" and linked_s < PROBATION_S else _FINE
    limit_s = max(settings.silent.after_s, SLOW_INTERVALS * seen.scan_interval_s)
    if seen.scan_age_s is not None and seen.scan_age_s < limit_s:
        return _FINE
    return ("present", "The instrument sends no scans") if due_s >= limit_s else _UNKNOWN


def _fault(seen: Sighting) -> Finding:
    return _FINE if seen.condition is None else ("present", f"The instrument reports: {seen.condition}")


def _unread_s(seen: Sighting, due_s: float) -> float:
    """For how long scans have come that gave no point of the waveform."""
    return min(due_s, seen.waveform.age_s if seen.waveform else due_s) - (seen.scan_age_s or 0.0)


def _failed(seen: Sighting, settings: AlarmSettings, due_s: float) -> Finding:
    if not seen.error:
        return _FINE
    if seen.kind in RUN_KINDS or _unread_s(seen, due_s) > UNREAD_S:
        return "present", "Processing has failed: scans are stored, and give no results"
    return _FINE if seen.waveform and seen.waveform.age_s < settings.no_signal.after_s else _UNKNOWN


def _no_signal(seen: Sighting, settings: AlarmSettings, due_s: float) -> Finding:
    if seen.kind in RUN_KINDS:
        return _FINE
    after_s, waveform = settings.no_signal.after_s, seen.waveform
    if _unread_s(seen, due_s) >= after_s:
        return "present", "The instrument's scans hold no readings"
    if waveform is None or waveform.flat_s is None or waveform.age_s > due_s > 0:
        return _UNKNOWN
    if waveform.flat_s >= after_s:
        return "present", "The signal is flat: no channel changes at all"
    return _UNKNOWN if waveform.flat_s else _FINE


def _delayed(seen: Sighting, settings: AlarmSettings) -> Finding:
    if seen.subject is None or seen.subject.once:
        return _FINE
    if seen.lag_s is None:
        return _UNKNOWN
    if seen.lag_s > settings.delayed.after_s:
        return "present", "Scans arrive too late to watch the breathing"
    return _FINE


def _condition(name: str, finding: Finding, table: Trouble, seen: Sighting) -> Condition:
    return Condition(
        name=name,
        evidence=finding[0],
        priority=table.priority if seen.recorded else table.idle_priority,
        message=finding[1],
        delay_s=table.delay_s,
        latching=table.latching,
    )
