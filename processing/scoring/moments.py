"""Running means and spreads of columns that may have holes."""

from typing import Self

import msgspec
import numpy as np
import numpy.typing as npt

from ...records.streams import Array

Mask = npt.NDArray[np.bool_]

LARGEST_VALUE = 1e100  # no measurement is larger, and sums of squares stay finite


def measured(values: Array) -> Array:
    """`values`, with NaN for whatever cannot be a measurement."""
    return np.where(np.abs(values) <= LARGEST_VALUE, values, np.nan)


class Moments(msgspec.Struct):
    """The count, sum and sum of squared deviations of each column, leaving out NaN."""

    count: Array
    total: Array
    squares: Array

    @classmethod
    def empty(cls, columns: int) -> Self:
        return cls(np.zeros(columns), np.zeros(columns), np.zeros(columns))

    @classmethod
    def of(cls, rows: Array) -> Self:
        present = ~np.isnan(rows)
        count = present.sum(axis=0, dtype=np.float64)
        total = np.where(present, rows, 0.0).sum(axis=0)
        deviations = np.where(present, rows - total / np.maximum(count, 1), 0.0)
        return cls(count, total, (deviations**2).sum(axis=0))

    def add(self, row: Array) -> None:
        present = ~np.isnan(row)
        self.merge(Moments(present.astype(np.float64), np.where(present, row, 0.0), np.zeros(len(row))))

    def merge(self, other: "Moments") -> None:
        # Pooling deviations, not raw squares, keeps the small spread of a large signal.
        count = self.count + other.count
        between = (other.mean - self.mean) ** 2 * self.count * other.count / np.maximum(count, 1)
        self.count, self.total, self.squares = count, self.total + other.total, self.squares + other.squares + between

    @property
    def mean(self) -> Array:
        """0 for a column with no value."""
        return self.total / np.maximum(self.count, 1)

    @property
    def mean_or_nan(self) -> Array:
        return np.where(self.count > 0, self.mean, np.nan)

    @property
    def variance(self) -> Array:
        """With n - 1, and 0 for a column with under two values."""
        return self.squares / np.maximum(self.count - 1, 1)

    @property
    def sd(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def standard_error(self) -> Array:
        return np.sqrt(self.variance / np.maximum(self.count, 1))
