"""Looks over a stretch of scans for the channel that shows breathing best."""

import math
import re
from typing import NamedTuple

import msgspec
import numpy as np

from ...records import Description, InputError, Scans
from ...records.streams import Array
from . import ranking
from .arrays import binned, detrended, held
from .evidence import FEWEST_FRAMES, Evidence, examine, frame_scans
from .series import clipped
from .settings import BreathSettings
from .spikes import Witnesses

TOTAL = "total"
# Everyone exhales these: acetone and isoprene, protonated, and carbon dioxide.
MARKER_MZ = (59.05, 69.07)
MARKER_NAME = re.compile("acetone|isoprene|co2", re.IGNORECASE)
MARKER_MERIT = 1.25  # so they win a close contest for tracer,
MARKER_WEIGHT = 2  # and count double in deciding which way is out
LOYALTY = 1.3  # the present tracer's bonus, so that near equals do not take turns
EXAMINED = 4  # how many of the best ranked channels are examined
COMPANIONS = 16  # their mean has a quarter of the noise of one
VIEWS_S = (math.inf, 30, 12)  # in a long view, a change of level or of rate can hide the latest breaths
# The nominal chance that noise passes for breathing in one look. A day of room air has about 1e5 looks.
CHANCE_TO_FIND = 1e-9
CHANCE_TO_KEEP = 1e-5


class Tracer(msgspec.Struct, frozen=True, kw_only=True):
    column: int  # of the history, in which the total follows the channels
    sign: int  # -1 for a channel of the user's choice that breath lowers
    companions: list[int]  # the exhaled channels that are most like it
    witnesses: Witnesses


class Finding(NamedTuple):
    tracer: Tracer
    evidence: Evidence


class _Question(NamedTuple):
    present: int | None  # the column of the present tracer
    chance_for_present: float
    lone_pulses: float  # how many pulses will do, when they do not make a rhythm or a train

    def is_met_by(self, evidence: Evidence) -> bool:
        return evidence.repeated or evidence.lone_pulses >= self.lone_pulses


class Surveyor:
    def __init__(self, description: Description, settings: BreathSettings) -> None:
        self._max_exhalation_s = settings.max_exhalation_s
        self._channels = len(description.channels)
        self._given = None if settings.tracer is None else _find(description, settings.tracer)
        markers = [column for mz in MARKER_MZ for column in description.near(mz)[:1]]
        markers += [i for i, c in enumerate(description.channels) if MARKER_NAME.search(f"{c.label} {c.name}")]
        is_marker = np.isin(np.arange(self._channels), markers)
        self._bonus, self._favour = np.where(is_marker, MARKER_MERIT, 1.0), np.where(is_marker, MARKER_WEIGHT, 1.0)
        self.labels = [*description.labels, TOTAL]
        # What the trace shows until breathing is found.
        guesses = [self._given, *markers, 0 if self._channels == 1 else self._channels]
        self.first_guess = next(column for column in guesses if column is not None)

    def search(self, scans: Scans, present: int | None, *, established: bool) -> Finding | None:
        """Looks for breathing that is not being followed. Once it is `established`, one odd pulse is not enough."""
        return self._survey(scans, VIEWS_S, _Question(present, CHANCE_TO_FIND, 1 + established))

    def review(self, scans: Scans, present: int, *, established: bool) -> Finding | None:
        """Looks again at breathing that is being followed, and at the latest first."""
        views_s = (VIEWS_S[1], VIEWS_S[0], VIEWS_S[2])
        return self._survey(scans, views_s, _Question(present, CHANCE_TO_KEEP, 1 + established))

    def _survey(self, scans: Scans, views_s: tuple[float, ...], question: _Question) -> Finding | None:
        if len(scans) < FEWEST_FRAMES:
            return None
        witnesses = Witnesses.among(scans.values[:, :-1])
        values = scans.values.copy()
        values[witnesses.spikes(values)] = np.nan
        size = frame_scans(float(scans.t_s[-1] - scans.t_s[0]) / (len(scans) - 1))
        frames = binned(_filled(values), size)
        for first in dict.fromkeys(scans.t_s.searchsorted(scans.t_s[-1] - np.array(views_s)).tolist()):
            if (count := (len(scans) - first) // size) < FEWEST_FRAMES:
                continue
            # A pulse stands alone only if it does so in all that can be seen.
            asked = question._replace(lone_pulses=math.inf) if first else question
            if finding := self._choose(Scans(scans.t_s[first:], values[first:]), frames[-count:], witnesses, asked):
                return finding
        return None

    def _choose(self, scans: Scans, frames: Array, witnesses: Witnesses, question: _Question) -> Finding | None:
        frames = clipped(frames)
        rest = detrended(frames)
        if self._given is not None:
            company = ranking.company(frames, rest, self._given, self._favour)
            # The user's word counts for much: only a far stronger opposite camp turns the tracer over.
            sign = -1 if company.against_weight > 2 * company.along_weight else 1
            evidence = self._examine(scans, self._given, sign, company.echo, question)
            if evidence and question.is_met_by(evidence):
                return Finding(_tracer(self._given, sign, company, witnesses), evidence)
            return None

        merits = ranking.merit(frames[:, :-1], rest[:, :-1]) * self._bonus
        if merits.any():
            merits[ranking.at_detection_limit(scans.values[:, :-1])] = 0
        if question.present is not None:
            merits[question.present] *= LOYALTY
        for _ in range(EXAMINED):
            column = int(merits.round(9).argmax())
            if merits[column] <= 0:
                break
            merits[column] = 0
            company = ranking.company(frames, rest, column, self._favour)
            if company.along_weight * (LOYALTY if column == question.present else 1) < company.against_weight:
                merits[company.along] = 0
            elif (evidence := self._examine(scans, column, 1, company.echo, question)) is None:
                # A lesser channel may fade while the best is still on its plateau, which is no breath's end.
                question = question._replace(lone_pulses=math.inf)
            elif question.is_met_by(evidence):
                return Finding(_tracer(column, 1, company, witnesses), evidence)
        return None

    def _examine(
        self, scans: Scans, column: int, sign: int, echo: ranking.Echo, question: _Question
    ) -> Evidence | None:
        if column == question.present:
            chance = question.chance_for_present
        else:
            chance = CHANCE_TO_FIND / (self._channels if self._given is None else 1)
        series = sign * scans.values[:, column]
        crowded = self._given is None and self._channels > ranking.SPECTRUM
        return examine(scans.t_s, series, self._max_exhalation_s, chance=chance, echo=echo, crowded=crowded)


def _tracer(column: int, sign: int, company: ranking.Company, witnesses: Witnesses) -> Tracer:
    companions = (company.along if sign > 0 else company.against)[:COMPANIONS].tolist()
    witnesses = witnesses.without(np.concatenate([company.along, company.against]))
    return Tracer(column=column, sign=sign, companions=companions, witnesses=witnesses)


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
