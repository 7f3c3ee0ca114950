"""The command line. Its modules import what they need inside each command, so that `--help` answers at once."""

import os
import sys
from typing import Annotated

import typer

from . import (
    alarm,
    care,
    doctor,
    drive,
    emulate,
    erase,
    export,
    files,
    influx,
    keys,
    live,
    record,
    reprocess,
    schemas,
    serve,
    service,
    study,
)

app = typer.Typer(
    help="Live breath analysis. For research; not a certified medical device.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    serve.demo,
    serve.run,
    drive.replay,
    emulate.emulate,
    files.analyze,
    files.inspect,
    files.identify,
    export.export,
    reprocess.reprocess,
    care.backup,
    care.restore,
    erase.erase,
    live.status,
    live.watch,
    doctor.doctor,
    schemas.schemas,
):
    app.command()(command)
app.add_typer(drive.drivers, name="drive")
app.add_typer(record.record, name="record")
app.add_typer(alarm.alarm, name="alarm")
app.add_typer(keys.keys, name="keys")
app.add_typer(influx.influx, name="influx")
app.add_typer(study.study, name="study")
app.add_typer(care.store, name="store")
app.add_typer(service.service, name="service")


def _print_version(asked: bool) -> None:
    if asked:
        from ..version import VERSION

        print(f"breathd {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the release.")] = False,
) -> None:
    pass


def main() -> None:
    # Processing is many small array operations, for which a pool of threads only takes time from the drivers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="breathd")
    except (ValueError, OSError) as error:
        from ...records import InputError
        from .terminal import complain

        if isinstance(error, OSError):  # such as a full disk under the output
            complain(f"{error.filename or 'cannot write'}: {error.strerror or error}")
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the flush at exit would fail again
        elif isinstance(error, UnicodeEncodeError):
            complain(f"{error.object[error.start : error.end]!a} cannot be written as {error.encoding}")
        elif isinstance(error, InputError):
            complain(error)
        else:
            raise
        sys.exit(2)
