"""`erase`: one subject, out of the whole data folder."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from . import options as o
from .access import Keys
from .care import Url

if TYPE_CHECKING:
    from ...storage.care.erasure import Erased, Erasure

OUT_OF_REACH = (
    "Not reached: backups, exports, the instruments' own files, the cache of studies, and spools elsewhere. "
    "MQTT subscribers and InfluxDB keep the results, which carry no identifier."
)


def erase(
    who: Annotated[str | None, typer.Argument(metavar="SUBJECT", help="As it was given to the recordings.")] = None,
    subject: Annotated[str | None, typer.Option(help="The same as SUBJECT.")] = None,
    recording: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="This recording too, such as one that has no subject.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would go.")] = False,
    data: o.Data = None,
    config: o.Config = None,
    url: Url = None,
    keys: Keys = None,
    json: o.Json = False,
) -> None:
    """Delete a subject's recordings, and every mention of the subject, for good. It works beside a running daemon."""
    import msgspec

    from ...records import InputError
    from ...storage.care.aside import STORE_FILES
    from ...storage.care.erasure import survey
    from ..care.hands import Folder
    from ..care.traces import Traces, holders
    from ..settings import load_settings
    from .terminal import print_json, say, show, warn

    if (who is not None and subject is not None) or (who is None and subject is None and not recording):
        raise InputError("give one subject, or --recording")
    subject, recordings = subject if who is None else who, recording or []
    folder = Folder(load_settings(config, data=data).data, url, keys)
    with folder.history() as history:
        found = survey(history, subject, recordings)
    identifier = found.identifier
    if identifier and identifier.others:
        warn([f"these subjects have a similar identifier, and stay: {', '.join(identifier.others[:10])}"])
    if not (found or recordings or (identifier and holders(folder.path, identifier, alone=True))):
        raise InputError(f"{folder.path}: no recording has this subject, and no file names it; nothing was erased")
    if dry_run:
        return print_json(found.summary) if json else show(*_listed(found), *_told(found.summary, "would be"))
    if not yes:
        if not _can_ask():
            raise InputError("erasing cannot be undone; see what would go with --dry-run, and then give --yes")
        for line in (*_listed(found), *_told(found.summary, "will be")):
            say(line)
        typer.confirm("This cannot be undone. Erase?", abort=True, err=True)

    with folder.hands() as hands:
        erased = hands.erase(subject, recordings)
    traces = Traces(folder.path, identifier, [*erased.recordings, *recordings])
    with folder.history() as history:
        waiting = [run.recording for run in history.waiting_runs()]
    traces.clear(waiting)
    left = holders(folder.path, identifier) if identifier else []
    if identifier and any(path.parent == folder.path and path.name in STORE_FILES for path in left):
        say("a page of the store still has the identifier, so the store is being written afresh")
        try:
            with folder.hands() as hands:
                hands.compact()
        except InputError as error:  # what has been erased must still be told
            warn([f"that failed, so run `breathd store compact` later: {error}"])
        left = holders(folder.path, identifier)

    warn(f"{path} still holds the identifier's bytes, if only in a longer word or by chance" for path in left)
    if json:
        return print_json(msgspec.to_builtins(erased) | {"elsewhere": traces.done, "left": list(map(str, left))})
    show(*_listed(found), *_told(erased, "was"), *traces.done)
    if identifier and not left and not erased.files_left:
        scope = "" if identifier.findable else " as a subject; so short a text also occurs by chance"
        show(f"No file of the data folder holds the identifier{scope}.")
    show(OUT_OF_REACH)


def _can_ask() -> bool:
    return sys.stdin.isatty()


def _listed(found: "Erasure") -> list[str]:
    from datetime import datetime

    began = (datetime.fromtimestamp((row.start_ms or row.created_ms) / 1000) for row in found.rows)
    return [
        f"{row.id}  {row.instrument}  {at:%Y-%m-%d %H:%M}  {row.role}, {row.scans} scans"
        for row, at in zip(found.rows, began, strict=True)
    ]


def _told(erased: "Erased", tense: str) -> list[str]:
    from .terminal import counted

    parts = ", ".join(counted(getattr(erased, f"{noun}s"), noun) for noun in ("scan", "result", "reprocessing"))
    lines = [f"What {tense} erased: {counted(len(erased.recordings), 'recording')}, with {parts}."]
    if erased.texts:
        lines.append(f"The identifier {tense} struck from {counted(erased.texts, 'other text')}, such as notes.")
    lines += [
        f"The file of run {run} names the subject, and {tense} deleted. Its results stay." for run in erased.files
    ]
    stays = "It stays unless --recording names it."
    lines += [f"The file of run {run} has the identifier, but may be another's. {stays}" for run in erased.files_left]
    lines += [
        f"Recording {each} has no subject, and its source or a note names this one. {stays}"
        for each in erased.unlabelled
    ]
    return lines
