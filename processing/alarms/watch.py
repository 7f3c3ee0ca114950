"""Watches one instrument: which rules apply now, and how its technical and physiological alarms bear on each other."""

from msgspec.structs import replace

from ...records import Apnoea, Breath, Gap, Target
from ...records.alarms import URGENCY, Priority
from .board import Board
from .limits import BREATH_LIMITS, limit_names, of_breath, of_target
from .machine import Condition, Moment
from .observations import Link, Sighting, Subject
from .pause import APNOEA, Pause
from .settings import AlarmSettings
from .troubles import RESULTS_INCOMPLETE, RUN_FAILED, TROUBLES, event, scans_due, troubles


class Watch:
    """Give it a recording's results in their order, and then a look at the instrument as it is after them."""

    def __init__(self, board: Board, settings: AlarmSettings, now: Moment) -> None:
        self.settings = settings
        self._board = board
        self._physiological = limit_names(settings) | ({APNOEA} if settings.apnoea.enabled else set())
        self._technical = {
            name for name in (*TROUBLES, RUN_FAILED, RESULTS_INCOMPLETE) if getattr(settings, name).enabled
        }
        self.names = self._physiological | self._technical if settings.enabled else set()  # those that it can raise
        self._settled_s = now.steady_s + settings.startup_s
        self._subject: Subject | None = None
        self._pause: Pause | None = None
        self._following = False
        self._looked_s: float | None = None  # the waveform's time at the last look
        self._blind = False  # the sensor was not to be trusted at that time
        self._link: Link = "unheard"
        self._linked_s = now.steady_s
        self._due_since_s: float | None = None
        self._troubled_since_s: float | None = None
        self._unanswered: Priority | None = None  # that of an apnoea which no breath has followed

    def follow(self, subject: Subject | None, now: Moment) -> bool:
        """Whether this is another than before. Nothing of one subject's state passes to the next."""
        if self._following and subject == self._subject:
            return False
        # The first is the one that was being recorded before a restart, if its alarms are there.
        self._end_physiological(now, but_of=None if self._following or subject is None else subject.recording)
        self._following, self._subject = True, subject
        self._looked_s, self._blind, self._unanswered = None, False, None
        self._pause = subject and Pause(subject, self.settings.apnoea)
        return True

    def recall(self, results: list[Apnoea | Breath | Gap]) -> None:
        """The latest of each kind, from before this subject was followed."""
        assert self._subject is not None and self._pause is not None
        for result in results:
            self._pause.hear(result)
        breath_s = max((result.end_s for result in results if isinstance(result, Breath)), default=-1.0)
        for result in results:
            if isinstance(result, Apnoea) and result.start_s >= breath_s and result.t_s > self._subject.since_s:
                self._unanswered = self.settings.apnoea.priority if result.ended_by != "breath" else None

    def hear(self, result: Apnoea | Breath | Gap | Target, current: bool, now: Moment) -> None:
        """One that is not `current` can end an alarm, and never raises one."""
        subject, pause = self._subject, self._pause
        assert subject is not None and pause is not None
        if isinstance(result, Target):
            return self._observe(of_target(result, self.settings, subject.once), current, now)
        pause.hear(result)
        if isinstance(result, Breath):
            self._unanswered = None
            if not subject.once and result.end_s > subject.since_s:
                self._observe(of_breath(result, self.settings, subject.pressure_mmhg), current, now)
        if isinstance(result, Apnoea) or (isinstance(result, Breath) and subject.kind == "ms"):
            self._observe([pause.condition(result.at_s)], current and not self._blind, now)

    def look_back(self, t_s: float, sound_since_s: float, current: bool, now: Moment) -> None:
        """A pause ended at `t_s`. In a fast stream the whole of it can pass between two looks."""
        assert self._pause is not None
        if t_s > (self._looked_s or 0.0):
            self._pause.discount(sound_since_s)
            if (condition := self._pause.condition(t_s)).evidence == "present":
                self._observe([condition], current and not self._blind, now)

    def fail_run(self, recording: str, now: Moment) -> None:
        if RUN_FAILED in self.names:
            self._board.observe([event(RUN_FAILED, self.settings)], recording, now)

    def fail_processing(self, recording: str, now: Moment) -> None:
        """For a recording that closed before `processing_failed` could be raised, as a fast replay does."""
        if RESULTS_INCOMPLETE in self.names and not self._board.active("processing_failed"):
            self._board.observe([event(RESULTS_INCOMPLETE, self.settings)], recording, now)

    def look(self, seen: Sighting, now: Moment) -> None:
        if seen.link != self._link:
            self._link, self._linked_s = seen.link, now.steady_s
        if not scans_due(seen):
            self._due_since_s = None
        elif self._due_since_s is None:
            self._due_since_s = now.steady_s
        if now.steady_s < self._settled_s and (seen.link == "unheard" or seen.missed):
            return  # until a driver has had time to connect, its absence says nothing
        due_s = 0.0 if self._due_since_s is None else now.steady_s - self._due_since_s
        found = troubles(seen, self.settings, due_s, now.steady_s - self._linked_s)
        self._observe_troubles([self._ranked(each) for each in found if each.name in self.names], seen, now)
        self._watch_breathing(seen, {each.name: each for each in found if each.evidence == "present"}, now)

    def _observe_troubles(self, found: list[Condition], seen: Sighting, now: Moment) -> None:
        """When one trouble turns into another, the first stays until the second is raised."""
        board = self._board
        board.observe((each for each in found if each.evidence != "absent"), seen.recording, now)
        coming = not seen.routine and any(each.evidence == "present" and not board.active(each.name) for each in found)
        over = (each for each in found if each.evidence == "absent" and not (coming and board.active(each.name)))
        board.observe(over, seen.recording, now)

    def _watch_breathing(self, seen: Sighting, present: dict[str, Condition], now: Moment) -> None:
        subject, pause, waveform = self._subject, self._pause, seen.waveform
        if subject is None or pause is None:
            return
        blind = "fault" in present or "no_signal" in present
        self._blind |= blind
        if waveform is not None and waveform.recording == subject.recording and waveform.t_s != self._looked_s:
            pause.discount(waveform.t_s if self._blind else waveform.read_since_s)
            self._looked_s, self._blind = waveform.t_s, blind
            if not present:
                self._observe([pause.condition(waveform.t_s, waveform.exhaling)], not waveform.late, now)
        if not present and seen.link != "unheard":
            self._troubled_since_s = None
            return
        # The technical alarm takes over only when it is raised, so a hiccup ends nothing.
        self._troubled_since_s = now.steady_s if self._troubled_since_s is None else self._troubled_since_s
        if now.steady_s - self._troubled_since_s >= min((each.delay_s for each in present.values()), default=0.0):
            self._end_physiological(now)

    def _observe(self, conditions: list[Condition], current: bool, now: Moment) -> None:
        assert self._subject is not None
        for condition in conditions:
            if condition.name not in self.names:
                continue
            if condition.evidence == "present" and not current:
                condition = replace(condition, evidence="doubtful")
            self._board.observe([condition], self._subject.recording, now)
            if condition.name == APNOEA and condition.evidence == "present":
                self._unanswered = condition.priority
                self._board.end(BREATH_LIMITS.__contains__, now)  # their figures are of breaths long past

    def _ranked(self, trouble: Condition) -> Condition:
        """A sensor that is lost during an apnoea is as urgent as that was."""
        if self._unanswered is None or URGENCY[self._unanswered] <= URGENCY[trouble.priority]:
            return trouble
        return replace(trouble, priority=self._unanswered)

    def _end_physiological(self, now: Moment, but_of: str | None = None) -> None:
        board = self._board

        def ends(name: str) -> bool:
            spared = but_of is not None and board.raised_in(name) == but_of
            return name in self._physiological and not board.is_event(name) and not spared

        board.end(ends, now)
