"""What `breathd study table` writes."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...records import InputError
from ...storage.export import write_csv, write_jsonl
from ..study.table import FeatureTable
from . import terminal
from .output import destination
from .study_options import StudyInput

MOST_SHOWN = 15  # features in the summary


class Outputs(NamedTuple):
    table: Path | None
    features: Path | None
    plot: Path | None
    json: bool


def check_writable(study: StudyInput, path: Path) -> None:
    """For any study command's output: it has a folder, and would replace none of the inputs."""
    inputs = [(sample.file, "a run of the study") for sample in study.rows.samples]
    inputs += [(study.sheet, "the study sheet"), (study.config, "the settings file")]
    for taken, what in [*inputs, (study.settings.library, "the library"), (study.settings.ladder, "the ladder")]:
        if taken and taken.resolve() == path.resolve():
            raise InputError(f"{path}: this is {what}; write to another file")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else f'there is no folder {path.parent}'}")


def check_outputs(study: StudyInput, outputs: Outputs) -> None:
    """Before the work, so that a slip does not waste it."""
    if outputs.plot and study.rows.features:
        raise study.rows.sheet.error("--plot needs the samples' own data, and this sheet is a table already")
    if outputs.plot is not None:
        from .plot import check_destination

        check_destination(outputs.plot, 1)
    for path in filter(None, (outputs.table, outputs.features)):
        check_writable(study, path)
        if path.suffix.lower() in (".xlsx", ".xls"):
            raise InputError(f"{path}: this is written as CSV, which Excel opens; end its name in .csv")
    if outputs.table and outputs.features and outputs.table.resolve() == outputs.features.resolve():
        raise InputError(f"{outputs.features}: this is named for the table too; write to another file")


def write_outputs(table: FeatureTable, outputs: Outputs) -> None:
    if not table.labels:
        terminal.warn([f"{table.study.sheet.path}: no feature was found in enough of the runs, so the table has none"])
    for_people = sys.stdout.isatty() and not outputs.json
    if outputs.table is not None or not for_people:
        with destination(outputs.table) as out:
            if outputs.json and outputs.table is None:
                write_jsonl(table.objects(), out)
            else:
                table.write(out)
    if outputs.json and outputs.table is not None:
        with destination(None) as out:
            write_jsonl(table.objects(), out)
    if outputs.features is not None:
        features = table.features()
        with destination(outputs.features) as out:
            write_csv(features, list(features[0]) if features else ["feature", "detected"], out)
    sizes = ((len(table.samples), "sample"), (len(table.labels), "feature"))
    headline = f"{table.study.sheet.path.name}: " + ", ".join(f"{n} {noun}{'s' * (n != 1)}" for n, noun in sizes)
    if outputs.plot is not None:
        from ..study.plot import draw

        draw(table, terminal.printable(headline), outputs.plot)
    if for_people:
        _summarise(table, headline, outputs.table)


def _summarise(table: FeatureTable, headline: str, written: Path | None) -> None:
    empty = np.isnan(table.values)
    filled = ~table.detected & ~empty
    counts = zip(*(cells.sum(axis=1).tolist() for cells in (table.detected, filled, empty)), strict=True)
    samples = [
        (each["sample"], each["role"], each["group"], *own) for each, own in zip(table.objects(), counts, strict=True)
    ]
    medians = np.ma.median(np.ma.masked_invalid(table.values), axis=0).tolist() if table.labels else []
    features = list(zip(table.labels, table.detected.sum(axis=0).tolist(), medians, strict=True))
    features = sorted(features, key=lambda feature: (-feature[1], -(feature[2] or 0)))[:MOST_SHOWN]
    terminal.show(
        headline,
        "",
        terminal.table(["sample", "role", "group", "detected>", "filled>", "empty>"], samples),
        "",
        terminal.table(["commonest features", "detected in>", "median>"], features),
        "",
        f"The table is in {written}." if written else "For the table itself, give -o FILE or pipe this command.",
    )
