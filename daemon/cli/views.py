"""The daemon's status and waveforms, drawn for a terminal."""

from bisect import bisect_right
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from ..security.doors import SecurityStatus, cautions
from .terminal import duration, printable, table

STALE_S = 3.0
WAVE_S = 30.0
WAVE_ROWS = 4
EIGHTHS = " ▁▂▃▄▅▆▇█"


def status_view(status: dict[str, Any]) -> list[RenderableType]:
    mqtt, addresses, refused = status["mqtt"], status["addresses"], status["refused"]
    influx = status.get("influx")
    failed = {run["recording"]: run for run in status["failed_runs"]}
    lines = [
        f"Station {status['station']}, breathd {status['version']}, up {duration(status['uptime_s'])}",
        f"Drivers {addresses['zmq']}: {refused['count']} messages refused"
        + (f", the last from {refused['last']}" if refused["last"] else ""),
        f"Broker  {addresses['mqtt']}: {_output(mqtt)}",
        *([f"Influx  {_output(influx)}, {influx['rejected']} points set aside"] if influx else []),
        f"Store   {status['store']['error'] or 'taking scans'}",
        *(f"Warning {line}" for line in cautions(SecurityStatus(**status.get("security", {})), status["time_ms"])),
        *(f"Alarm   {a['instrument']}: {a['message']} ({a['priority']}, {a['state']})" for a in status["alarms"]),
        *(f"Device  {each['instrument']}: {each['condition']}" for each in status["instruments"] if each["condition"]),
        *(f"Driver  {d['instrument']}: {d['state']}, {d['restarts']} restarts" for d in status["drivers"]),
        *(
            f"Error   {each['instrument']}: {each['recording']['error']}"
            for each in status["instruments"]
            if each["recording"] and each["recording"]["error"] and each["recording"]["id"] not in failed
        ),
        *(f"Failed  {run['instrument']}: {run['source'] or id_}: {run['error']}" for id_, run in failed.items()),
        *([f"Runs    {status['waiting_runs']} waiting to be analysed"] if status["waiting_runs"] else []),
        "",
    ]
    headings = ["instrument", "state", "length>", "scans>", "gaps>", "breaths>", "/min>", "enough", "peaks>"]
    instruments = table(headings, map(_row, status["instruments"]))
    return [*map(printable, lines), instruments if status["instruments"] else "No instrument has connected yet."]


def _output(output: dict[str, Any]) -> str:
    state = "connected" if output["connected"] else "NOT CONNECTED"
    return state + (f" ({output['error']})" if output["error"] else "") + f", {output['backlog']} results waiting"


def _is_live(instrument: dict[str, Any]) -> bool:
    return (
        instrument["state"] == "connected"
        and instrument["scan_age_s"] is not None
        and instrument["scan_age_s"] < STALE_S
    )


def _row(instrument: dict[str, Any]) -> list[object]:
    state = instrument["state"]
    run = instrument["stream_kind"] in ("ims", "gcms")
    if state == "connected" and not _is_live(instrument):
        state = "receiving" if instrument["stream_kind"] == "gcms" else "no scans"
    elif state in ("ended", "waiting") and run:
        state = "between runs"
    state += "" if instrument["origin"] == "live" else f", {instrument['origin']}"
    if (recording := instrument["recording"]) is None:
        return [instrument["instrument"], state, *[None] * 7]
    breath = recording["last_breath"]
    current = breath and _is_live(instrument) and recording["duration_s"] - breath["end_s"] < WAVE_S
    breathing = recording["breaths"], breath["rate_per_min"] if current else None, recording["waiting_for"] == []
    return [
        *(instrument["instrument"], state, duration(recording["duration_s"]), recording["scans"], recording["gaps"]),
        *((None, None, None, recording["peaks"]) if run else (*breathing, None)),
    ]


def waveform_view(instrument: dict[str, Any], wave: dict[str, list[Any]] | None, width: int) -> RenderableType | None:
    """The last half minute on the present tracer, with a rule under each exhalation."""
    if not wave or not _is_live(instrument):
        return None
    t_s, channel = wave["t_s"], wave["channel"][-1]
    points: list[int | None] = []
    for column in range(width):
        at_s = t_s[-1] - WAVE_S * (1 - (column + 1) / width)
        point = bisect_right(t_s, at_s) - 1
        points.append(
            point if point >= 0 and wave["channel"][point] == channel and at_s - t_s[point] < STALE_S else None
        )
    values = [wave["value"][point] for point in points if point is not None]
    low, span = min(values), (max(values) - min(values)) or 1.0
    heights = [0 if p is None else 1 + round((8 * WAVE_ROWS - 1) * (wave["value"][p] - low) / span) for p in points]
    rows = ("".join(EIGHTHS[min(8, max(0, h - 8 * row))] for h in heights) for row in reversed(range(WAVE_ROWS)))
    exhaling = "".join("━" if p is not None and wave["phase"][p] == "exhale" else " " for p in points)
    title = printable(f"{instrument['instrument']}, channel {channel}: {low:.3g} to {max(values):.3g}")
    return Group(
        "", Text(title, "bold"), *(Text(row, "cyan", no_wrap=True) for row in rows), Text(exhaling, no_wrap=True)
    )
