"""Scores a recording breath by breath."""

import dataclasses

import msgspec
import numpy as np

from ...records import Description, Result
from ...records.scores import Background, Calibration, OnBreath, Reliability
from ...records.streams import Mask, measured
from ..sample import BreathSample
from .confirm import Evidence
from .inspired import AgainstInspired, InspiredState
from .metrics import ROUNDING, Comparison, Verdicts, judge, ratio, report
from .moments import Moments
from .recorded import ERROR_SHARE_OF_AIR, AgainstRecording, RecordedState
from .settings import DEFAULT_SETTINGS, ScoringSettings
from .signals import TargetSignals
from .targets import TargetState, TargetTracker

STEADY_SCANS = 5  # a channel that is empty in air and has this many values in one breath is no stray count


class References(msgspec.Struct, frozen=True):
    """Results of earlier recordings that this one is scored with."""

    background: Background | None = None
    calibration: Calibration | None = None


NO_REFERENCES = References()


class ScorerState(msgspec.Struct, kw_only=True):
    against: InspiredState | RecordedState
    evidence: Evidence
    targets: TargetState
    exhaled_scans: Moments  # of the good breaths
    published: Mask  # a row for each verdict and one for `confirmed`, as last sent
    breaths: int = 0  # the good ones
    scans: int = 0
    pairs: int = 0
    washed_out_pairs: int = 0


class Scorer:
    """Turns the samples of one recording into `target`, `enough_sampled`, `on_breath` and `reliability` results.

    To resume from a `state`, give the same description, settings and references again.
    """

    def __init__(
        self,
        description: Description,
        settings: ScoringSettings = DEFAULT_SETTINGS,
        references: References = NO_REFERENCES,
        state: ScorerState | None = None,
    ) -> None:
        self._labels = description.labels
        self._settings = settings
        signals = TargetSignals(description, settings)
        channels = len(self._labels)
        self.state = state or ScorerState(
            against=(RecordedState if references.background else InspiredState).empty(channels),
            evidence=Evidence.empty(channels),
            targets=TargetState.empty(len(signals.targets)),
            exhaled_scans=Moments.empty(channels),
            published=np.zeros((len(Verdicts._fields) + 1, channels), dtype=np.bool_),
        )
        self._targets = TargetTracker(signals, settings, references.calibration, self.state.targets)
        self._against: AgainstInspired | AgainstRecording
        match self.state.against, references.background:
            case InspiredState() as pairs, None:
                self._against = AgainstInspired(settings, pairs)
                self._recorded_air = None
                self._error_rate = settings.confirm_error_rate
            case RecordedState() as breaths, Background() as background:
                self._against = AgainstRecording(description, background, settings, breaths)
                self._recorded_air = self._against.mean
                self._error_rate = settings.confirm_error_rate * (1 - ERROR_SHARE_OF_AIR)
            case _:
                raise ValueError("the state was saved with another kind of background")

    def add(self, sample: BreathSample) -> list[Result]:
        """The breath's targets, and `on_breath` for each channel whose verdict it changes."""
        state = self.state
        exhaled, inspired = Moments.of(measured(sample.exhaled)), Moments.of(measured(sample.inspired))
        air = inspired.mean_or_nan if self._recorded_air is None else self._recorded_air
        results = self._targets.add(sample.breath, exhaled.mean_or_nan, air)
        if sample.breath.quality != "good" or not exhaled.count.any():
            return results
        state.breaths += 1
        state.scans += len(sample.exhaled)
        state.exhaled_scans.merge(exhaled)
        contrast = self._against.add(exhaled, inspired)
        if contrast is None:
            return results
        state.pairs += 1
        state.washed_out_pairs += bool(sample.washed_out)
        state.evidence.add(contrast, self._error_rate)
        return [*results, *self._on_breath(final=False)]

    def finish(self) -> list[Result]:
        """`on_breath` for every channel, and the recording's reliability."""
        scores = self._on_breath(final=True)
        return [*self._targets.release(), *scores, self._reliability(scores)]

    def _on_breath(self, *, final: bool) -> list[OnBreath]:
        state = self.state
        comparison = self._comparison()
        verdicts = judge(comparison, self._settings)
        confirmed = self._confirmed(comparison)
        current = np.array([*verdicts, confirmed]) & (comparison.n >= self._settings.min_pairs)
        wanted = (current != state.published).any(axis=0) | final
        state.published = current
        if not wanted.any():
            return []
        inspired = self._recorded_air is None
        return report(
            self._labels,
            wanted,
            self._comparison(exact=wanted),
            verdicts,
            confirmed,
            background_source="inspired" if inspired else "recording",
            lower_bound=inspired and 2 * state.washed_out_pairs < state.pairs,
            sampled=self._against.sampled,
            final=final,
        )

    def _comparison(self, exact: Mask | None = None) -> Comparison:
        """For one breath against air with no spread, the noise is the error of that breath's own scans."""
        comparison, scans = self._against.comparison(exact), self.state.exhaled_scans
        rounding = ROUNDING * np.maximum(np.abs(comparison.background_mean), np.abs(comparison.breath_mean))
        alone = (comparison.n == 1) & (comparison.noise <= rounding) & (scans.count >= STEADY_SCANS)
        if not alone.any():
            return comparison
        noise = np.where(alone, np.maximum(scans.standard_error, 2 * rounding), comparison.noise)
        return dataclasses.replace(comparison, noise=noise)

    def _confirmed(self, comparison: Comparison) -> Mask:
        """Evidence once reached stands, but never beside a fold change that contradicts it."""
        enough = comparison.n >= self._settings.min_pairs
        return self.state.evidence.reached & enough & (comparison.fold_change > self._settings.min_fold_change)

    def _reliability(self, scores: list[OnBreath]) -> Reliability:
        """Rosenthal et al. 2019, section 2.4.4."""
        scans = self.state.exhaled_scans
        rsd = 100 * ratio(scans.sd, scans.mean) / np.sqrt(self._settings.resample_scans)
        rsd_percent = {self._labels[i]: float(rsd[i]) for i in np.flatnonzero((scans.count >= 2) & (scans.mean > 0))}
        markers = [rsd_percent[s.feature] for s in scores if s.by_signal_to_noise and s.feature in rsd_percent]
        return Reliability(
            breaths=self.state.breaths,
            scans=self.state.scans,
            rsd_percent=rsd_percent,
            markers=len(markers),
            median_rsd_percent=float(np.median(markers)) if markers else None,
        )
