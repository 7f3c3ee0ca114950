"""How well a model tells a study's groups apart. Every figure is from samples that the model was not fitted to."""

import msgspec


class ModelResult(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="model"):
    """The nested cross-validation of one model. Intervals are of 95%."""

    model: str  # lasso, pls-da or single
    feature: str | None = None  # of a single-marker model, if it was named beforehand
    group: str  # the one whose probability it gives
    versus: str
    auc: float
    auc_low: float
    auc_high: float
    youden: float  # at the best point of the ROC curve, and so a little high
    youden_low: float
    youden_high: float
    sensitivity: float  # this and the next are at the model's own threshold
    specificity: float
    permutation_p: float | None = None
    permutations: int = 0  # how many were made
    samples: int
    subjects: int
    folds: int
    repeats: int


class ModelTerm(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="model_term"):
    """A feature of the model that was fitted to all the samples."""

    group: str
    feature: str
    name: str | None = None  # putative
    coefficient: float  # log odds for each standard deviation
    chosen: float  # the share of the outer folds whose model has it too
    # Its own model, cross-validated. These are too high, since all the samples had a part in choosing the feature.
    single_auc: float
    single_youden: float
    single_youden_low: float
    single_youden_high: float


class ModelComparison(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="model_comparison"):
    """DeLong's test of two models on the same samples and folds."""

    group: str
    model: str
    other: str
    auc_difference: float  # the first less the other
    difference_low: float
    difference_high: float
    p_value: float  # two-sided


class MethodRank(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="method"):
    """One breath selection, by the three measures of Rosenthal et al. (2019). One that cannot be taken is null."""

    rank: int  # from 1
    method: str
    samples: int  # the breath samples in which it selected something
    markers: int | None
    rsd_percent: float | None
    auc: float | None = None
    youden: float | None = None
    youden_low: float | None = None
    youden_high: float | None = None
    deviance: float | None = None  # for each held-out sample; 1.39 is that of a guess
