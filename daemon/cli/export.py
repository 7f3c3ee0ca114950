"""`export`: what the store holds, as JSON Lines or CSV."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TextIO

from typer import Option

from . import options as o


def export(
    data: o.Data = None,
    kind: Annotated[
        str | None,
        Option(metavar="NAME", help="A kind of result, or 'scan' for the raw data. The default is every result."),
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
    from ...storage.export import columns_of, write_csv, write_jsonl
    from ..settings import load_settings
    from .terminal import progress

    kinds = sorted({"scan", *(str(each.__struct_config__.tag) for each in Result.__subclasses__())} - {"trace"})
    if kind == "trace":
        raise InputError("the live waveform is not stored; --kind scan gives the scans that it came from")
    if kind not in (None, *kinds):
        raise InputError(f"--kind is {kind!r}, and must be one of {', '.join(kinds)}")
    format_ = format_ or ("csv" if output and output.suffix.lower() == ".csv" and not json else "jsonl")
    if format_ not in ("jsonl", "csv") or (json and format_ != "jsonl"):
        raise InputError(f"--format is {format_!r}, and must be jsonl{' with --json' if json else ' or csv'}")

    with Store(load_settings(config, data=data).data) as store:
        labels = store.channels(instrument, recording)  # refuses a wrong choice before the output is opened

        def rows() -> Iterator[dict[str, Any]]:
            return store.scans(instrument, recording) if kind == "scan" else store.results(kind, instrument, recording)

        def shown() -> Iterator[dict[str, Any]]:
            with progress("exporting", draw=output is not None or not sys.stdout.isatty()) as done:
                for count, row in enumerate(rows()):
                    if not count % 256:
                        done(store.progress)
                    yield row

        with _destination(output) as out:
            if format_ == "jsonl":
                write_jsonl(shown(), out)
            else:
                write_csv(shown(), _scan_columns(labels) if kind == "scan" else columns_of(rows()), out)


def _scan_columns(labels: list[str]) -> list[str]:
    plain = ["kind", "id", "instrument", "recording", "time_ms", "t_s", "subject", "source"]
    return [*plain, *(f"intensity.{label}" for label in labels)]


@contextmanager
def _destination(path: Path | None) -> Iterator[TextIO]:
    """A file appears whole or not at all, so a failure leaves an earlier export as it was."""
    from ...records import InputError

    if path is None:
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # pyright: ignore[reportAttributeAccessIssue]
        yield sys.stdout
        sys.stdout.flush()
        return
    special = path.is_symlink() or (path.exists() and not path.is_file())  # such as a pipe
    partial = path if special else path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as out:
            yield out
        if not special:
            partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        if not special and partial.is_file():
            partial.unlink()
