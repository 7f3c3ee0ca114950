"""`study`: work across the samples of a sheet."""

import typer

from . import (
    study_example,
    study_identity,
    study_markers,
    study_methods,
    study_model,
    study_on_breath,
    study_predict,
    study_report,
    study_table,
)

study = typer.Typer(help="Work across samples.", no_args_is_help=True)
study.command()(study_table.table)
study.command()(study_on_breath.on_breath)
study.command()(study_markers.markers)
for command in study_identity.COMMANDS:
    study.command()(command)
study.command()(study_model.model)
study.command()(study_predict.predict)
study.command()(study_methods.methods)
study.command()(study_report.report)
study.command()(study_example.example)
