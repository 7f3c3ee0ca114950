"""The state machine, against a model that keeps the whole history and knows nothing of the wall clock."""

import msgspec
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from breathd.processing.alarms.machine import Condition, Machine, MachineState, Moment, Saved
from breathd.records import decode_state, encode_state

PRIORITIES = ["low", "medium", "high"]


class Bedside(RuleBasedStateMachine):
    @initialize(delay_s=st.sampled_from([0, 3]), latching=st.booleans())
    def begin(self, delay_s, latching):
        self.delay_s, self.latching = delay_s, latching
        self.machine, self.told = Machine(), None
        self.true_s, self.boot_s, self.step_ms = 0, 0, 0
        self.history = []  # each observation's time and evidence, since the last restart
        self.state, self.priority, self.seen, self.quiet_until_s = "cleared", None, False, None

    @property
    def now(self):
        return Moment(self.true_s - self.boot_s, 1000 * self.true_s + self.step_ms)

    def tell(self, change):
        if change is not None:
            self.told = change

    def clear(self):
        self.state, self.quiet_until_s = "cleared", None

    @rule(evidence=st.sampled_from(["present", "present", "doubtful", "absent"]), priority=st.sampled_from(PRIORITIES))
    def observe(self, evidence, priority):
        fields = {"evidence": evidence, "priority": priority, "delay_s": self.delay_s, "latching": self.latching}
        change = self.machine.observe(Condition(name="x", message="m", **fields), self.now)
        assert change is None or change != self.told
        self.tell(change)

        self.history.append((self.true_s, evidence))
        breaks = [i for i, (_, each) in enumerate(self.history) if each != "present"]
        unbroken = self.history[breaks[-1] + 1 :] if breaks else self.history
        if self.state == "active" and evidence == "present":
            if PRIORITIES.index(priority) > PRIORITIES.index(self.priority):
                self.seen, self.quiet_until_s = False, None
            self.priority = priority
        elif self.state == "active" and evidence == "absent":
            self.state = "latched"
            if self.seen or not self.latching:
                self.clear()
        elif self.state != "active" and unbroken and self.true_s - unbroken[0][0] >= self.delay_s:
            self.state, self.priority, self.seen, self.quiet_until_s = "active", priority, False, None

    @rule(seconds=st.integers(1, 4))
    def pass_time(self, seconds):
        self.true_s += seconds
        self.tell(self.machine.advance(self.now))
        if self.quiet_until_s is not None and self.true_s >= self.quiet_until_s:
            self.quiet_until_s = None

    @rule()
    def acknowledge(self):
        self.tell(self.machine.acknowledge(self.now))
        self.seen = True
        if self.state == "latched":
            self.clear()

    @rule(seconds=st.sampled_from([0, 2, 6]))
    def silence(self, seconds):
        self.tell(self.machine.silence(seconds, self.now))
        if self.state != "cleared":
            self.quiet_until_s, self.step_at_silence_ms = self.true_s + seconds if seconds else None, self.step_ms

    @rule(step_ms=st.sampled_from([-(10**9), 10**9]))
    def step_the_wall_clock(self, step_ms):
        self.step_ms += step_ms

    @rule()
    def copy_the_state(self):
        self.machine = Machine(decode_state(encode_state(self.machine.state), MachineState))

    @rule()
    def reboot(self):
        saved = msgspec.json.decode(msgspec.json.encode(self.machine.saved(self.now)), type=Saved)
        self.boot_s, self.history = self.true_s, []
        self.machine = Machine.restored(self.told, saved, self.now) if self.told else Machine()
        if self.quiet_until_s is not None and self.step_ms > self.step_at_silence_ms:
            self.quiet_until_s = self.true_s  # by the only clock there is, the daemon was away for longer than that
        self.pass_time(0)

    @invariant()
    def what_was_last_told_is_how_things_stand(self):
        assert (self.told.state if self.told else "cleared") == self.state
        assert self.machine.shown == (None if self.state == "cleared" else self.told)
        if self.state != "cleared":
            assert (self.told.priority, self.told.acknowledged) == (self.priority, self.seen)
        if self.told:
            assert (self.told.silenced_until_ms is None) == (self.quiet_until_s is None)


TestBedside = Bedside.TestCase
TestBedside.settings = settings(max_examples=100, stateful_step_count=40)


def at(seconds):
    return Moment(seconds, 1000 * seconds)


def condition(**fields):
    return Condition(**{"name": "x", "message": "m", "priority": "low"} | fields)


def test_a_delay_can_count_on_a_streams_own_clock():
    machine = Machine()
    assert machine.observe(condition(delay_s=10, at_s=100), at(0)) is None
    assert machine.observe(condition(delay_s=10, at_s=109), at(500)) is None
    assert machine.observe(condition(delay_s=10, at_s=110), at(500)).raised_ms == 500_000


def test_a_clock_that_was_set_back_during_a_restart_makes_no_silence_longer():
    machine = Machine()
    machine.observe(condition(), at(0))
    alarm = machine.silence(60, at(0))
    machine = Machine.restored(alarm, machine.saved(at(0)), Moment(0, -86_400_000))
    assert machine.advance(Moment(59, 0)) is None
    assert machine.advance(Moment(60, 0)).silenced_until_ms is None


def test_a_running_value_is_no_change_and_a_new_message_is():
    machine = Machine()
    machine.observe(condition(value=1.0), at(0))
    machine.acknowledge(at(1))
    assert machine.observe(condition(value=2.0), at(2)) is None
    revised = machine.observe(condition(message="other"), at(3))
    assert (revised.message, revised.acknowledged, revised.raised_ms) == ("other", True, 0)


@pytest.mark.parametrize("news", [{"priority": "medium"}, {"anew": True}, {"lapse_s": None}])
def test_an_alarm_that_has_lapsed_comes_back_only_with_news(news):
    machine, gone = Machine(), condition(lapse_s=60)
    machine.observe(gone, at(0))
    assert machine.advance(at(1000)) is None
    machine.acknowledge(at(1000))
    assert machine.advance(at(1059)) is None
    assert machine.advance(at(1060)).state == "cleared"
    assert machine.observe(gone, at(2000)) is None
    raised = machine.observe(msgspec.structs.replace(gone, **news), at(2001))
    assert (raised.state, raised.acknowledged) == ("active", False)
