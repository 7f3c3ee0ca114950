"""One alarm's life: delay, hysteresis, latching, acknowledgement and timed silence."""

from typing import Any, Literal, NamedTuple, Self

import msgspec
from msgspec.structs import replace

from ...records.alarms import URGENCY, Alarm, Category, Priority

# "doubtful" neither raises an alarm nor ends one. It is how hysteresis comes in, and whatever else cannot be told yet.
Evidence = Literal["present", "doubtful", "absent"]


class Moment(NamedTuple):
    steady_s: float  # for every duration
    wall_ms: float  # only for labels, since it can step


class Condition(msgspec.Struct, frozen=True, kw_only=True):
    """What a rule makes of the present."""

    name: str
    evidence: Evidence = "present"
    priority: Priority
    category: Category = "technical"
    message: str  # a change of it is published, so it holds no running figure
    value: float | None = None
    limit: float | None = None
    unit: str | None = None
    delay_s: float = 0.0
    at_s: float | None = None  # the time on a stream's clock, if the delay counts on that
    latching: bool = False
    lapse_s: float | None = None  # for what may never end by itself: the alarm ends this long after it is acknowledged
    anew: bool = False  # this is a fresh event, which needs an acknowledgement of its own


class MachineState(msgspec.Struct, kw_only=True):
    """Its times are on the steady clock."""

    alarm: Alarm | None = None  # as it was last told
    latching: bool = False
    lapse_s: float | None = None
    onset_s: float | None = None  # since when the condition has been present without a break
    acknowledged_s: float | None = None
    silence_ends_s: float | None = None
    dismissed: Priority | None = None  # the alarm lapsed at this priority, and its condition has not ended since


