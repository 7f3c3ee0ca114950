"""Predictions as a trace's breaths accrue. The last is that of the trace's row in a study table."""

from collections.abc import Iterator, Mapping

import msgspec
import numpy as np

from ....records import Breath, Description
from ....records.predictions import Prediction
from ....records.streams import Array, some_of
from ...selection import SINGLE_BREATH
from ...settings import Analysis
from ..table import MisfitError, Row
from ..trace_rows import NAMED, breath_values, channels_of, into_columns
from .named import NamedModel, named_models

# The tables of settings that decide a breath's values, beside the method.
DECISIVE = {"ms": ("breath", "single_breath"), "co2": ("capnogram",)}


class Sums(msgspec.Struct):
    breaths: int
    weighted: Array  # for each channel
    weights: Array


class PredictorState(msgspec.Struct, kw_only=True):
    good: Sums
    poor: Sums  # they count only while there is no good one
    co2_unit: str | None = None
    unfit: dict[str, str] = {}  # by model: the cause that was last given, which is not repeated for each breath


class BreathPredictor:
    def __init__(
        self, description: Description, analysis: Analysis, models: Mapping[str, str], state: PredictorState | None
    ) -> None:
        self._description, self._analysis, self._models = description, analysis, named_models(models)
        width = len(channels_of(description))
        good, poor = (Sums(0, np.zeros(width), np.zeros(width)) for _ in range(2))
        self.state = state or PredictorState(good=good, poor=poor)

    def add(self, breath: Breath) -> Iterator[Prediction]:
        state = self.state
        if not (breath.scans and breath.intensity):
            return
        sums, (values,) = (
            state.good if breath.quality == "good" else state.poor,
            breath_values(self._description, [breath]),
        )
        weights = (breath.scans if self._description.kind == "ms" else 1) * ~np.isnan(values)
        sums.breaths, state.co2_unit = sums.breaths + 1, breath.co2_unit
        sums.weighted, sums.weights = sums.weighted + weights * np.nan_to_num(values), sums.weights + weights
        if sums is state.poor and state.good.breaths:
            return
        for model in self._models:
            found, before = self._predict(model, final=False), state.unfit.pop(model.name, None)
            if found.cause is not None:
                state.unfit[model.name] = found.cause
            if found.cause is None or found.cause != before:
                yield found

    def finish(self) -> list[Prediction]:
        return [self._predict(model, final=True) for model in self._models]

    def _predict(self, model: NamedModel, final: bool) -> Prediction:
        kind, trained = self._description.kind, model.saved
        sums = self.state.good if self.state.good.breaths else self.state.poor
        fields = {"final": final, "breaths": sums.breaths}
        if (other := model.of_another_kind(kind, **fields)) is not None:
            return other
        if trained.sample_kind == "ms" and (method := trained.analysis.method) != self._analysis.method:
            reason = f"the model's breaths were selected by the method {method}, and these by {self._analysis.method}"
            return model.unfit("method", reason, **fields)
        try:
            return model.of_row(self._row(model, sums), kind, **fields)
        except MisfitError as error:
            return model.unfit("sample", str(error), **fields)

    def _row(self, model: NamedModel, sums: Sums) -> Row:
        features, channels = model.saved.features, channels_of(self._description, self.state.co2_unit)
        measured = ~np.isnan(into_columns(features, channels, np.zeros(len(channels))))
        if not measured.any():
            raise MisfitError(f"it has none of the model's channels: {some_of([f.label for f in features], NAMED)}")
        if not sums.breaths:
            raise MisfitError("no breath was found")
        means = np.divide(sums.weighted, sums.weights, out=np.full(len(channels), np.nan), where=sums.weights > 0)
        values = into_columns(features, channels, means)
        if self._description.kind == "co2" or self._analysis.method not in SINGLE_BREATH:
            measured = ~np.isnan(values)  # as in training, no value means that none was recorded, and not a low one
        doubts = ["it has no good breath, so its poor ones were used"] if sums is self.state.poor else []
        doubts += [
            f"the settings under [analysis.{name}] are not those of the model"
            for name in DECISIVE.get(model.saved.sample_kind or "", ())
            if getattr(model.saved.analysis, name) != getattr(self._analysis, name)
        ]
        return Row(values, ~np.isnan(values), measured, tuple(doubts))
