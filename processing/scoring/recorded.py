"""Each breath against a named recording of air, which all of them share."""

from typing import Self

import msgspec
import numpy as np

from ...records import Description, InputError
from ...records.scores import AirChannel, Background
from ...records.streams import Array, Mask
from .confirm import Contrast, contrast
from .metrics import Comparison, area_under_curve, ratio, sd_threshold
from .moments import Moments
from .settings import ScoringSettings

# The part of the error rate that is spent on the recording's mean being too low. The rest is for the breaths.
ERROR_SHARE_OF_AIR = 0.5


class RecordedState(msgspec.Struct, tag="recording"):
    breath: Moments
    exhaled_scans: Moments
    above: Array  # how many breaths passed the threshold of metric 1
    lead: Array  # how many more comparisons with the air's quantiles the breaths win than lose

    @classmethod
    def empty(cls, channels: int) -> Self:
        return cls(Moments.empty(channels), Moments.empty(channels), np.zeros(channels), np.zeros(channels))


class AgainstRecording:
    """The air is fixed, so running counts are exact however many breaths there are."""

    sampled = False

    def __init__(
        self, description: Description, background: Background, settings: ScoringSettings, state: RecordedState
    ) -> None:
        from scipy.special import stdtrit  # late, so that the daemon starts quickly

        self._settings = settings
        self.state = state
        air = _align(description, background)
        self.mean = np.array([np.nan if c is None else c.mean for c in air])
        self._known = ~np.isnan(self.mean)
        self._sd = np.array([c.sd if c else 0.0 for c in air])
        self._scans = np.array([c.scans if c else 1 for c in air], dtype=np.float64)
        self._error = np.array([c.standard_error if c else 0.0 for c in air])
        self._freedom = np.array([c.degrees_of_freedom if c else 1 for c in air], dtype=np.float64)
        self._quantiles = np.full((max(len(c.quantiles) for c in air if c), len(air)), np.nan)
        for column, channel in enumerate(air):
            if channel:
                self._quantiles[: len(channel.quantiles), column] = channel.quantiles
        self._quantile_count = (~np.isnan(self._quantiles)).sum(axis=0)
        self._threshold = sd_threshold(self.mean, self._sd, self._scans, settings)
        self._errors_to_limit = -stdtrit(self._freedom, ERROR_SHARE_OF_AIR * settings.confirm_error_rate / len(air))

    def add(self, exhaled: Moments, inspired: Moments) -> Contrast | None:
        """Takes the scans of a breath; those of the air before it play no part."""
        state, fold = self.state, self._settings.min_fold_change
        breath = np.where(self._known, exhaled.mean_or_nan, np.nan)
        state.breath.add(breath)
        state.exhaled_scans.merge(exhaled)
        state.above += breath > self._threshold
        state.lead += (breath > self._quantiles).sum(axis=0) - (breath < self._quantiles).sum(axis=0)
        # An error in the air's mean never averages out over breaths, so they must beat its upper confidence
        # limit. A sparse channel may have shown nothing in the air by chance; the breaths then show its noise.
        error = np.maximum(self._error, state.exhaled_scans.sd / fold / np.sqrt(self._scans))
        limit = self.mean + self._errors_to_limit * error
        return contrast(breath, limit, limit, np.zeros(len(breath)), fold)

    def comparison(self, exact: Mask | None = None) -> Comparison:
        """Every channel is up to date, whether or not it is among the `exact` ones."""
        breath = self.state.breath
        air_mean = np.where(breath.count > 0, self.mean, 0.0)
        # Welch's test: the paired test against a constant, with that constant's own error added.
        error = np.hypot(breath.standard_error, self._error)
        air_share = ratio(self._error, error) ** 2
        freedom = 1 / ((1 - air_share) ** 2 / np.maximum(breath.count - 1, 1) + air_share**2 / self._freedom)
        return Comparison(
            n=breath.count,
            breath_mean=breath.mean,
            background_mean=air_mean,
            difference=breath.mean - air_mean,
            standard_error=error,
            degrees_of_freedom=freedom,
            frequency=self.state.above / np.maximum(breath.count, 1),
            auc=area_under_curve(self.state.lead, breath.count * self._quantile_count),
            noise=self._sd / np.sqrt(self._settings.resample_scans),
        )


def _align(description: Description, background: Background) -> list[AirChannel | None]:
    """The air of each of the stream's channels, where it was measured under the same label and unit."""
    found = [(channel, background.channels.get(channel.label)) for channel in description.channels]
    air = [known if known and known.unit == channel.unit else None for channel, known in found]
    if not background.channels:
        raise InputError(f"the background recording has too few scans to use: {background.scans}")
    if not any(air):
        raise InputError("the background recording has no channel with the same label and unit as one of this stream")
    return air
