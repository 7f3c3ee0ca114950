"""`study`: work across the samples of a sheet."""

import typer

from . import study_table

study = typer.Typer(help="Work across samples.", no_args_is_help=True)
study.command()(study_table.table)
