"""A spectrometer's breaths, with their scans picked by a paired capnograph."""

import math

import msgspec

from ...records import Description, Gap, Paired, Scans, Tick, Trace
from ...records.streams import check_width
from ..breath import BreathSampler, BreathSettings, SamplerState
from ..breath.history import HistoryState
from ..breath.sampler import END_TIDAL
from ..capnogram import CapnogramSettings
from ..sample import BreathSample
from .arbiter import LONGEST_WAIT_S, Arbiter, ArbiterState
from .backlog import Backlog, Piece
from .capnograph import Capnograph, CapnographState
from .gate import Gate
from .picking import LOOK_BACK_S
from .settings import GatingSettings
from .tracker import WINDOW_S, Tracker, TrackerState


class GatedState(msgspec.Struct, kw_only=True):
    tracer: SamplerState
    tracker: TrackerState
    scans: HistoryState
    backlog: Backlog = msgspec.field(default_factory=Backlog)
    capnograph: CapnographState = msgspec.field(default_factory=CapnographState)
    arbiter: ArbiterState = msgspec.field(default_factory=ArbiterState)
    framed_s: float = -math.inf  # the last scan that is in a frame


class GatedSampler:
    """A `BreathSampler` that also takes the capnograph's stream, in any interleaving with the spectrometer's.

    Its traces are given at once. Its breaths wait until the CO2 has reached them, or a `Tick` has.
    """

    def __init__(
        self,
        description: Description,
        settings: GatingSettings = GatingSettings(),  # noqa: B008 (frozen)
        breath: BreathSettings = BreathSettings(),  # noqa: B008 (frozen)
        capnogram: CapnogramSettings = CapnogramSettings(),  # noqa: B008 (frozen)
        method: str = END_TIDAL,
        state: GatedState | None = None,
    ) -> None:
        self._width = width = description.width
        self._tracer = BreathSampler(description, breath, method, state and state.tracer)
        self.state = state = state or GatedState(
            tracer=self._tracer.state,
            tracker=TrackerState(frames=HistoryState.empty(width)),
            scans=HistoryState.empty(width),
        )
        self._capnograph = Capnograph(capnogram, state.capnograph)
        self._tracker = Tracker(self._capnograph, settings.delay_s, state.tracker)
        self._gate = Gate(
            description, method, breath.full_scale or description.full_scale, self._capnograph, state.scans
        )
        self._arbiter = Arbiter(settings, self._capnograph, self._tracker, self._gate, state.arbiter)

    def feed(self, event: Scans | Gap | Paired | Tick) -> list[Trace | BreathSample]:
        backlog, found = self.state.backlog, []
        if isinstance(event, Paired):
            backlog.add_co2(event)
        elif isinstance(event, Tick):
            backlog.ticked_s = max(backlog.ticked_s, event.t_s)
        elif isinstance(event, Gap):
            backlog.add_gap(_breaths(self._tracer.feed(event)))
        else:
            check_width(event, self._width)
            for scans, ends_step in backlog.steps(event):
                seen = self._tracer.feed(scans)
                backlog.add_scans(scans, _breaths(seen), ends_step=ends_step)
                found += [each for each in seen if isinstance(each, Trace)]
                found += self._release()
        return found + self._release()

    def finish(self) -> list[Trace | BreathSample]:
        backlog = self.state.backlog
        backlog.ticked_s = max(backlog.ticked_s, backlog.newest_s)
        found = self._release()
        self._arbiter.add_tracer(_breaths(self._tracer.finish()))
        return [*found, *self._interrupt(for_good=True)]

    def _release(self) -> list[Trace | BreathSample]:
        return [sample for piece in self.state.backlog.released() for sample in self._take(piece)]

    def _take(self, piece: Piece) -> list[BreathSample]:
        self._arbiter.add_tracer(piece.breaths)
        if not len(piece.t_s):
            return self._interrupt(for_good=False)
        self._gate.history.append(Scans(piece.t_s, piece.values))
        if not piece.ends_step:
            return []
        now_s = float(piece.t_s[-1])
        self._catch_up(now_s)
        given = self._arbiter.decide(now_s, late=self.state.backlog.co2_reached_s < now_s, last=False)
        least_s, most_s = self._tracker.range_s(now_s)
        self._gate.history.forget_before(now_s + min(least_s, 0) - LONGEST_WAIT_S - LOOK_BACK_S, keep=0)
        self._capnograph.forget_before(now_s - max(most_s, 0) - WINDOW_S - LOOK_BACK_S)
        return given

    def _interrupt(self, *, for_good: bool) -> list[BreathSample]:
        state = self.state
        if not len(state.scans.t_s):
            return []
        now_s = float(state.scans.t_s[-1])
        self._catch_up(now_s)
        if for_good:
            state.arbiter.co2 += self._capnograph.interrupt()
        given = self._arbiter.decide(now_s, late=state.backlog.co2_reached_s < now_s, last=True)
        self._gate.history.forget_before(math.inf, keep=0)
        return given

    def _catch_up(self, now_s: float) -> None:
        """Makes a frame of the scans since the last one, and takes in the CO2 before them."""
        state = self.state
        scans = self._gate.history.between(math.nextafter(state.framed_s, math.inf), now_s)
        if len(scans):
            self._tracker.add(Scans(scans.t_s, scans.values[:, :-1]))
            state.framed_s = now_s
        for block in state.backlog.co2_before(now_s):
            state.arbiter.co2 += self._capnograph.take(block)


def _breaths(found: list[Trace | BreathSample]) -> list[BreathSample]:
    return [each for each in found if isinstance(each, BreathSample)]
