"""Saved models on one whole sample: a step of a study's work, and of the daemon's for a GC run."""

import msgspec

from ...processing import Pipeline, Setup
from ...processing.study.gcms_rows import gcms_row
from ...processing.study.ims_rows import ims_row
from ...processing.study.model.named import NamedModel
from ...processing.study.table import MisfitError
from ...records import ImsPeak, ImsRun, Result
from ...records.predictions import Prediction
from ...records.streams import Kind
from .sources import Opened


class Asked(msgspec.Struct, frozen=True):
    kind: Kind
    models: dict[str, str]  # as in a `Setup`


class Predictions(msgspec.Struct, frozen=True):
    each: list[Prediction]


def predict_sample(opened: Opened, asked: Asked) -> Predictions:
    """The sample is analysed afresh with each model's own settings."""
    return Predictions([_predict(opened, asked.kind, name, text) for name, text in sorted(asked.models.items())])


def _predict(opened: Opened, kind: Kind, name: str, text: str) -> Prediction:
    model = NamedModel(name, text)
    if (other := model.of_another_kind(kind)) is not None:
        return other
    features, analysis = model.saved.features, model.saved.analysis
    try:
        if kind == "gcms":
            return model.of_row(gcms_row(features, opened.gcms(lesser=True), analysis.gcms), kind)
        if kind != "ims":
            return _results(opened, Setup(analysis=analysis, models={name: text}), (Prediction,))[-1]
        *peaks, summary = _results(opened, Setup(analysis=analysis), (ImsPeak, ImsRun)) or [None]
        if not isinstance(summary, ImsRun):
            raise MisfitError("the run has no spectra")
        description, events, _ = opened.stream()
        return model.of_row(
            ims_row(features, peaks, summary, description, events, analysis.ims), kind, summary.rip_height
        )
    except MisfitError as error:
        return model.unfit("sample", str(error))


def _results(opened: Opened, setup: Setup, wanted: tuple[type[Result], ...]) -> list:
    description, events, gated = opened.stream()
    pipeline = Pipeline(description, msgspec.structs.replace(setup, gated=gated))
    results = [each for event in events for each in pipeline.feed(event) if isinstance(each, wanted)]
    return results + [each for each in pipeline.finish() if isinstance(each, wanted)]
