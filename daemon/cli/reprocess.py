"""`reprocess`: stored scans through the processors again, with the new results kept beside the first."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options as o
from .access import Keys
from .care import Url

if TYPE_CHECKING:
    from ...storage.history import History
    from ...storage.rows import RecordingRow


def reprocess(
    recordings: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="Recordings.")] = None,
    recording: Annotated[list[str] | None, typer.Option(metavar="ID", help="The same as ID.")] = None,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="Every recording of this series.")] = None,
    instrument: Annotated[str | None, typer.Option(metavar="ID", help="Every recording of this instrument.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every recording.")] = False,
    list_: Annotated[bool, typer.Option("--list", help="Only list the reprocessings that there are.")] = False,
    config: o.Config = None,
    method: o.Method = None,
    tracer: o.Tracer = None,
    library: o.Library = None,
    ladder: o.Ladder = None,
    data: o.Data = None,
    url: Url = None,
    keys: Keys = None,
    json: o.Json = False,
) -> None:
    """Process stored recordings again, with their own settings but for --config and these flags.

    The first results stay. The new ones get an id, which `export --recording` and study sheets take.
    """
    from ...processing import Analysis
    from ...records import InputError
    from ...storage import Store
    from ...storage.care.reprocessings import staged_path
    from ..care.asof import AsOf
    from ..care.choices import Choices
    from ..care.hands import Folder
    from ..care.reprocess import Reprocessor
    from ..settings import load_settings
    from .terminal import complain, progress, warn

    named, settings = [*(recordings or ()), *(recording or ())], load_settings(config, data=data)
    if not (named or series or instrument or every or list_):
        raise InputError("name recordings, or give --series, --instrument or --all; `breathd record list` shows them")
    Analysis().choosing(method)
    folder, made, failed = Folder(settings.data, url, keys), set[str](), False
    choices = Choices(settings=config and settings, method=method, tracer=tracer, library=library, ladder=ladder)
    with folder.history() as history, AsOf.beside(folder.path) as past:
        rows, worker = _chosen(history, named, series, instrument), Reprocessor(history, past, choices)
        if not named and not list_:
            ready = [row for row in rows if row.state == "closed" and history.scans_deleted_ms(row.id) is None]
            if len(ready) < len(rows):
                warn([f"recordings that are open or have lost their scans are left out: {len(rows) - len(ready)}"])
            if not (rows := [row for row in ready if row.scans or history.run_file(row.id)]):
                raise InputError(f"{folder.path}: there is no such recording that has closed and has its scans")
        with progress("reprocessing") as done:
            for place, row in enumerate([] if list_ else worker.in_order(rows)):
                try:
                    head = worker.stage(folder.path, row, lambda share, at=place: done((at + share) / len(rows)))
                except InputError as error:
                    complain(f"recording {row.id}: {error}")
                    failed = True
                    continue
                try:
                    with folder.hands() as hands:
                        hands.take(head)
                finally:
                    staged_path(folder.path, head.id).unlink(missing_ok=True)
                made.add(head.id)
    with Store(folder.path) as store:
        found = [each for row in rows for each in store.reprocessings(row.id) if list_ or each["recording"] in made]
        if found or list_:
            _print(
                [each | {"method": store.setup(each["recording"])["setup"]["analysis"]["method"]} for each in found],
                json,
            )
    raise typer.Exit(2 * failed)


def _chosen(history: "History", named: list[str], series: str | None, instrument: str | None) -> list["RecordingRow"]:
    from ...records import InputError

    rows = history.recordings(instrument)
    if instrument is not None and not rows:
        raise InputError(f"there is no recording of instrument {instrument!r}")
    if series is not None:
        wanted = history.series_named(series) or series
        if not (rows := [row for row in rows if row.series == wanted]):
            raise InputError(f"there is no series {series!r}")
    if unknown := sorted(set(named) - {row.id for row in rows}):
        raise InputError(f"there is no recording {unknown[0]!r}")
    return [row for row in rows if not named or row.id in named]


def _print(rows: list[dict[str, Any]], json: bool) -> None:
    from datetime import datetime

    from .terminal import print_json, show, table

    if json:
        for row in rows:
            print_json(row)
        return
    cells = (
        [
            row["recording"],
            row["reprocessed_from"],
            f"{datetime.fromtimestamp(row['time_ms'] / 1000):%Y-%m-%d %H:%M}",
            row["version"],
            row["method"],
            ", ".join(f"{count} {kind}" for kind, count in row["counts"].items()) or "none",
        ]
        for row in rows
    )
    headings = ["reprocessing", "of recording", "made", "release", "method", "results"]
    show(table(headings, cells) if rows else "There are no reprocessings.")
