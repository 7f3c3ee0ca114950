"""How often the breaths come."""

from statistics import median

import msgspec

from .likeness import alike

RATE_OF = 5  # cycles, so that a sigh or a missed breath does not move the rate
# Two cycles in a row are a new rate if they agree, and differ from the former by more than breathing at rest scatters.
SAME_RHYTHM, NEW_RHYTHM = 1.25, 1.5  # ratios


class Rhythm(msgspec.Struct, kw_only=True):
    last_start_s: float | None = None  # of the last breath since any gap
    cycles_s: list[float] = []

    @property
    def cycle_s(self) -> float | None:
        return median(self.cycles_s) if self.cycles_s else None

    def add(self, start_s: float, apnoea_s: float) -> None:
        """A cycle as long as an apnoea is not mixed with shorter ones, so no rate outlives an apnoea."""
        if self.last_start_s is not None:
            new_s = start_s - self.last_start_s
            kept_s = [each_s for each_s in self.cycles_s if (each_s > apnoea_s) == (new_s > apnoea_s)]
            self.cycles_s = [*kept_s[1 - RATE_OF :], new_s]
            latest_s = self.cycles_s[-2:]
            steady = alike(latest_s[0], latest_s[-1], SAME_RHYTHM)
            if steady and not alike(median(latest_s), median(self.cycles_s), NEW_RHYTHM):
                self.cycles_s = latest_s
        self.last_start_s = start_s

    def forget(self) -> None:
        self.last_start_s, self.cycles_s = None, []
