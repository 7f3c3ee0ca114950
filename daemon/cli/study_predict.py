"""`study predict`: saved models on the samples of a sheet."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options as o
from .study_options import StudyInput, with_study

if TYPE_CHECKING:
    from ...records.predictions import Prediction
    from ..study.samples import Sample


@partial(with_study, without=("normalise", "internal_standard", "method", "tracer", "library", "ladder"))
def predict(
    study: StudyInput,
    model: Annotated[list[Path], Option(metavar="MODEL.json", help="From `study model -o`. Give it for each.")],
    json: o.Json = False,
) -> None:
    """Give each breath sample's probability under a saved model, with the model's own settings."""
    from ..models import as_texts, load_models
    from .terminal import print_json, show, table

    models = as_texts(load_models(model))
    found = [(sample, each) for sample, own in _predictions(study, models).items() for each in own]
    if json:
        for sample, each in found:
            print_json({"kind": each.kind, "sample": sample.name} | each.as_dict())
    else:
        rows = (
            (sample.name, each.model, each.group, each.probability, each.predicted, _remarks(each))
            for sample, each in found
        )
        show(table(["sample", "model", "of group", "probability>", "predicted", ""], rows))


def prediction_line(each: "Prediction") -> str:
    said = (
        ""
        if each.probability is None
        else f"{each.predicted}, with a probability of {each.probability:.3g} for {each.group}"
    )
    return f"Model {each.model}: " + "; ".join(filter(None, (said, _remarks(each))))


def _remarks(prediction: "Prediction") -> str:
    from ...records.streams import some_of

    said = [f"does not fit: {prediction.reason}"] if prediction.reason else []
    said += [f"not detected: {some_of([*prediction.undetected])}"] if prediction.undetected else []
    said += [f"beyond the training range: {some_of([*prediction.outside])}"] if prediction.outside else []
    return "; ".join([*said, *prediction.warnings])


def _predictions(study: StudyInput, models: dict[str, str]) -> "dict[Sample, list[Prediction]]":
    from ...processing.study.model.named import named_models
    from ..study.predicting import Asked, Predictions, predict_sample
    from ..study.samples import RowErrors
    from ..study.tabling import readable
    from ..study.work import Work
    from .study_progress import reporting

    rows = study.rows
    if rows.samples and not any(sample.role == "breath" for sample in rows.samples):
        raise rows.sheet.error("no sample has the role 'breath'")
    if rows.features:
        given, named = study.table(), named_models(models)
        labels = [feature.label for feature in given.features]
        return {
            sample: [model.of_values(dict(zip(labels, values, strict=True))) for model in named]
            for sample, values in zip(rows.samples, given.values.tolist(), strict=True)
            if sample.role == "breath"
        }
    with reporting(study) as report:
        kind, samples = readable(rows, study.means.data, faults := list(rows.faults), report)
        if faults:
            raise RowErrors(faults)
        asked = {sample: Asked(kind, models) for sample in samples if kind and sample.role == "breath"}
        with Work(rows, study.means, report) as work:
            return {sample: found.each for sample, found in work.each(predict_sample, Predictions, asked).items()}
