"""Flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from ...drivers import ReadOptions
    from ...records.recordings import RecordingPlan

Json = Annotated[bool, Option("--json", help="Print one JSON object a line, and nothing else.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="Settings in TOML.")]
Data = Annotated[Path | None, Option(metavar="DIR", help="The data folder.")]
Url = Annotated[str | None, Option(envvar="BREATHD_URL", help="The daemon's HTTP address, if not the default.")]
Connect = Annotated[
    str | None, Option(envvar="BREATHD_CONNECT", metavar="tcp://HOST:PORT", help="The daemon, if not the default.")
]
Instrument = Annotated[str, Option(metavar="ID", help="The instrument's name in topics and the store.")]
Spool = Annotated[Path | None, Option(envvar="BREATHD_SPOOL", metavar="DIR", help="Where the driver keeps its state.")]
Speed = Annotated[str, Option(metavar="N|max", help="Times real time.")]

Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="How a breath's scans are selected: end-tidal (the default), range60, local-regression, downward-slope, "
        "peaks, mean59, all; or for one sample after room air, single-stable, single-first10, single-first10-above, "
        "single-above, single-all.",
    ),
]
Tracer = Annotated[str | None, Option(metavar="CHANNEL", help="Find breaths on this channel, or on 'total'.")]

Library = Annotated[Path | None, Option(metavar="FILE", help="Name GC-MS components from this MSP or MSL library.")]
Ladder = Annotated[Path | None, Option(metavar="FILE", help="Retention indices from this table, or this ladder run.")]
Models = Annotated[
    list[Path] | None, Option("--model", metavar="MODEL.json", help="Predict with this saved model. Give it for each.")
]

Subject = Annotated[str | None, Option(help="Kept private: never published or logged.")]
Note = Annotated[str | None, Option(help="Kept private, like the subject.")]
Pair = Annotated[str | None, Option(help="The same text on a breath run and its background run. Kept private.")]
Role = Annotated[str, Option(metavar="NAME", help="breath, background, blank, standard or ladder.")]
Series = Annotated[str | None, Option(metavar="NAME", help="The study or sequence that it belongs to.")]
Background = Annotated[
    str | None,
    Option(metavar="ID|latest", help="Score against this background recording, not the air between breaths."),
]
Ppb = Annotated[list[str] | None, Option(metavar="TARGET=PPB", help="What a standard holds. Give it for each target.")]

Kind = Annotated[str | None, Option(metavar="ms|co2|ims|gcms", help="What the file holds, if not detected.")]
Masses = Annotated[str | None, Option(metavar="MZ,MZ,...", help="Read only these masses.")]
MassWidth = Annotated[float | None, Option(metavar="MZ", help="The window about each of --masses.")]
TimeColumn = Annotated[str | None, Option(metavar="HEADING", help="The column of times, if not detected.")]
TimeUnit = Annotated[str | None, Option(metavar="ms|s|min|h", help="Their unit, if the heading does not say.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark, if it is ambiguous.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The text encoding, if not detected.")]
Table = Annotated[
    str | None,
    Option(metavar="NAME", help="Syft: analytes or ions. Ionicon: spectra, raw, corrected or concentration."),
]
Phase = Annotated[
    str | None, Option(metavar="NAME|all", help="The rows of a Syft export to read, if not its sample phase.")
]
DriftStep = Annotated[
    float | None, Option("--drift-step-ms", metavar="MS", help="For a GC-IMS matrix that has no drift times.")
]
RetentionStep = Annotated[
    float | None, Option("--retention-step-s", metavar="S", help="For a GC-IMS matrix that has no retention times.")
]
Transpose = Annotated[bool, Option("--transpose", help="A GC-IMS matrix has its axes the other way round.")]


def read_options(kind: Any = None, masses: str | None = None, **flags: Any) -> "ReadOptions":
    """From the flags as they were typed, by the names of their fields. `ReadOptions` checks the rest."""
    from typing import get_args

    from ...drivers import ReadOptions
    from ...records import InputError, streams

    if kind not in (None, *(kinds := get_args(streams.Kind))):
        raise InputError(f"--kind is {kind!r}, and must be one of {', '.join(kinds)}")
    listed = () if masses is None else tuple(number("--masses", mass) for mass in masses.split(","))
    return ReadOptions(kind=kind, masses=listed, **flags)


def recording_plan(role: str, ppb: list[str] | None, **flags: str | None) -> "RecordingPlan":
    from typing import get_args

    from ...records import InputError, recordings

    if role not in (roles := get_args(recordings.Role)):
        raise InputError(f"--role is {role!r}, and must be one of {', '.join(roles)}")
    levels = {}
    for entry in ppb or ():
        name, _, level = entry.rpartition("=")
        if not name:
            raise InputError(f"--ppb is {entry!r}, and must look like acetone=500")
        levels[name] = number("--ppb", level)
    # An argument that is not valid in the terminal's encoding arrives with surrogates, which no message can carry.
    texts: dict[str, Any] = {key: text and text.encode(errors="replace").decode() for key, text in flags.items()}
    return recordings.RecordingPlan(**texts | {"role": role, "ppb": levels})


def speed_of(text: str) -> float:
    from ...records import InputError

    speed = float("inf") if text == "max" else number("--speed", text)
    if not speed >= 0.001:
        raise InputError(f"--speed is {text!r}, and must be at least 0.001, or 'max'")
    return speed


def number(flag: str, text: str) -> float:
    from ...records import InputError

    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} has {text!r} where a number belongs") from None
