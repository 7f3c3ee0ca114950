"""Makes results of the breaths, and of the waits between them."""

from statistics import median
from typing import Literal

import msgspec

from ...records import Apnoea, Breath, Description
from ...records.results import PoorReason
from .channel import Co2Channel
from .pulse import Pulse

METHOD = "plateau"
RATE_OF = 5  # cycles
# A poor breath, by the same measures as a mass spectrometer's.
SATURATED = 0.999  # of full scale
SHORT_SHARE, SHORT_S = 0.4, 1.5  # of the usual width, and at most
SHALLOW = 0.5  # of the usual height
CLIMBING = 1 / 3  # of its height is gained in its second half; a straight ramp gains 0.4


class ReporterState(msgspec.Struct, kw_only=True):
    breaths: int = 0
    last_start_s: float | None = None  # of the last breath since any gap
    cycles_s: list[float] = []
    quiet_s: float = 0.0  # since when a sound signal has shown no breath
    apnoea: Apnoea | None = None  # the one that has begun


class Reporter:
    def __init__(self, description: Description, channel: Co2Channel, state: ReporterState) -> None:
        self.state = state
        self._channel, self._labels, self._full_scale = channel, description.labels, description.full_scale

    @property
    def cycle_s(self) -> float | None:
        return median(self.state.cycles_s) if self.state.cycles_s else None

    def breath(self, pulse: Pulse, usual: Pulse | None) -> list[Apnoea | Breath]:
        state, channel = self.state, self._channel
        start_s, inspiration_s = pulse.start_s, None
        if state.last_start_s is not None:
            start_s = max(start_s, state.quiet_s)
            inspiration_s = start_s - state.quiet_s
            state.cycles_s = [*state.cycles_s[1 - RATE_OF :], start_s - state.last_start_s]
        cycle_s, reason = self.cycle_s, self._fault(pulse, usual)
        breath = Breath(
            index=state.breaths,
            start_s=start_s,
            end_s=pulse.end_s,
            rate_per_min=60 / cycle_s if cycle_s else None,
            quality="poor" if reason else "good",
            reason=reason,
            tracer=channel.label,
            method=METHOD,
            scans=pulse.scans,
            selected_start_s=pulse.plateau_start_s,
            selected_end_s=pulse.plateau_end_s,
            intensity={label: mean for label, mean in zip(self._labels, pulse.means, strict=True) if mean is not None},
            end_tidal_co2=pulse.end_tidal * channel.scale,
            inspired_co2=pulse.inspired * channel.scale,
            co2_unit=channel.unit,
            inspiration_s=inspiration_s,
            expiration_s=pulse.end_s - start_s,
        )
        state.breaths, state.last_start_s, state.quiet_s = state.breaths + 1, start_s, pulse.end_s
        if state.apnoea is None:
            return [breath]
        # A level that was stuck high rose before the apnoea began, and it is the fall that ends it.
        return [*self._end_apnoea(start_s if start_s >= state.apnoea.t_s else pulse.end_s, "breath"), breath]

    def begin_apnoea(self, start_s: float, t_s: float) -> Apnoea:
        self.state.apnoea = Apnoea(state="began", start_s=start_s, t_s=t_s)
        return self.state.apnoea

    def interrupt(self, t_s: float, by: Literal["gap", "end"]) -> list[Apnoea]:
        self.state.last_start_s, self.state.cycles_s = None, []
        return self._end_apnoea(t_s, by)

    def _end_apnoea(self, t_s: float, by: Literal["breath", "gap", "end"]) -> list[Apnoea]:
        began, self.state.apnoea = self.state.apnoea, None
        return [Apnoea(state="ended", start_s=began.start_s, t_s=max(t_s, began.t_s), ended_by=by)] if began else []

    def _fault(self, pulse: Pulse, usual: Pulse | None) -> PoorReason | None:
        if pulse.cut:
            return "gap"
        if self._full_scale is not None and pulse.inspired + pulse.height >= SATURATED * self._full_scale:
            return "saturated"
        if usual and pulse.width_s < min(SHORT_SHARE * usual.width_s, SHORT_S):
            return "too_short"
        if usual and pulse.height < SHALLOW * usual.height:
            return "shallow"
        return "no_plateau" if pulse.late_rise > CLIMBING else None
