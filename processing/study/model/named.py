"""A saved model in use: from a sample's row to the `Prediction` that is published."""

import hashlib
from collections.abc import Mapping
from typing import Any

from ....records.predictions import Prediction, UnfitCause
from ....records.streams import Kind, some_of
from ..table import Row
from .prediction import Unfit, predict
from .saved import decode_model


class NamedModel:
    """`text` is the model's JSON. Raises InputError if it is not one."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.saved = name, decode_model(text.encode())
        self._id = hashlib.sha256(self.saved.encode()).hexdigest()[:12]

    def of_row(self, row: Row, kind: Kind, rip_height: float | None = None, **fields: Any) -> Prediction:
        cells = zip(self.saved.features, row.values.tolist(), row.detected, row.measured, strict=True)
        standards = self.saved.internal_standards  # training leaves out a sample in which one was only filled in
        values = {
            feature.label: value if detected or feature.label not in standards else float("nan")
            for feature, value, detected, measured in cells
            if measured
        }
        return self.of_values(values, kind, rip_height, warnings=row.doubts, **fields)

    def of_values(
        self, values: Mapping[str, float], kind: Kind | None = None, rip_height: float | None = None, **fields: Any
    ) -> Prediction:
        found = predict(self.saved, values, kind=kind, rip_height=rip_height)
        if isinstance(found, Unfit):
            return self.unfit(*found, **fields)
        said = {"undetected": found.undetected, "outside": found.outside, **fields}
        if "pqn" in self.saved.normalise and (absent := [f for f in self.saved.profile.typical if f not in values]):
            doubt = f"PQN was done without {some_of(absent)}, which this sample does not measure"
            said["warnings"] = (*said.get("warnings", ()), doubt)
        return self._prediction(probability=found.probability, predicted=found.group, **said)

    def of_another_kind(self, kind: Kind, **fields: Any) -> Prediction | None:
        """None if the model may be for that kind of sample."""
        return None if self.saved.sample_kind in (None, kind) else self.of_values({}, kind, **fields)

    def unfit(self, cause: UnfitCause, reason: str, **fields: Any) -> Prediction:
        return self._prediction(cause=cause, reason=reason, **fields)

    def _prediction(self, final: bool = True, **fields: Any) -> Prediction:
        groups = {"group": self.saved.group, "versus": self.saved.versus}
        return Prediction(model=self.name, model_id=self._id, final=final, **groups, **fields)


def named_models(texts: Mapping[str, str]) -> list[NamedModel]:
    return [NamedModel(name, text) for name, text in sorted(texts.items())]
