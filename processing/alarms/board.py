"""The alarms of one instrument, and the changes that have yet to be told."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...records import Alarm
from .machine import Condition, Machine, Moment, Saved


class Change(NamedTuple):
    instrument: str
    recording: str | None
    alarm: Alarm
    saved: Saved


class Board:
    """A machine is kept only while it has something to remember. Changes are appended to `changes`."""

    def __init__(self, instrument: str, changes: list[Change]) -> None:
        self._instrument, self._changes = instrument, changes
        self._machines: dict[str, Machine] = {}
        self._recordings: dict[str, str | None] = {}  # the one that each alarm was raised in

    def restore(self, alarm: Alarm, recording: str | None, saved: Saved, now: Moment) -> None:
        if not (machine := Machine.restored(alarm, saved, now)).at_rest:
            self._machines[alarm.name], self._recordings[alarm.name] = machine, recording

    def active(self, name: str) -> bool:
        return name in self._machines and self._machines[name].active

    def shown(self) -> list[Alarm]:
        return [alarm for machine in self._machines.values() if (alarm := machine.shown)]

    def is_event(self, name: str) -> bool:
        """Whether it tells of one moment, and so stands until it is acknowledged."""
        return self._machines[name].state.lapse_s == 0

    def raised_in(self, name: str) -> str | None:
        return self._recordings.get(name)

    def observe(self, conditions: Iterable[Condition], recording: str | None, now: Moment) -> None:
        for condition in conditions:
            if condition.evidence == "present" and condition.name not in self._machines:
                self._machines[condition.name] = Machine()
            if (machine := self._machines.get(condition.name)) is not None:
                was_dismissed, is_news = machine.state.dismissed is not None, machine.is_news(condition)
                if (alarm := machine.observe(condition, now)) is not None and machine.active and is_news:
                    self._recordings[condition.name] = recording
                self._note(condition.name, alarm, was_dismissed, now)

    def end(self, which: Callable[[str], bool], now: Moment) -> None:
        self._each(which, lambda machine: machine.end(now), now)

    def advance(self, now: Moment) -> None:
        self._each(lambda _: True, lambda machine: machine.advance(now), now)

    def acknowledge(self, name: str, now: Moment) -> None:
        self._each(name.__eq__, lambda machine: machine.acknowledge(now), now)

    def silence(self, name: str, seconds: float, now: Moment) -> None:
        self._each(name.__eq__, lambda machine: machine.silence(seconds, now), now)

    def _each(self, which: Callable[[str], bool], step: Callable[[Machine], Alarm | None], now: Moment) -> None:
        for name, machine in list(self._machines.items()):
            if which(name):
                was_dismissed = machine.state.dismissed is not None
                self._note(name, step(machine), was_dismissed, now)

    def _note(self, name: str, alarm: Alarm | None, was_dismissed: bool, now: Moment) -> None:
        machine = self._machines[name]
        if was_dismissed and machine.at_rest and machine.state.lapse_s != 0:
            alarm = machine.state.alarm  # told again as cleared, so that a restart knows that it may be raised anew
        if alarm is not None:
            self._changes.append(Change(self._instrument, self._recordings.get(name), alarm, machine.saved(now)))
        if machine.at_rest:
            del self._machines[name]
            self._recordings.pop(name, None)
