"""`--normalise`: by internal standards or the RIP, by probabilistic quotients, and the logarithm."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace

import numpy as np

from ...records import InputError
from ...records.streams import Array, some_of
from ..ims.across.dilution import dilution_factors
from .table import Breaths, Feature, StudyTable

METHODS = ("standards", "rip", "pqn", "log")  # in the order that they are applied
_SPELLINGS = {
    **dict.fromkeys(("standard", "is", "istd", "internal", "internal-standard", "internal-standards"), "standards"),
    **dict.fromkeys(("logarithm", "ln"), "log"),
}


def parse_methods(flags: Sequence[str] | None, standards: Sequence[str] | None = None) -> tuple[str, ...]:
    """From each `--normalise` as it was typed. `standards` is each `--internal-standard`."""
    words = [word.strip().casefold() for flag in flags or () for word in flag.replace("+", ",").split(",")]
    asked = {_SPELLINGS.get(word, word) for word in words} - {"none"}
    if unknown := asked - set(METHODS):
        raise InputError(f"--normalise has {min(unknown)!r}, and its methods are {', '.join(METHODS)}")
    if standards and "standards" not in asked:
        raise InputError("--internal-standard is for --normalise standards; give that too")
    if {"standards", "rip"} <= asked:
        raise InputError("--normalise takes standards or rip, since either would undo the other")
    return tuple(method for method in METHODS if method in asked)


def standard_columns(features: Sequence[Feature], names: Sequence[str] | None) -> list[int]:
    """Those with these labels or names, or without any, the GC-MS internal standards of the settings."""
    if not names:
        if columns := [column for column, each in enumerate(features) if each.internal_standard]:
            return columns
        raise InputError(
            "--normalise standards found no internal standard; name a column with --internal-standard, "
            "or give [[analysis.gcms.internal_standards]] in the settings"
        )
    return sorted({_column(features, name) for name in names})


def _column(features: Sequence[Feature], name: str) -> int:
    labels = [each.label for each in features]
    if name in labels:
        return labels.index(name)
    named = [
        column
        for column, each in enumerate(features)
        if name.casefold() in (text.casefold() for text in (each.label, each.name, each.internal_standard) if text)
    ]
    if not named:
        raise InputError(f"--internal-standard {name!r} is none of the features, which are {some_of(labels, 6)}")
    if len(named) > 1:
        raise InputError(f"--internal-standard {name!r} fits {some_of([labels[i] for i in named])}; give one label")
    return named[0]


def standard_factors(table: StudyTable, columns: list[int]) -> Array:
    """The geometric mean of the standards in each row; NaN where one was not detected."""
    found = table.detected[:, columns] & (table.values[:, columns] > 0)
    return np.exp(np.log(np.where(found, table.values[:, columns], np.nan)).mean(axis=1))


def pqn_factors(table: StudyTable) -> Array:
    """NaN where a row has nothing to go by."""
    # A blank is not a dilute breath: it would be scaled up until it looked like one.
    breaths = np.array([sample.role == "breath" for sample in table.samples])
    rows = breaths if breaths.any() else ~breaths
    factors = np.ones(len(table.samples))
    factors[rows] = dilution_factors(table.values[rows], table.detected[rows])
    return factors


def divided(table: StudyTable, factors: Array, method: str) -> StudyTable:
    """A row whose factor is not positive is left as it is."""
    factors = np.where(factors > 0, factors, 1)
    return _changed(table, lambda values, row: values / factors[row], method)


def logarithm(table: StudyTable) -> StudyTable:
    """The natural one. A value that has none becomes an empty cell."""
    table = _changed(table, lambda values, _: np.log(np.where(values > 0, values, np.nan)), "log")
    return replace(table, detected=table.detected & ~np.isnan(table.values))


def _changed(table: StudyTable, change: Callable[[Array, int], Array], method: str) -> StudyTable:
    def by_row(values: Array) -> Array:
        return np.array([change(own, row) for row, own in enumerate(values)]).reshape(values.shape)

    breaths = table.breaths and [
        Breaths(*(change(values, row) for values in astuple(each))) for row, each in enumerate(table.breaths)
    ]
    air = None if table.air is None else by_row(table.air)
    return replace(table, values=by_row(table.values), air=air, breaths=breaths, normalised=(*table.normalised, method))
