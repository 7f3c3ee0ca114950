"""Looks over a stretch of scans for the channel that shows breathing best."""

import math
import re
from typing import NamedTuple

import numpy as np

from ...records import Description, InputError, Scans
from ...records.streams import Array
from .arrays import Mask, Rows, binned, column_means, detrended, held
from .evidence import FEWEST_FRAMES, Evidence, clipped, examine, frame_scans
from .settings import BreathSettings
from .spikes import Witnesses

TOTAL = "total"
# Everyone exhales these, so they win a close contest: acetone and isoprene, protonated, and carbon dioxide.
MARKER_MZ = (59.05, 69.07)
MARKER_NAME = re.compile("acetone|isoprene|co2", re.IGNORECASE)
MARKER_BONUS = 1.25
LOYALTY = 1.3  # the present tracer's bonus, so that near equals do not take turns
STRUCTURE_Z = 3  # a channel is ranked only if it is this far from white noise
LEAST_VARIATION = 0.015  # and its standard deviation is this share of its level
EXAMINED = 4  # how many of the best ranked are examined
IN_STEP = 0.6  # the correlation from which two channels count as moving together, or against each other
ECHO = 0.9  # the correlation from which another channel has the same waveform,
ECHO_Z = 4.5  # if it is also this far beyond chance
ECHOES = 2  # other channels


class Finding(NamedTuple):
    column: int
    sign: int  # -1 for a tracer of the user's that breath lowers
    evidence: Evidence
    moved: Rows  # the channels that move with it or against it


class _Company(NamedTuple):
    """The two camps of channels that move when a given one does."""

    along: Rows
    against: Rows
    along_weight: float
    against_weight: float
    echoed: bool


