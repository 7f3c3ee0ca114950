"""Deals the faults, lets the station settle, and audits it. The seed fixes their order and lengths, not the timing."""

import contextlib
import random
import shutil
import time
from collections import Counter
from dataclasses import dataclass, field

from support.ordeal import audit
from support.ordeal.rig import Rig

LONG_S, LONG_SHARE = (11.0, 16.0), 0.08  # past every timeout: a driver's 10 s, and the broker's keep-alive
RECOVERING_SHARE = 0.25  # of the faults, which do not wait until what was killed is running again
BRIEF_S = 0.5  # in a small rig, whose live instrument has a breath each third of a second
PATIENCE_S = 300.0


@dataclass
class Report:
    faults: Counter = field(default_factory=Counter)
    figures: Counter = field(default_factory=Counter)
    failures: list = field(default_factory=list)


def ordeal(lab, count, seed, small=False, say=lambda _: None):
    report = Report()
    with contextlib.ExitStack() as stack:
        rig = Rig(lab, stack, small)
        stack.callback(lab.close)  # before the disk goes
        _deal(rig, count, random.Random(seed), small, report, say)
        say("the faults are over")
        _settle(rig)
        audit.audit(rig, report)
        if report.failures and rig.disk is not None:
            shutil.copytree(rig.daemon.data, lab.folder / "data")
    return report


def _deal(rig, count, chance, small, report, say):
    """Every sort comes once before any comes again, and several can last at once.

    A small rig has few, so each comes alone and while all is flowing, where it can do the most harm.
    """
    active, deck = [], []

    def busy():
        return {part for _, fault in active for part in fault.parts}

    def wait_until(condition, what):
        deadline_s = time.monotonic() + PATIENCE_S
        while True:
            for each in [each for each in active if each[0] <= time.monotonic()]:
                each[1].mend()
                active.remove(each)
            rig.tend(busy())
            if condition():
                return
            assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
            time.sleep(0.05)

    wait_until(lambda: rig.is_up(set()), "the drivers")
    for number in range(1, count + 1):
        if not deck:
            chance.shuffle(deck := rig.faults(chance))
        fault, due_s = deck.pop(), time.monotonic() + chance.uniform(0.3, 3)
        lasts_s = BRIEF_S if small else chance.uniform(*LONG_S if chance.random() < LONG_SHARE else (0.3, 4))
        if small:
            wait_until(lambda: not active and rig.is_up(set()), "a restart")
            wait_until(rig.flow(), "scans and results to flow")
        else:
            wait_until(lambda f=fault, due_s=due_s: time.monotonic() >= due_s and not f.parts & busy(), "its turn")
            if chance.random() >= RECOVERING_SHARE:
                wait_until(lambda: rig.is_up(busy()), "a restart")
        if chance.random() < 0.2 and rig.daemon not in busy() and rig.is_up(set(rig.drivers)):
            rig.start_recording()
        say(f"{number}: {fault.name} for {lasts_s:.1f} s")
        fault.strike()
        active.append((time.monotonic() + lasts_s, fault))
        report.faults[fault.name] += 1
    wait_until(lambda: not active and rig.is_up(set()), "the last fault's end")


def _settle(rig):
    def wait_until(condition, what):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert rig.daemon.process.poll() is None, rig.daemon.log[-3000:]
            assert time.monotonic() < deadline_s, f"gave up waiting for {what}: {rig.daemon.status()}"
            time.sleep(0.1)

    def delivered():
        status = rig.daemon.status()
        still_open = [each for each in status["instruments"] if (each["recording"] or {}).get("state") == "open"]
        return not (still_open or status["mqtt"]["backlog"] or status["influx"]["backlog"])

    wait_until(lambda: all([driver.finished() for driver in rig.drivers]), "the drivers to deliver")  # noqa: C419
    wait_until(delivered, "the outputs")
    rig.daemon.stop()
