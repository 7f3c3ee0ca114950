"""`study example`: a small simulated study to try the other commands on."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options as o


def example(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if need be. Nothing in it is written over.")] = Path(
        "example-study"
    ),
    output: Annotated[Path | None, Option("--output", "-o", metavar="DIR", hidden=True)] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Another gives other subjects.")] = 0,
    json: o.Json = False,
) -> None:
    """Write a small simulated study, with a note of commands to try on it."""
    from ..study.example import NOTE, write_example
    from . import terminal

    folder = output or folder
    commands = write_example(folder, seed)
    if json:
        place = {"folder": terminal.printable(folder), "sheet": terminal.printable(folder / "study.csv")}
        terminal.print_json({"kind": "example", **place, "commands": [command for _, command in commands]})
    else:
        terminal.show(
            f"Wrote a simulated study into {folder}. {NOTE} there says what it holds. In that folder, try:", ""
        )
        terminal.show(*(f"  {command}" for _, command in commands))