class Surveyor:
    """Columns are those of the history, in which the total follows the channels."""

    def __init__(self, description: Description, settings: BreathSettings) -> None:
        self._max_exhalation_s = settings.max_exhalation_s
        self._channels = len(description.channels)
        self.labels = [*description.labels, TOTAL]
        self.given = None if settings.tracer is None else _find(description, settings.tracer)
        markers = [column for mz in MARKER_MZ for column in description.near(mz)[:1]]
        markers += [i for i, c in enumerate(description.channels) if MARKER_NAME.search(f"{c.label} {c.name}")]
        self._bonus = np.ones(self._channels)
        self._bonus[markers] = MARKER_BONUS
        self.first_guess = self.given if self.given is not None else [*markers, 0 if self._channels == 1 else -1][0]

    def survey(self, scans: Scans, witnesses: Witnesses, present: int | None, lone_pulses: float) -> Finding | None:
        """Without a rhythm or a train of pulses, `lone_pulses` are needed."""
        if len(scans) < FEWEST_FRAMES:
            return None
        size = frame_scans(float(scans.t_s[-1] - scans.t_s[0]) / (len(scans) - 1))
        if len(scans) < size * FEWEST_FRAMES:
            return None
        values = np.where(witnesses.spikes(scans.values)[:, None], np.nan, scans.values)
        frames = clipped(binned(_filled(values), size))
        rest = detrended(frames)

        def finding(column: int, sign: int, company: _Company, lone_pulses: float) -> Finding | None:
            among = 1 if column in (self.given, present) else self._channels
            series = sign * values[:, column]
            evidence = examine(scans.t_s, series, self._max_exhalation_s, among=among, echoed=company.echoed)
            if evidence and (evidence.repeated or evidence.pulses >= lone_pulses):
                return Finding(column, sign, evidence, np.concatenate([company.along, company.against]))
            return None

        if self.given is not None:
            company = self._company(frames, rest, self.given)
            # The user's word counts for much: only a far stronger opposite camp turns the tracer over.
            sign = -1 if company.against_weight > 2 * company.along_weight else 1
            return finding(self.given, sign, company, lone_pulses)

        merit = _merit(frames[:, :-1], rest[:, :-1]) * self._bonus
        if present is not None:
            merit[present] *= LOYALTY
        for _ in range(EXAMINED):
            column = int(merit.argmax())
            if merit[column] <= 0:
                break
            merit[column] = 0
            company = self._company(frames, rest, column)
            if company.along_weight * (LOYALTY if column == present else 1) < company.against_weight:
                merit[company.along] = 0
            elif found := finding(column, 1, company, lone_pulses):
                return found
            else:
                # A lesser channel may fade while the best is still on its plateau, which is no breath's end.
                lone_pulses = math.inf
        return None

    def _company(self, frames: Array, rest: Array, column: int) -> _Company:
        norms = np.sqrt(np.einsum("ij,ij->j", rest, rest))
        correlation = (rest[:, column] @ rest / np.maximum(norms * norms[column], 1e-300))[:-1]
        along, against = np.flatnonzero(correlation > IN_STEP), np.flatnonzero(correlation < -IN_STEP)
        echoes = correlation > max(ECHO, math.tanh(ECHO_Z / math.sqrt(len(frames) - 4)))
        high = frames[:, column] > frames[:, column].mean()
        weights = self._weight(frames, along, high), self._weight(frames, against, ~high)
        return _Company(along, against, *weights, echoed=int(echoes.sum()) > ECHOES)

    def _weight(self, frames: Array, camp: Rows, high: Mask) -> float:
        """The sum of a camp's three largest log fold changes.

        Breath multiplies its own compounds many times over, and takes only a part of the reagent ions and of the
        room's compounds. So the camp with the most weight is the exhaled one, however few its members.
        """
        if not len(camp) or high.all() or not high.any():
            return 0.0
        up, down = frames[high][:, camp], np.sort(frames[~high][:, camp], axis=0)
        top, base = np.maximum(up.mean(axis=0), 0), np.maximum(down[len(down) // 3], 0)
        # A baseline of zeros is known only to within the noise.
        doubt = np.where(base > 0, 0, up.std(axis=0) / 2) + 0.03 * top + 1e-100
        return float(np.sort(np.log((top + doubt) / (base + doubt)) * self._bonus[camp] ** 3)[-3:].sum())


def _find(description: Description, tracer: str) -> int:
    if tracer.strip().casefold() == TOTAL and TOTAL not in (label.casefold() for label in description.labels):
        return len(description.channels)
    try:
        return description.find(tracer)
    except InputError as error:
        raise InputError(f"the tracer cannot be used: {error}") from None


def _filled(values: Array) -> Array:
    """With no NaN: holes take the value before them, or else the one after, and an empty channel reads zero."""
    values = held(values)
    return np.nan_to_num(held(values[::-1])[::-1]) if np.isnan(values[0]).any() else values


def _merit(frames: Array, rest: Array) -> Array:
    """How much each column looks like a good tracer. It only ranks them: noise too can have some merit."""
    merit, count = np.zeros(frames.shape[1]), len(frames)
    power = np.einsum("ij,ij->j", rest, rest) + 1e-300
    lag1, lag2, lag3 = (np.einsum("ij,ij->j", rest[lag:], rest[:-lag]) / power for lag in (1, 2, 3))
    structure = np.maximum(lag1, -np.minimum(lag2, lag3))  # smooth, or alternating at four to six frames a breath
    varied = np.sqrt(power / count) > LEAST_VARIATION * np.abs(frames.mean(axis=0)) + 1e-100
    columns = np.flatnonzero(varied & (structure > math.tanh(STRUCTURE_Z / math.sqrt(count))))
    if not len(columns):
        return merit

    frames = frames[:, columns]
    high = frames > frames.mean(axis=0)
    high = frames > (column_means(frames, high) + column_means(frames, ~high)) / 2
    top, base, duty = column_means(frames, high), column_means(frames, ~high), high.mean(axis=0)
    swing = np.maximum(top - base, 1e-100)
    unexplained = 1 - duty * (1 - duty) * swing**2 / (frames.var(axis=0) + 1e-300)
    roughness = column_means(np.diff(frames, axis=0) ** 2, high[1:] & high[:-1]) / swing**2
    clean = -np.log(np.clip(unexplained + roughness, 0.05, 0.9))
    # An aroma burst or a change of room air can be cleaner than any breath, but is brief or seldom.
    sides = np.where(frames > top - swing / 4, 1.0, np.where(frames < base + swing / 4, -1.0, np.nan))
    edges = (np.abs(np.diff(held(sides), axis=0)) == 2).sum(axis=0)
    often = np.minimum(duty / 0.3, 1) * np.clip(edges / 8, 0.5, 1)
    deep = np.minimum(swing / np.maximum(np.abs(top), swing) / 0.6, 1)
    # A detection limit squares off the weakest channels, which are the first to miss a shallow breath.
    measured = 1 - (frames == 0).mean(axis=0)
    merit[columns] = structure[columns] * clean * often * deep * measured
    return merit
