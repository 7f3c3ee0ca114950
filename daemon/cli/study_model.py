"""`study model`: how well the features tell the groups apart, and a model to use on new samples."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import options as o
from .study_options import StudyInput, with_study

Group = Annotated[
    str | None, Option(metavar="NAME", help="The group to predict. Of more than two, each is taken in turn by default.")
]
Versus = Annotated[str | None, Option(metavar="NAME", help="The group to tell it from. The default is all the others.")]
Resamples = Annotated[
    int, Option(metavar="N", min=0, help="For traces: fit to N resamples of each one's scans. Rosenthal takes 200.")
]
Seed = Annotated[int, Option(metavar="N", min=0, help="Of the folds and all else that is random.")]


@with_study
def model(
    study: StudyInput,
    model: Annotated[
        str | None, Option(metavar="lasso|pls-da|single", help="The default is lasso; single takes the best feature.")
    ] = None,
    marker: Annotated[str | None, Option(metavar="FEATURE", help="Make a single-marker model of this column.")] = None,
    group: Group = None,
    versus: Versus = None,
    compare: Annotated[
        list[str] | None, Option(metavar="MODEL|FEATURE", help="Validate this too, and compare by DeLong's test.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="MODEL.json", help="Save the model, fitted to all the samples.")
    ] = None,
    scores: Annotated[
        Path | None, Option(metavar="FILE", help="Write each sample's held-out probabilities as CSV.")
    ] = None,
    hold_out: Annotated[
        str, Option(metavar="subject|batch", help="With batch, the outer folds keep batches whole too.")
    ] = "subject",
    folds: Annotated[int | None, Option(metavar="N", min=2, help="Outer folds. The default is at most 5.")] = None,
    repeats: Annotated[int, Option(metavar="N", min=1, help="Of the cross-validation, with other folds.")] = 5,
    permutations: Annotated[int, Option(metavar="N", min=0, help="The most to make; 0 skips the test.")] = 200,
    resamples: Resamples = 0,
    seed: Seed = 0,
    json: o.Json = False,
) -> None:
    """Predict each sample's group, with nested cross-validation by subject."""
    from ...processing.study.model.design import Question
    from ...processing.study.model.settings import ModelSettings
    from ...records import InputError
    from .study_modelling import Request, run_model

    if hold_out not in ("subject", "batch"):
        raise InputError(f"--hold-out is {hold_out!r}, and must be subject or batch")
    name = {"plsda": "pls-da", "pls": "pls-da"}.get((model or "").casefold(), (model or "").casefold())
    if marker is not None and name not in ("", "single"):
        raise InputError(f"--marker makes a single-marker model, so it cannot go with --model {model}")
    name = name or ("lasso" if marker is None else "single")
    settings = ModelSettings(model=name, folds=folds, repeats=repeats, permutations=permutations, seed=seed)
    question = Question(group, versus, by_batch=hold_out == "batch")
    run_model(study, Request(question, settings, marker, compare or [], resamples, output, scores, json))
