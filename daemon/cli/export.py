"""`export`: what the store holds, as JSON Lines or CSV."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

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
        str | None, Option("--format", metavar="jsonl|csv", help="The default is csv into a .csv file, and else jsonl.")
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
    from ...records import InputError, Result
    from ...storage import Store
    from ...storage.export import write_csv, write_jsonl
    from ..export import Export, stored_kinds
    from ..settings import load_settings
    from .output import destination
    from .terminal import progress

    kinds = sorted(["scan", "run", *stored_kinds()])
    if any(each.tag() == kind and not each.stored for each in Result.__subclasses__()):
        raise InputError(
            "the live waveform and heat map are not stored; --kind scan gives the scans that they came from"
        )
    if kind not in (None, *kinds):
        raise InputError(f"--kind is {kind!r}, and must be one of {', '.join(kinds)}")
    if kind == "run":
        if recording is None or output is None or format_ or json:
            raise InputError("--kind run writes one file as it came, so it takes --recording and -o, and no format")
        with Store(load_settings(config, data=data).data) as store, destination(output) as out:
            out.buffer.writelines(store.run_file(recording))
        return
    format_ = format_ or ("csv" if output and output.suffix.lower() == ".csv" and not json else "jsonl")
    if format_ not in ("jsonl", "csv") or (json and format_ != "jsonl"):
        raise InputError(f"--format is {format_!r}, and must be jsonl{' with --json' if json else ' or csv'}")

    with Store(load_settings(config, data=data).data) as store:
        chosen = Export(store, kind, instrument, recording)  # refuses a wrong choice before the output is opened

        def shown() -> Iterator[dict[str, Any]]:
            with progress("exporting", draw=output is not None or not sys.stdout.isatty()) as done:
                for count, row in enumerate(chosen.rows()):
                    if not count % 256:
                        done(store.progress)
                    yield row

        with destination(output) as out:
            if format_ == "jsonl":
                write_jsonl(shown(), out)
            else:
                write_csv(shown(), chosen.columns(), out)