class Saved(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What outlives the steady clock, besides the alarm itself. Stores hold this, so a new field needs a default."""

    latching: bool = False
    lapse_s: float | None = None
    silence_left_s: float = 0.0
    dismissed: Priority | None = None


class Machine:
    """Each method gives the alarm if it has changed, and otherwise None."""

    def __init__(self, state: MachineState | None = None) -> None:
        self.state = state or MachineState()

    @classmethod
    def restored(cls, alarm: Alarm, saved: Saved, now: Moment) -> Self:
        """Only the wall clock tells how long the daemon was away. If that is wrong, no silence grows longer for it."""
        state = MachineState(alarm=alarm, latching=saved.latching, lapse_s=saved.lapse_s, dismissed=saved.dismissed)
        if alarm.acknowledged:
            state.acknowledged_s = now.steady_s
        if alarm.silenced_until_ms is not None:
            left_s = (alarm.silenced_until_ms - now.wall_ms) / 1000
            state.silence_ends_s = now.steady_s + min(left_s, saved.silence_left_s)
        return cls(state)

    def saved(self, now: Moment) -> Saved:
        state = self.state
        left_s = 0.0 if state.silence_ends_s is None else state.silence_ends_s - now.steady_s
        return Saved(latching=state.latching, lapse_s=state.lapse_s, silence_left_s=left_s, dismissed=state.dismissed)

    @property
    def shown(self) -> Alarm | None:
        """The alarm, unless it is cleared."""
        alarm = self.state.alarm
        return None if alarm is None or alarm.state == "cleared" else alarm

    @property
    def active(self) -> bool:
        return self.state.alarm is not None and self.state.alarm.state == "active"

    @property
    def at_rest(self) -> bool:
        """Whether a new machine would do just the same."""
        return self.shown is None and self.state.onset_s is None and self.state.dismissed is None

    def is_news(self, condition: Condition) -> bool:
        """Whether the condition is more than the active alarm already tells of."""
        return self.state.alarm is None or not self.active or _overrules(condition, self.state.alarm.priority)

    def observe(self, condition: Condition, now: Moment) -> Alarm | None:
        state = self.state
        if condition.evidence == "absent":
            return self.end(now)
        state.lapse_s = condition.lapse_s
        if condition.evidence == "doubtful":
            state.onset_s = None
            return None
        if self.active:
            return self._revise(condition, now)
        if state.dismissed and condition.lapse_s is not None and not _overrules(condition, state.dismissed):
            return None
        at_s = now.steady_s if condition.at_s is None else condition.at_s
        if state.onset_s is None:
            state.onset_s = at_s
        return self._raise(condition, now) if at_s - state.onset_s >= condition.delay_s else None

    def end(self, now: Moment) -> Alarm | None:
        """The condition is over, or is no longer watched for."""
        state = self.state
        state.onset_s = state.dismissed = None
        if not self.active:
            return None
        return self._tell(state="latched") if state.latching and state.acknowledged_s is None else self._clear()

    def advance(self, now: Moment) -> Alarm | None:
        """Lets a silence run out, and an acknowledged alarm lapse."""
        state = self.state
        if self._lapsed(now):
            return self._dismiss()
        if state.silence_ends_s is not None and now.steady_s >= state.silence_ends_s:
            return self.silence(0, now)
        return None

    def acknowledge(self, now: Moment) -> Alarm | None:
        alarm = self.shown
        if alarm is None or alarm.acknowledged:
            return None
        self.state.acknowledged_s = now.steady_s
        alarm = self._tell(acknowledged=True)
        if alarm.state == "latched":
            return self._clear()
        return self._dismiss() if self._lapsed(now) else alarm

    def silence(self, seconds: float, now: Moment) -> Alarm | None:
        """From now, in place of any silence before. 0 ends it."""
        state = self.state
        if self.shown is None or (not seconds and state.silence_ends_s is None):
            return None
        state.silence_ends_s = now.steady_s + seconds if seconds else None
        return self._tell(silenced_until_ms=round(now.wall_ms + 1000 * seconds) if seconds else None)

    def _raise(self, condition: Condition, now: Moment) -> Alarm:
        """A new occurrence always sounds, whatever was done about the one before."""
        state = self.state
        state.latching = condition.latching
        state.onset_s = state.acknowledged_s = state.silence_ends_s = state.dismissed = None
        state.alarm = Alarm(
            name=condition.name,
            state="active",
            category=condition.category,
            acknowledged=False,
            silenced_until_ms=None,
            raised_ms=round(now.wall_ms),
            **_wording(condition),
        )
        return state.alarm

    def _revise(self, condition: Condition, now: Moment) -> Alarm | None:
        alarm = self.state.alarm
        assert alarm is not None
        if _overrules(condition, alarm.priority):
            self._raise(condition, now)
            return self.state.alarm if condition.anew else self._tell(raised_ms=alarm.raised_ms)
        if (condition.priority, condition.message) == (alarm.priority, alarm.message):
            return None
        return self._tell(**_wording(condition))

    def _lapsed(self, now: Moment) -> bool:
        state = self.state
        if not self.active or state.acknowledged_s is None or state.lapse_s is None:
            return False
        return now.steady_s - state.acknowledged_s >= state.lapse_s

    def _dismiss(self) -> Alarm:
        alarm = self._clear()
        self.state.dismissed = alarm.priority
        return alarm

    def _clear(self) -> Alarm:
        self.state.silence_ends_s = None
        return self._tell(state="cleared", silenced_until_ms=None)

    def _tell(self, **changes: Any) -> Alarm:
        assert self.state.alarm is not None
        self.state.alarm = replace(self.state.alarm, **changes)
        return self.state.alarm


def _overrules(condition: Condition, priority: Priority) -> bool:
    """Whether it is news to somebody who has seen the alarm at that priority."""
    return condition.anew or URGENCY[condition.priority] > URGENCY[priority]


def _wording(condition: Condition) -> dict[str, Any]:
    return {field: getattr(condition, field) for field in ("priority", "message", "value", "limit", "unit")}
