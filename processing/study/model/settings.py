"""How a model is fitted and validated."""

import msgspec

from ....records import InputError

MODELS = ("lasso", "pls-da", "single")


class ModelSettings(msgspec.Struct, frozen=True, kw_only=True):
    model: str = "lasso"
    marker: int | None = None  # the column of a single-marker model; by default each fold takes its best
    pqn: bool = False
    log: bool = False
    folds: int | None = None  # outer ones; by default five, or as many as can each have both groups
    repeats: int = 5  # in a small study, one division into folds moves the AUC by a tenth
    inner_folds: int = 10  # Rosenthal et al. 2019, section 2.4.2
    permutations: int = 200  # enough for a p-value under 0.005
    seed: int = 0

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"there is no model {self.model!r}; the models are {', '.join(MODELS)}")
        for name, least in {"folds": 2, "repeats": 1, "inner_folds": 2, "permutations": 0, "seed": 0}.items():
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"{name} must be at least {least}, and is {value}")
