"""The drivers of the fault test, each with a proxy of its own: live ones, and replays of one file after another."""

import math
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field

from support import runs
from support.ordeal import instrument
from support.ordeal.proxy import Proxy
from support.traces import breathing, write_csv

SECRET = "Zoe-Quist"  # in every subject, note and file name, and so to be found in no log and no message
FILE_S = 20.0  # at least, from one replay to the next
WRITTEN_WITHIN_S = 2.0  # of a disk's having room again


@dataclass
class Life:
    """Of one process of a live driver: the scans that it was given, and those that `send` returned from."""

    offered: list = field(default_factory=list)
    sent: list = field(default_factory=list)
    at_risk_from: float = math.inf  # it was killed while the scans from this one on may have been only in its memory


class LiveDriver:
    def __init__(self, lab, name, kind, daemon_port, speed):
        self.lab, self.name, self.kind, self.speed, self.proxy = lab, name, kind, speed, Proxy(daemon_port)
        self.began_s, self.lives = time.time(), []
        self.log = lab.folder / f"{name}.log"
        self._full_from, self._full_until_s = 0, -math.inf

    def start(self):
        where = f"tcp://127.0.0.1:{self.proxy.port}", self.lab.folder / "spool"
        command = [sys.executable, "-P", instrument.__file__, self.kind, self.name, *where, self.began_s, self.speed]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=subprocess.PIPE, stderr=log, env=self.lab.env, text=True
            )
        self.lives.append(Life())
        self._reader = threading.Thread(target=_note, args=(self.process.stdout, self.lives[-1]), daemon=True)
        self._reader.start()

    def acquired_ms(self, number):
        return 1000 * (self.began_s + number * instrument.KINDS[self.kind][1] / self.speed)

    def is_up(self):
        return bool(self.lives[-1].sent)

    def tend(self, more):
        assert self.process.poll() is None, f"{self.name} stopped by itself:\n{self.log.read_text()[-2000:]}"

    def note_disk(self, full):
        if full and time.monotonic() > self._full_until_s:
            self._full_from = max(self.lives[-1].sent, default=0)
        self._full_until_s = math.inf if full else time.monotonic() + WRITTEN_WITHIN_S

    def kill(self):
        if self.process.poll() is None and time.monotonic() < self._full_until_s:
            self.lives[-1].at_risk_from = self._full_from
        self.process.kill()
        self.process.wait()
        self._reader.join()

    def finished(self):
        if self.is_up():
            self.process.terminate()
        assert self.process.poll() in (None, 0, -15), self.log.read_text()[-2000:]  # -15: one more, as it was exiting
        return self.process.poll() is not None


def _note(lines, life):
    with lines:
        for line in lines:
            if line.endswith("\n"):
                word, start, stop = line.split()
                (life.sent if word == "sent" else life.offered).extend(range(int(start), int(stop)))


class Replayer:
    """Killed, it goes on with `--resume`."""

    def __init__(self, lab, name, kind, daemon_port, speed, seconds):
        self.lab, self.name, self.kind, self.speed, self.proxy = lab, name, kind, speed, Proxy(daemon_port)
        self.files, self._seconds = [], seconds

    def start(self):
        if not self.files:
            self._add_file()
        where = "--instrument", self.name, "--connect", f"tcp://127.0.0.1:{self.proxy.port}", "--speed", self.speed
        self.process = self.lab.spawn("replay", self.files[-1], *where, "--subject", SECRET, "--resume")

    def is_up(self):
        return True

    def tend(self, more):
        if self.finished() and more and time.monotonic() >= self._next_file_s:
            self._add_file()
            self.start()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def finished(self):
        assert self.process.poll() in (None, 0), self.process.err.read_text()[-2000:]
        return self.process.poll() == 0

    def _add_file(self):
        seed = len(self.files)
        path = self.lab.folder / f"{SECRET}-{self.name}-{seed}.{ {'ims': 'mea', 'gcms': 'cdf'}.get(self.kind, 'csv') }"
        if self.kind == "ims":
            path.write_bytes(runs.mea(seed))
        elif self.kind == "gcms":
            path.write_bytes(runs.andi(seed, scans=1500))
        elif self.kind == "co2":
            write_csv(path, instrument.scans_of("co2", 128 * seed, 128 * seed + 32 * self._seconds), ["co2"])
        else:
            write_csv(path, breathing(self._seconds, seed=seed))
        self.files.append(path)
        self._next_file_s = time.monotonic() + FILE_S
