"""What a saved model says of one sample."""

from typing import Literal

from .results import Result

UnfitCause = Literal["empty_model", "kind", "method", "sample", "unmeasured", "normalisation", "profile", "range"]


class Prediction(Result, frozen=True, kw_only=True, tag="prediction"):
    """It has either `probability` and `predicted`, or the `cause` and `reason` why the sample does not fit."""

    model: str  # its name in the settings, which is its file's
    model_id: str  # from its content, so that a model that was trained again is told apart
    group: str
    versus: str
    final: bool  # False while breaths are still accruing
    probability: float | None = None  # of `group`, were both groups equally common
    predicted: str | None = None  # the group on whose side of the model's threshold that falls
    breaths: int | None = None  # of a trace: how many it rests on
    undetected: tuple[str, ...] = ()  # the model's features that were filled in
    outside: tuple[str, ...] = ()  # those beyond the range seen in training
    warnings: tuple[str, ...] = ()
    cause: UnfitCause | None = None
    reason: str | None = None  # in words
