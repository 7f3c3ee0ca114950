"""`export`: what the store holds, in any of its formats."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from . import options as o


def export(
    data: o.Data = None,
    kind: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A kind of result, 'scan' for the raw data, or 'run' for one GC-MS run's own file. "
            "The default is every result.",
        ),
    ] = None,
    format_: Annotated[
        str | None,
        Option(
            "--format",
            metavar="NAME",
            help="jsonl, csv, xlsx, parquet, mzml, msp or fhir. The default follows the suffix of -o, or is jsonl.",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
    instrument: Annotated[str | None, Option(metavar="ID", help="Only this instrument.")] = None,
    recording: Annotated[str | None, Option(metavar="ID", help="Only this recording.")] = None,
    config: o.Config = None,
    json: Annotated[bool, Option("--json", help="The same as --format jsonl.")] = False,
) -> None:
    """Write stored results or raw scans. It works beside a running daemon."""
    from ...records import InputError
    from ...storage import Store
    from ...storage.export import check_kind
    from ..export import FORMATS, Export, format_of_name
    from ..settings import load_settings
    from .output import destination
    from .terminal import progress, warn

    check_kind(kind, "run", "scan", called="--kind")
    if kind == "run" and (recording is None or output is None or format_ or json):
        raise InputError("--kind run writes one file as it came, so it takes --recording and -o, and no format")
    folder, output = load_settings(config, data=data).data, None if output == Path("-") else output
    if kind == "run" and recording is not None:
        with Store(folder) as store, destination(output) as out:
            out.buffer.writelines(store.run_file(recording))
        return
    if output is not None and not format_ and not json:
        format_ = format_of_name(output.name)
        if format_ is None and output.suffix:
            warn([f"{output}: its suffix names no format, so it gets JSON Lines; --format chooses another"])
    format_ = (format_ or "jsonl").lower()
    if format_ not in FORMATS or (json and format_ != "jsonl"):
        allowed = "jsonl with --json" if json else f"one of {', '.join(FORMATS)}"
        raise InputError(f"--format is {format_!r}, and must be {allowed}")
    on_screen = output is None and sys.stdout.isatty()
    if on_screen and FORMATS[format_].binary:
        raise InputError(f"{format_} is not text; name a file with -o")

    with Store(folder) as store, progress("exporting", draw=not on_screen) as done:
        chosen = Export(store, kind, instrument, recording, lambda: done(store.progress))
        with destination(output) as out, closing(chosen.chunks(format_)) as chunks:
            out.buffer.writelines(chunks)
        warn(chosen.warnings(format_))
