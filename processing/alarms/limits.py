"""The rules for a breath's figures: rate, end-tidal CO2 and targets against their limits."""

import hashlib
import re
from typing import Literal

from msgspec.structs import replace

from ...records import Breath, Target
from ...records.co2 import co2_unit
from .machine import Condition, Evidence
from .settings import AlarmSettings, Limit

Side = Literal["low", "high"]
SIDES: tuple[Side, Side] = ("low", "high")
BREATH_LIMITS = ("rate_low", "rate_high", "etco2_low", "etco2_high")

_PLAIN_NAME = re.compile(r"[a-z0-9_]{1,32}")


def topic_level(text: str) -> str:
    """Any text as part of an alarm's name. One that had to be changed gets a hash, so that no two become one."""
    if _PLAIN_NAME.fullmatch(text):
        return text
    plain = re.sub(r"[^a-z0-9]+", "_", text.lower())[:32].strip("_")
    return f"{plain}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}".lstrip("-")


def limit_names(settings: AlarmSettings) -> set[str]:
    """Of the alarms with a limit that are switched on."""
    names = {name for name in BREATH_LIMITS if getattr(settings, name).enabled}
    for target, limits in settings.targets.items():
        names |= {_target_name(target, s) for s in SIDES if limits.enabled and getattr(limits, s) is not None}
    return names


def beyond(value: float, limit: float, side: Side, hysteresis_percent: float) -> Evidence:
    """A value at the limit is within it."""
    excess = value - limit if side == "high" else limit - value
    if excess > 0:
        return "present"
    return "doubtful" if -excess < abs(limit) * hysteresis_percent / 100 else "absent"


def of_breath(breath: Breath, settings: AlarmSettings, pressure_mmhg: float) -> list[Condition]:
    conditions: list[Condition] = []
    if (rate := breath.rate_per_min) is not None:
        for side, table in zip(SIDES, (settings.rate_low, settings.rate_high), strict=True):
            conditions.append(
                _compare(f"rate_{side}", "Breathing rate", rate, table.limit_per_min, "/min", side, table)
            )
    # A shallow breath counts, since a low value is just what it causes. One that a gap cut short may have had no end.
    co2, unit = breath.end_tidal_co2, co2_unit(breath.co2_unit or "")
    if co2 is not None and breath.reason != "gap" and unit is not None:
        limits = settings.etco2_limits(unit, pressure_mmhg)
        for side, table, limit in zip(SIDES, (settings.etco2_low, settings.etco2_high), limits, strict=True):
            conditions.append(_compare(f"etco2_{side}", "End-tidal CO2", co2, limit, unit, side, table))
    if breath.gating == "co2":  # these figures are the capnograph's, which has its own alarms for them
        return [replace(condition, evidence="absent") for condition in conditions]
    return [replace(condition, at_s=breath.end_s) for condition in conditions]


def of_target(target: Target, settings: AlarmSettings, once: bool) -> list[Condition]:
    """With `once` this is the recording's only value, so it is an event: nothing follows to confirm it or end it."""
    table = settings.targets.get(target.name)
    if table is None or table.unit not in (None, target.unit):
        return []
    conditions: list[Condition] = []
    for side, limit in zip(SIDES, (table.low, table.high), strict=True):
        if limit is None:
            continue
        found = _compare(_target_name(target.name, side), target.name, target.value, limit, target.unit, side, table)
        too_high = side == "high" and found.evidence == "present"
        if target.quality == "poor" and not (once and too_high):  # a saturated or cut peak is at least that large
            continue
        event = {"delay_s": 0.0, "latching": True, "lapse_s": 0.0, "anew": True} if once else {}
        conditions.append(replace(found, at_s=target.t_s, **event))
    return conditions


def _target_name(target: str, side: Side) -> str:
    return f"target_{topic_level(target)}_{side}"


def _compare(name: str, what: str, value: float, limit: float, unit: str, side: Side, table: Limit) -> Condition:
    shown = f"{limit:.3g}" if abs(limit) < 10 else f"{round(limit, 1):g}"
    return Condition(
        name=name,
        evidence=beyond(value, limit, side, table.hysteresis_percent),
        priority=table.priority,
        category="physiological",
        message=f"{what} is {'above' if side == 'high' else 'below'} {shown} {unit}".rstrip(),
        value=value,
        limit=limit,
        unit=unit,
        delay_s=table.delay_s,
        latching=table.latching,
    )
