"""`study methods`: which breath selection suits a study's own traces."""

from typing import Annotated

from typer import Option

from . import options as o
from .study_model import Group, Resamples, Seed, Versus
from .study_options import StudyInput, with_study


@with_study
def methods(
    study: StudyInput,
    among: Annotated[
        str | None,
        Option(metavar="continuous|single|NAME,...", help="The methods to rank. By default the traces decide which."),
    ] = None,
    group: Group = None,
    versus: Versus = None,
    resamples: Resamples = 0,
    seed: Seed = 0,
    json: o.Json = False,
) -> None:
    """Rank the breath selections by markers found, reliability and prediction."""
    from ...processing.study.model.design import Question
    from ...records import InputError
    from . import terminal
    from .study_model_views import show_methods
    from .study_ranking import Contest

    if study.rows.features:
        raise study.rows.sheet.error("the selections are compared on traces or recordings, and this sheet is a table")
    if study.method:
        raise InputError("--method names one selection; give those to rank with --among")
    if study.methods:
        raise InputError("the selections are compared on the values as measured, so --normalise does not apply")
    ranks = Contest(study, Question(group, versus), resamples, seed).ranks(among)
    if json:
        for rank in ranks:
            terminal.print_json(rank)
    else:
        show_methods(ranks)
