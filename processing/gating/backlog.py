"""Holds whichever stream is ahead, and gives both in one order that does not depend on how they arrived.

The order is by time: a scan comes after all CO2 that is older than it, and before the rest.
"""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from ...records import Gap, Paired, Scans
from ...records.streams import Array, check_width, measured
from ..sample import BreathSample

STEP_S = 0.19  # decisions are taken on scans at least this far apart, so their cost does not grow with the scan rate
MOST_HELD_S = 1200.0
MOST_HELD_VALUES = 8_000_000  # 64 MB
SHORT_BLOCK = 1000  # CO2 blocks are joined up to this many samples, since each costs more than its few numbers


class Piece(msgspec.Struct, kw_only=True):
    """Some of the spectrometer's scans, or a gap in them, with the breaths that its own tracer found there."""

    t_s: Array  # empty for a gap
    values: Array
    breaths: list[BreathSample]
    ends_step: bool


class Co2Block(msgspec.Struct, kw_only=True):
    t_s: Array  # for a gap, its start alone
    values: Array  # empty for a gap
    unit: str


class Backlog(msgspec.Struct, kw_only=True):
    pieces: list[Piece] = []
    held_values: int = 0
    co2: list[Co2Block] = []
    next_step_s: float = -math.inf
    newest_s: float = -math.inf  # of the spectrometer's scans
    co2_newest_s: float = -math.inf
    co2_reached_s: float = -math.inf  # all CO2 before this has come
    ticked_s: float = -math.inf

    def steps(self, scans: Scans) -> Iterator[tuple[Scans, bool]]:
        """The scans, cut after each that ends a step, and whether each part has such an end."""
        first = 0
        while first < len(scans):
            last = max(int(scans.t_s.searchsorted(self.next_step_s)), first)
            if ends_step := last < len(scans):
                self.next_step_s = float(scans.t_s[last]) + STEP_S
            yield scans[first : last + 1], ends_step
            first = last + 1

    def add_scans(self, scans: Scans, breaths: list[BreathSample], *, ends_step: bool) -> None:
        self.pieces.append(
            Piece(t_s=scans.t_s.copy(), values=scans.values.copy(), breaths=breaths, ends_step=ends_step)
        )
        self.held_values += scans.values.size
        self.newest_s = float(scans.t_s[-1])

    def add_gap(self, breaths: list[BreathSample]) -> None:
        self.pieces.append(Piece(t_s=np.empty(0), values=np.empty((0, 0)), breaths=breaths, ends_step=True))

    def add_co2(self, paired: Paired) -> None:
        event = paired.event
        if isinstance(event, Gap):
            start_s = max(event.start_s, self.co2_reached_s)
            self.co2.append(Co2Block(t_s=np.array([start_s]), values=np.empty(0), unit=paired.unit))
            self.co2_reached_s = max(start_s, event.end_s)
        else:
            self._add_samples(event, paired.unit)
        self._drop_old_co2()

    def _add_samples(self, scans: Scans, unit: str) -> None:
        check_width(scans, 1)
        # When the two clocks are matched afresh, time can step back. What it goes over again is left out.
        t_s = np.where(np.isfinite(scans.t_s), scans.t_s, -math.inf)
        before_s = np.maximum.accumulate(np.concatenate([[self.co2_newest_s], t_s]))[:-1]
        new = (t_s > before_s) & (t_s >= self.co2_reached_s)
        if not new.any():
            return
        t_s, values = t_s[new], measured(scans.values[new, 0])
        self.co2_newest_s = self.co2_reached_s = float(t_s[-1])
        if self.co2 and (last := self.co2[-1]).unit == unit and 0 < len(last.values) < SHORT_BLOCK:
            last.t_s, last.values = np.concatenate([last.t_s, t_s]), np.concatenate([last.values, values])
        else:
            self.co2.append(Co2Block(t_s=t_s, values=values, unit=unit))

    def _drop_old_co2(self) -> None:
        """With the spectrometer this far behind, only the newer CO2 can be of use when it comes back."""
        if self.pieces:
            return
        if dropped := self.co2_before(self.co2_reached_s - MOST_HELD_S):
            self.co2.insert(0, Co2Block(t_s=dropped[-1].t_s[-1:], values=np.empty(0), unit=dropped[-1].unit))

    def released(self) -> Iterator[Piece]:
        """The pieces that need wait no longer."""
        while self.pieces:
            piece = self.pieces[0]
            until_s = max(self.co2_reached_s, self.ticked_s, self.newest_s - MOST_HELD_S)
            if len(piece.t_s) and piece.t_s[-1] > until_s and self.held_values <= MOST_HELD_VALUES:
                return
            self.held_values -= piece.values.size
            yield self.pieces.pop(0)

    def co2_before(self, t_s: float) -> list[Co2Block]:
        """Takes out the CO2 that is older than `t_s`."""
        taken: list[Co2Block] = []
        while self.co2 and (block := self.co2[0]).t_s[0] < t_s:
            if block.t_s[-1] < t_s:
                taken.append(self.co2.pop(0))
                continue
            count = int(block.t_s.searchsorted(t_s))
            taken.append(Co2Block(t_s=block.t_s[:count], values=block.values[:count], unit=block.unit))
            block.t_s, block.values = block.t_s[count:], block.values[count:]
        return taken
