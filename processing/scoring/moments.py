"""Running means and spreads of columns that may have holes."""

from typing import Self

import msgspec
import numpy as np

from ...records.streams import Array, Mask


class Moments(msgspec.Struct):
    """The count, sum, mean and sum of squared deviations of each column, leaving out NaN."""

    count: Array
    total: Array
    mean: Array  # 0 for a column with no value
    squares: Array

    @classmethod
    def empty(cls, columns: int) -> Self:
        return cls(*np.zeros((4, columns)))

    @classmethod
    def of(cls, rows: Array) -> Self:
        present = ~np.isnan(rows)
        count = present.sum(axis=0, dtype=np.float64)
        total = np.where(present, rows, 0.0).sum(axis=0)
        mean = total / np.maximum(count, 1)
        return cls(count, total, mean, (np.where(present, rows - mean, 0.0) ** 2).sum(axis=0))

    def add(self, row: Array) -> None:
        present = ~np.isnan(row)
        values = np.where(present, row, 0.0)
        self._pool(present, values, values)

    def merge(self, other: "Moments") -> None:
        self._pool(other.count, other.total, other.mean)
        self.squares += other.squares

    def _pool(self, count: Array | Mask, total: Array, mean: Array) -> None:
        # Pooling deviations, not raw squares, keeps the small spread of a large signal.
        between = (mean - self.mean) ** 2 * self.count * count
        self.count += count
        self.total += total
        divisor = np.maximum(self.count, 1.0)
        self.squares += between / divisor
        self.mean = self.total / divisor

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
