"""Makes results of the breaths, and of the waits between them."""

from typing import Literal

import msgspec

from ...records import Apnoea, Breath, Description
from ...records.results import PoorReason
from .channel import Co2Channel
from .pulse import Pulse
from .rhythm import Rhythm

METHOD = "plateau"
# A poor breath, by the same measures as a mass spectrometer's.
SATURATED = 0.999  # of full scale
SHORT_SHARE, SHORT_S = 0.4, 1.5  # of the usual width, and at most
SHALLOW = 0.5  # of the usual height
CLIMBING = 1 / 3  # of its height is gained in its second half; a straight ramp gains 0.4


class ReporterState(msgspec.Struct, kw_only=True):
    breaths: int = 0
    rhythm: Rhythm = msgspec.field(default_factory=Rhythm)
    quiet_s: float = 0.0  # since when a sound signal has shown no breath
    apnoea: Apnoea | None = None  # the one that has begun


class Reporter:
    def __init__(self, description: Description, channel: Co2Channel, apnoea_s: float, state: ReporterState) -> None:
        self.state, self._apnoea_s = state, apnoea_s
        self._channel, self._labels, self._full_scale = channel, description.labels, description.full_scale

    def breath(self, pulse: Pulse, usual: Pulse | None) -> list[Apnoea | Breath]:
        state, channel, rhythm = self.state, self._channel, self.state.rhythm
        start_s = max(pulse.start_s, state.quiet_s)
        inspiration_s = None if rhythm.last_start_s is None else start_s - state.quiet_s
        rhythm.add(start_s, self._apnoea_s)
        cycle_s, reason = rhythm.cycle_s, self._fault(pulse, usual)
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
        state.breaths, state.quiet_s = state.breaths + 1, pulse.end_s
        if state.apnoea is None:
            return [breath]
        # A level that was stuck high rose before the apnoea began, and it is the fall that ends it.
        return [*self._end_apnoea(start_s if start_s >= state.apnoea.t_s else pulse.end_s, "breath"), breath]

    def begin_apnoea(self, start_s: float) -> Apnoea:
        self.state.apnoea = Apnoea(state="began", start_s=start_s, t_s=start_s + self._apnoea_s)
        return self.state.apnoea

    def interrupt(self, t_s: float, by: Literal["gap", "end"]) -> list[Apnoea]:
        self.state.rhythm.forget()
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
