"""The example study's folder: its simulated files, and a note of what is in them."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from ...drivers.simulators import study
from ...records import InputError
from .identity import example as identity

NOTE = "README.md"
COMMANDS = [
    (
        "Align the peak lists into a table, with a column for each compound",
        "breathd study table study.csv -o table.csv",
    ),
    ("Which compounds come from the breath", "breathd study on-breath study.csv --library library.msp"),
    ("Which differ between the groups", "breathd study markers study.csv --library library.msp -o markers.xlsx"),
    ("How well they predict the group", "breathd study model study.csv --permutations 20 -o model.json"),
    (
        "The saved model at work. It was fitted to these samples, so only new ones would test it",
        "breathd study predict study.csv --model model.json",
    ),
    ("The findings, to open in a browser", "breathd study report study.csv --library library.msp -o report.html"),
    ("Which breath selection suits the traces", "breathd study methods traces.csv"),
]


def write_example(folder: Path, seed: int) -> list[tuple[str, str]]:
    """Gives the commands to try, each after what it shows. Nothing is ever written over."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and the example needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".example-", dir=folder) as name:
        draft = Path(name)
        study.write_peak_lists(draft, seed)
        study.write_traces(draft, seed)
        commands = [*COMMANDS, *identity.write_example(draft)]
        (draft / NOTE).write_text(_note(commands), encoding="utf-8")
        places = {path: folder / path.name for path in sorted(draft.iterdir())}
        if taken := next(filter(os.path.lexists, places.values()), None):
            raise InputError(f"{taken}: this is there already; name another folder for the example")
        for path, place in places.items():
            path.rename(place)
    return commands


def _note(commands: list[tuple[str, str]]) -> str:
    planted = [
        f"- {name} " + ("is in cases alone." if fold is None else f"is {fold:g} times as high in cases.")
        for name, fold in study.MARKERS.items()
    ]
    traced = " and ".join(f"m/z {mass} is {fold:g}" for mass, fold in study.TRACED_MARKERS.items())
    lines = [
        "# An example study",
        "",
        "Everything here is simulated. The spectra are invented, and can name nothing in a real sample.",
        "",
        f"study.csv lists GC-MS peak lists of {study.SUBJECTS} cases and {study.SUBJECTS} controls. Each gave a breath",
        "and a sample of the room's air, on one of two days that have a blank each. library.msp names the compounds:",
        "A and C are exhaled, B is from the room, and IS is an internal standard. These differ between the groups,",
        "and any other marker is chance:",
        "",
        *planted,
        "",
        f"traces.csv lists {study.TRACE_S} s of breathing into a mass spectrometer by {study.TRACED_SUBJECTS} of each",
        f"group. There {traced} times as high in cases.",
        "",
        "The folder identity holds standards and samples for confirming what a compound is.",
        "",
        "## Commands to try in this folder",
        "",
        "```sh",
        "\n\n".join(f"# {purpose}\n{command}" for purpose, command in commands),
        "```",
    ]
    return "\n".join(lines) + "\n"
