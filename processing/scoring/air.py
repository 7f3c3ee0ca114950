"""Sums up a `background` or `blank` recording."""

import msgspec
import numpy as np

from ...records import Description, Gap, Result, Scans
from ...records.scores import AirChannel, Background
from ...records.streams import Array, measured
from .moments import Moments
from .settings import DEFAULT_SETTINGS, ScoringSettings
from .signals import TargetSignals

MOST_STRETCHES = 128  # even; when there are this many, neighbours are joined
BATCHES = 16  # few enough to be long against the noise's memory, and enough to estimate their spread
QUANTILES = 10  # they put an AUC within 0.05 for one breath and far closer for many, and keep the result small


class AirState(msgspec.Struct, kw_only=True):
    """The recording so far as equal stretches of scans, a row each."""

    scans: int = 0
    stretch_scans: int = 1
    moments: Moments
    counts: Array
    totals: Array
    firsts: Array  # each stretch's first value: an even sample of single scans


class AirSummary:
    """The processor for a recording of air. It yields one `Background` at the end."""

    def __init__(
        self, description: Description, settings: ScoringSettings = DEFAULT_SETTINGS, state: AirState | None = None
    ) -> None:
        self._channels = description.channels
        self._signals = TargetSignals(description, settings)
        shape = MOST_STRETCHES, len(self._channels)
        self.state = state or AirState(
            moments=Moments.empty(shape[1]),
            counts=np.zeros(shape),
            totals=np.zeros(shape),
            firsts=np.full(shape, np.nan),
        )

    def feed(self, event: Scans | Gap) -> list[Result]:
        if isinstance(event, Gap):  # air before and after a hole is the same air
            return []
        state = self.state
        values = measured(event.values)
        state.moments.merge(Moments.of(values))
        while len(values):
            if state.scans == MOST_STRETCHES * state.stretch_scans:
                self._join_stretches()
            row, filled = divmod(state.scans, state.stretch_scans)
            part, values = np.split(values, [state.stretch_scans - filled])
            present = ~np.isnan(part)
            state.counts[row] += present.sum(axis=0)
            state.totals[row] += np.nansum(part, axis=0)
            first = part[present.argmax(axis=0), np.arange(part.shape[1])]
            state.firsts[row] = np.where(np.isnan(state.firsts[row]), first, state.firsts[row])
            state.scans += len(part)
        return []

    def finish(self) -> list[Result]:
        moments = self.state.moments
        batches = self._batch_means()
        # Drift makes neighbouring scans alike, and the mean less sure than their number suggests.
        error = np.maximum(moments.standard_error, batches.standard_error)
        mean, sd = moments.mean, moments.sd
        channels = {
            self._channels[i].label: AirChannel(
                unit=self._channels[i].unit,
                scans=int(moments.count[i]),
                mean=float(mean[i]),
                sd=float(sd[i]),
                standard_error=float(error[i]),
                degrees_of_freedom=max(int(batches.count[i]) - 1, 1),
                quantiles=_quantiles(self.state.firsts[:, i]),
            )
            for i in np.flatnonzero(moments.count >= 2)
        }
        levels = zip(self._signals.targets, self._signals.read(moments.mean_or_nan), strict=True)
        targets = {target.name: float(level) for target, level in levels if not np.isnan(level)}
        return [Background(scans=self.state.scans, channels=channels, targets=targets)]

    def _join_stretches(self) -> None:
        state, half = self.state, MOST_STRETCHES // 2
        for sums in (state.counts, state.totals):
            sums[:half], sums[half:] = sums[::2] + sums[1::2], 0
        earlier, later = state.firsts[::2], state.firsts[1::2]
        state.firsts[:half], state.firsts[half:] = np.where(np.isnan(earlier), later, earlier), np.nan
        state.stretch_scans *= 2

    def _batch_means(self) -> Moments:
        state = self.state
        stretches = -(-state.scans // state.stretch_scans)
        means = Moments.empty(len(self._channels))
        for rows in np.array_split(np.arange(stretches), BATCHES):
            count = state.counts[rows].sum(axis=0)
            means.add(state.totals[rows].sum(axis=0) / np.where(count > 0, count, np.nan))
        return means


def _quantiles(values: Array) -> tuple[float, ...]:
    """Values that were measured, never interpolated ones, so that ties with a breath stay ties."""
    ordered = np.sort(values[~np.isnan(values)])
    count = min(QUANTILES, len(ordered))
    return tuple(ordered[(2 * np.arange(count) + 1) * len(ordered) // (2 * count)].tolist())
