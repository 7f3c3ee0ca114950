"""Serial drivers and emulated devices: on a pty, or with no port and on a clock that the test moves."""

import contextlib
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np

from breathd.drivers.serial.capnostat import Capnostat
from breathd.drivers.serial.capnostream import Capnostream
from breathd.drivers.serial.emulators.capnostat import CapnostatEmulator
from breathd.drivers.serial.emulators.capnostream import CapnostreamEmulator
from breathd.drivers.serial.emulators.lines import LinesEmulator
from breathd.drivers.serial.emulators.sprintir import SprintIrEmulator
from breathd.drivers.serial.line_format import LineFormat
from breathd.drivers.serial.lines import Lines, LineSettings
from breathd.drivers.serial.port import PortSettings, drive_port
from breathd.drivers.serial.session import Session
from breathd.drivers.serial.sprintir import SprintIr
from breathd.records import wire

READ_S = 0.02


def line_device(fields="co2", separator=None, pattern=None, **settings):
    form = LineFormat(fields=() if pattern else tuple(fields.split(",")), separator=separator, pattern=pattern)
    return Lines(LineSettings(form=form, **{"units": ("%",)} | settings))


PAIRS = {
    "capnostream": (Capnostream, CapnostreamEmulator),
    "capnostat": (lambda: Capnostat(unit="%"), CapnostatEmulator),
    "sprintir": (SprintIr, SprintIrEmulator),
    "lines": (lambda: line_device("time,co2", time_unit="ms", rate_hz=50, start=(b"START\n",)), LinesEmulator),
}


def breathing(t_s):
    """In %, at 15 a minute."""
    return 2.5 + 2.5 * math.tanh(8 * math.sin(math.pi * t_s / 2))


@contextlib.contextmanager
def running(function, stop, *arguments):
    """In a thread, until `stop` is set on the way out."""
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(function, *arguments)
        try:
            yield
        finally:
            stop.set()
            done.result()


def driving(outlet, device, port):
    return running(drive_port, outlet.stop, outlet, device, PortSettings(str(port), 9600))


class Received:
    """Stands for an outlet, and keeps what the daemon would."""

    def __init__(self):
        self.instrument, self.stop = "capno", threading.Event()
        self.beacon = SimpleNamespace(describe=lambda *_: None)
        self.descriptions, self.conditions, self.gaps = [], [], []  # a gap is its start, end and reason
        self.t_s, self.rows, self.times_ms, self.blocks = [], [], [], 0
        self._hole = None

    @property
    def values(self):
        return np.array(self.rows)[:, 0]

    def describe(self, description):
        if [description] != self.descriptions[-1:]:
            self.descriptions.append(description)

    def send(self, scans, time_ms):
        assert self.descriptions
        wire.check_times(scans, self.t_s[-1] if self.t_s else None)
        if self._hole and self.t_s:
            self.gaps.append((self.t_s[-1], scans.t_s[0], self._hole))
        self.t_s += scans.t_s.tolist()
        self.rows += scans.values.tolist()
        self.times_ms += (time_ms - 1000 * (scans.t_s[-1] - scans.t_s)).tolist()
        self._hole, self.blocks = None, self.blocks + 1

    def gap(self, reason):
        self._hole = self._hole or reason

    def report(self, condition, routine=False):
        self.conditions.append((condition, routine))
        if condition:
            self.gap(condition)


class Rig:
    """Wall time is the monotonic time, in milliseconds."""

    def __init__(self, device, emulator=None):
        self.emulator, self.out, self.now_s = emulator, Received(), 1000.0
        self.written, self.sent = [], []  # commands, and each sample's time and value
        self.session = Session(self.out, device, epoch_ms=lambda steady_s: 1000 * steady_s)
        self.session.connect(self.now_s)
        self._turn_s, self._answer = self.now_s, b""

    @classmethod
    def of(cls, name, unit="%"):
        device, emulator = PAIRS[name]
        return cls(device(), emulator(unit))

    def take(self, data, after_s=0.0):
        """One turn of the port's loop."""
        self.now_s += after_s
        if command := self.session.receive(data, self.now_s):
            self.written.append(command)
            self._answer += self.emulator.hear(command) if self.emulator else b""

    def wait(self, seconds):
        for _ in range(round(seconds / READ_S)):
            self.take(b"", READ_S)
        self._turn_s, self._answer = self.now_s, b""

    def turns(self, seconds, state=None, speed=1.0, gas=breathing):
        """The time and the bytes of each turn of the device's clock."""
        for _ in range(round(seconds * self.emulator.rate_hz)):
            self._turn_s += 1 / self.emulator.rate_hz / speed
            data, self._answer = self._answer, b""
            if self.emulator.running:
                self.sent.append((self._turn_s, gas(len(self.sent) / self.emulator.rate_hz)))
                data += self.emulator.sample(self.sent[-1][1], state)
            yield self._turn_s, data

    def run(self, seconds, line=lambda data: data, delay_s=lambda: 0.0, **how):
        """`line` is what the cable does to the bytes."""
        for at_s, data in self.turns(seconds, **how):
            self.now_s = max(self.now_s, at_s + delay_s())
            self.take(line(data))
        return self

    def started(self):
        while not self.emulator.running:
            self.run(0.1)
        return self

    def close(self):
        self.session.close()
        return self.out
