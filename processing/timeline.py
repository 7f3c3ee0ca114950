"""Counts time from a recording's first scan, and finds the holes that nobody announced."""

from statistics import median

import msgspec
import numpy as np

from ..records import Gap, InputError, Paired, Scans, Tick

# An interval is a hole when it is this many times the usual one. A SIFT-MS cycle jitters by up to three times.
HOLE_INTERVALS = 4.0
LEAST_HOLE_S = 0.5  # anything shorter may be a driver's timing, and hides no breath
USUAL_OF = 9  # the usual interval is the median of this many, so it follows a change of scan rate
LEAST_KNOWN = 3  # with fewer, only a pause that no instrument would make is a hole
CERTAIN_HOLE_S = 30.0


class Timeline(msgspec.Struct):
    origin_s: float | None = None
    last_s: float = 0.0
    intervals_s: list[float] = []
    announced: bool = True  # the start, or a gap, already stands before the next scan

    def place(self, event: Scans | Gap) -> list[Scans | Gap]:
        """The event on the recording's clock, cut at each hole with a gap put in. An empty row is no scan."""
        if isinstance(event, Gap):
            if self.origin_s is None:
                return []
            self.announced = True
            return [_moved(event, -self.origin_s)]
        if not len(event):
            return []
        if self.origin_s is None:
            self.origin_s = float(event.t_s[0])
        scans = Scans(event.t_s - self.origin_s, event.values)
        if (empty := np.isnan(scans.values).all(axis=1)).any():
            scans = Scans(scans.t_s[~empty], scans.values[~empty])
            if not len(scans):
                return []
        unjudged = int(self.announced)  # no interval leads to that scan
        t_s = scans.t_s if unjudged else np.concatenate(([self.last_s], scans.t_s))
        new = np.diff(t_s)
        known, intervals_s = len(self.intervals_s), self.intervals_s + new.tolist()
        events: list[Scans | Gap] = []
        placed = 0
        for i in np.flatnonzero(new > LEAST_HOLE_S).tolist():
            before = intervals_s[max(0, known + i - USUAL_OF) : known + i]
            if new[i] > (HOLE_INTERVALS * median(before) if len(before) >= LEAST_KNOWN else CERTAIN_HOLE_S):
                gap = Gap(start_s=float(t_s[i]), end_s=float(t_s[i + 1]), reason="no scans came")
                events += [scans[placed : i + unjudged], gap]
                placed = i + unjudged
        self.last_s, self.intervals_s, self.announced = float(scans.t_s[-1]), intervals_s[-USUAL_OF:], False
        return [each for each in (*events, scans[placed:]) if isinstance(each, Gap) or len(each)]

    def restore(self, part: Scans | Gap) -> Scans | Gap:
        """What `place` gave, on the stream's own clock again. For a GC run, that is the retention time."""
        return _moved(part, self.origin_s or 0.0)

    def shift(self, event: Paired | Tick) -> Paired | Tick:
        """An event of the paired capnograph, on the recording's clock."""
        if self.origin_s is None:
            raise InputError("feed the spectrometer's first scan before any of the capnograph's, as it sets the clock")
        if isinstance(event, Tick):
            return Tick(event.t_s - self.origin_s)
        return Paired(_moved(event.event, -self.origin_s), event.unit)


def _moved(part: Scans | Gap, by_s: float) -> Scans | Gap:
    if isinstance(part, Gap):
        return Gap(start_s=part.start_s + by_s, end_s=part.end_s + by_s, reason=part.reason)
    return Scans(part.t_s + by_s, part.values)
