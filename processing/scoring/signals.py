"""Which channel each target is read from, and its normalisation."""

import re

import numpy as np

from ...records import Description, InputError
from ...records.scores import Signal
from ...records.streams import Array, measured
from .settings import ScoringSettings, TargetSettings

# Wider than a time-of-flight's mass error, and narrower than the 0.018 from dimethyl sulphide to either neighbour.
ACCURATE_MASS_TOLERANCE = 0.015
REAGENT_COUNTS = 1e6  # normalised counts per second (ncps) are per million of the reagent ion, by convention

_MIXING_RATIO = re.compile(r"pp[bmt]", re.IGNORECASE)
_BRACKETS = re.compile(r"\s*[(\[].*")


class TargetSignals:
    """The targets that a stream has."""

    def __init__(self, description: Description, settings: ScoringSettings) -> None:
        # One set of settings serves a station's instruments, and a capnograph has no targets.
        wanted = settings.targets if description.kind == "ms" else ()
        found = [(target, column) for target in wanted if (column := _locate(target, description)) is not None]
        self.targets = [target for target, _ in found]
        self.columns = np.array([column for _, column in found], dtype=np.intp)
        self._reagent = _reagent_column(description, settings) if wanted else None
        self._multiplier = 1.0 if self._reagent is None else settings.reagent_multiplier
        reagent = None if self._reagent is None else description.channels[self._reagent].label
        self.signals = [
            Signal(channel=channel.label, unit=channel.unit, reagent=reagent, reagent_multiplier=self._multiplier)
            for channel in (description.channels[column] for _, column in found)
        ]

    def read(self, means: Array, values: Array | None = None) -> Array:
        """Each target's entry of `values`, or of `means`, normalised by the reagent ion in `means`. NaN if unknown."""
        raw = (means if values is None else values)[self.columns]
        if self._reagent is None:
            return raw
        reagent = means[self._reagent] * self._multiplier
        with np.errstate(over="ignore"):
            return measured(raw * REAGENT_COUNTS / (reagent if reagent > 0 else np.nan))


def uncalibrated_unit(signal: Signal) -> str:
    """An instrument's own "ppb" is computed from rate constants, and is not passed on as if it were calibrated."""
    if signal.reagent is not None:
        return "ncps"
    return signal.unit if signal.unit and not _MIXING_RATIO.search(signal.unit) else "a.u."


def _reagent_column(description: Description, settings: ScoringSettings) -> int | None:
    try:
        return None if settings.reagent is None else description.find(settings.reagent)
    except InputError as error:
        raise InputError(f"the reagent ion cannot be read: {error}") from None


def _locate(target: TargetSettings, description: Description) -> int | None:
    try:
        return _column(target, description)
    except InputError as error:
        if target.optional:
            return None
        raise InputError(f"the target {target.name!r} cannot be read: {error}") from None


def _column(target: TargetSettings, description: Description) -> int:
    if target.channel is not None:
        return description.find(target.channel)
    name = _plain(target.name)
    for column, channel in enumerate(description.channels):
        if name and name in (_plain(channel.label), _plain(channel.name)):
            return column
    if target.mz is None:
        raise InputError("no channel has its name; give it an `mz` or a `channel`")
    if _is_nominal(target.mz):
        return description.find(f"{target.mz:g}")
    accurate = description.near(target.mz, ACCURATE_MASS_TOLERANCE)
    bins = [column for column in description.near(target.mz) if _is_nominal(description.channels[column].mz or 0)]
    if not accurate and not bins:
        raise InputError(f"there is no channel at m/z {target.mz:g}")
    return (accurate or bins)[0]


def _is_nominal(mz: float) -> bool:
    """Whether a mass is given too roughly to tell ions of one nominal mass apart."""
    return mz == round(mz, 1)


def _plain(name: str) -> str:
    return _BRACKETS.sub("", name).strip().casefold().replace("sulph", "sulf")
