"""One row from the breaths of a spectrometer's trace or a capnogram."""

from collections.abc import Sequence

import numpy as np

from ...records import Breath, Channel, Description
from ...records.co2 import co2_column, co2_unit, convert_co2
from ...records.streams import Array
from ..scoring.moments import Moments
from .table import Feature, MisfitError

CO2_LEVELS = ("end_tidal_co2", "inspired_co2")
CO2_TIMES = {"rate_per_min": "/min", "inspiration_s": "s", "expiration_s": "s"}
NAMED = 3  # channels in one message


class NoBreathError(MisfitError):
    """None was found, or the selection took no scan of any."""


def channels_of(description: Description, unit: str | None = None) -> tuple[Channel, ...]:
    """What a trace gives a table. `unit` is that of a capnogram's breaths, which is not always its stream's."""
    if description.kind == "ms":
        return description.channels
    unit = description.channels[co2_column(description)].unit if unit is None else unit
    levels = (Channel(label, unit=co2_unit(unit) or unit) for label in CO2_LEVELS)
    return (*levels, *(Channel(label, unit=unit) for label, unit in CO2_TIMES.items()))


def counting(breaths: Sequence[Breath]) -> list[Breath]:
    """The good ones, or without any, all that have a value."""
    having = [each for each in breaths if each.scans and each.intensity]
    return [each for each in having if each.quality == "good"] or having


def breath_values(description: Description, breaths: Sequence[Breath]) -> Array:
    """A row for each breath, and a column for each of `channels_of`."""
    labels = [channel.label for channel in channels_of(description)]
    if description.kind == "ms":
        rows = [[breath.intensity.get(label) for label in labels] for breath in breaths]
    else:
        rows = [[getattr(breath, label) for label in labels] for breath in breaths]
    return np.array(rows, dtype=np.float64).reshape(len(breaths), len(labels))


def over_breaths(description: Description, breaths: Sequence[Breath], values: Array) -> Array:
    """For a spectrometer the mean of all the selected scans, as in Rosenthal et al. (2019), and else of the breaths."""
    if description.kind != "ms":
        return Moments.of(values).mean_or_nan
    weights = np.array([breath.scans for breath in breaths])[:, None] * ~np.isnan(values)
    total = weights.sum(axis=0)
    return np.divide(np.nansum(weights * values, axis=0), total, out=np.full(len(total), np.nan), where=total > 0)


def poor_breaths(breaths: Sequence[Breath]) -> tuple[str, ...]:
    reasons = sorted({each.reason or "poor" for each in breaths if each.quality != "good"})
    return (f"it has no good breath, so its poor ones were used ({', '.join(reasons)})",) if reasons else ()


def into_columns(features: Sequence[Feature], channels: Sequence[Channel], values: Array) -> Array:
    """From a column for each channel to one for each feature, in its unit. Raises MisfitError."""
    own = {channel.label: column for column, channel in enumerate(channels)}
    wanted = {feature.channel or feature.label for feature in features}
    # Two exports of one instrument may differ in letter case.
    folded = {label.casefold(): column for label, column in own.items() if label not in wanted}
    columns, factors = np.full(len(features), -1), np.ones(len(features))
    for place, feature in enumerate(features):
        label = feature.channel or feature.label
        if (column := own.get(label, folded.get(label.casefold()))) is None:
            continue
        columns[place], unit = column, channels[column].unit
        if not unit or not feature.unit or unit.casefold() == feature.unit.casefold():
            continue
        if channels[column].label not in CO2_LEVELS or not (co2_unit(unit) and co2_unit(feature.unit)):
            raise MisfitError(f"its {channels[column].label!r} is in {unit!r}, and the study's in {feature.unit!r}")
        factors[place] = convert_co2(1.0, unit, feature.unit)
    return np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)[..., columns] * factors
