"""A table's values as amounts, and what an empty cell counts as in a comparison."""

from typing import Literal

import numpy as np

from ...records.streams import Array
from .table import StudyTable

Missing = Literal["zero", "least", "skip"]


def as_amounts(table: StudyTable, values: Array | None = None) -> Array:
    """The table's values, or others on its scale, with any logarithm undone: a ratio of logarithms means nothing."""
    values = table.values if values is None else values
    return np.exp(values) if "log" in table.normalised else values


def of_traces(table: StudyTable) -> bool:
    """A trace has a value in every channel that it measured, so there an empty cell says nothing of the amount."""
    return table.kind in ("ms", "co2")


def least_amounts(amounts: Array) -> Array:
    """For each feature, about the most that can have been there undetected. One level, so two absences never differ.

    It is the median of the samples' smallest amounts, or the feature's own smallest if that is less.
    """
    positive = np.where(amounts > 0, amounts, np.inf)
    by_sample = positive.min(axis=1, initial=np.inf)
    if not np.isfinite(by_sample).any():
        return np.zeros(amounts.shape[1])
    return np.minimum(np.median(by_sample[np.isfinite(by_sample)]), positive.min(axis=0))


def counted_amounts(amounts: Array, missing: Missing) -> Array:
    """With NaN where a cell is to be left out. Other programs write 0 for not detected, so that is empty too."""
    stand_in = least_amounts(amounts) if missing == "least" else {"zero": 0.0, "skip": np.nan}[missing]
    return np.where(np.isnan(amounts) | (amounts == 0), stand_in, amounts)
