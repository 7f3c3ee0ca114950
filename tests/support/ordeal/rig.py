"""A station whose every connection passes a proxy, and the faults that can befall it."""

import contextlib
import json
import resource
import signal
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from support.influx import Influxd
from support.ordeal.disk import SmallDisk
from support.ordeal.drivers import SECRET, LiveDriver, Replayer
from support.ordeal.proxy import MqttProxy, Proxy
from support.processes import Daemon, Mosquitto, accepts

DISK_MB, RESERVE_MB = 1000, 20
CRAMPED_BYTES = 100_000  # of any file: room for a log's lines, and for hardly any of SQLite's writes


class Fault(NamedTuple):
    name: str
    parts: set  # each has one fault at a time
    strike: Callable
    mend: Callable


class Start(NamedTuple):
    """An operator began this subject's recording at some moment between the two times."""

    subject: str
    asked_ms: float
    answered_ms: float


class Rig:
    def __init__(self, lab, stack, small):
        """A `small` one has two drivers, and needs no root. Its live instrument runs faster than real time."""
        self.lab, self.starts, self.disk, self._cramped = lab, [], None, set()
        self._small = small
        self.broker, self.database = Mosquitto(lab).start(), Influxd(lab).start()
        self.to_broker, self.to_database = MqttProxy(self.broker.port), Proxy(self.database.port)
        (config := lab.folder / "station.toml").write_text(f"""
            reserve_mb = {RESERVE_MB}
            mqtt_url = "mqtt://127.0.0.1:{self.to_broker.port}"
            influx.url = "http://127.0.0.1:{self.to_database.port}"
            influx.timeout_s = 5
            influx.flush_s = {0.1 if small else 1}
            instruments.gated.capnograph = "capno"
        """)
        self.daemon = Daemon(lab, "--config", config)
        if not small:
            with contextlib.suppress(OSError):
                self.disk = stack.enter_context(contextlib.closing(SmallDisk(lab.folder / "disk", DISK_MB)))
                self.daemon.data = self.disk.folder / "data"
        port = self.daemon.zmq_port
        self.live = [LiveDriver(lab, "cms", "ms", port, 12 if small else 2)]
        self.replayers = [Replayer(lab, "capnogram", "co2", port, 20, 120 if small else 600)]
        if not small:
            self.live += [LiveDriver(lab, "gated", "ms", port, 1), LiveDriver(lab, "capno", "co2", port, 1)]
            self.replayers += [Replayer(lab, "ptr", "ms", port, 30, 1200), Replayer(lab, "ims", "ims", port, 1, 0)]
            self.replayers += [Replayer(lab, "gcms", "gcms", port, "max", 0)]
        self.drivers = [*self.live, *self.replayers]
        for proxy in (self.to_broker, self.to_database, *(driver.proxy for driver in self.drivers)):
            stack.callback(proxy.close)
        for driver in self.drivers:
            driver.start()
            stack.callback(driver.kill)
        self.daemon.start()

    def faults(self, random):
        """One of each sort, with a driver chosen at random."""
        daemon, live, replayer = self.daemon, random.choice(self.live), random.choice(self.replayers)
        faults = [
            Fault("daemon killed", {daemon}, daemon.kill, self._start_daemon),
            Fault("daemon frozen", {daemon}, *(self._signal(number) for number in (signal.SIGSTOP, signal.SIGCONT))),
            Fault("live driver killed", {live}, live.kill, lambda: self._start_live(live)),
            Fault("replay killed", {replayer}, replayer.kill, replayer.start),
            Fault("broker killed", {self.broker}, self.broker.kill, self.broker.start),
            Fault("database killed", {self.database}, self.database.kill, self.database.start),
            Fault("store's writes fail", {"disk"}, lambda: self._cramp(daemon), lambda: self._cramp(daemon, False)),
            Fault("spool's writes fail", {"spool"}, lambda: self._cramp(live), lambda: self._cramp(live, False)),
        ]
        ways = {"driver": random.choice(self.drivers).proxy, "broker": self.to_broker, "database": self.to_database}
        for name, proxy in ways.items():
            # A stall that ends in a cut loses what was on its way. The small rig has only one stall to try that with.
            directions = ["up"] if self._small else random.choice([["up"], ["down"], ["up", "down"]])
            end = partial(_cut_short, proxy) if self._small or random.random() < 0.5 else proxy.mend
            faults.append(Fault(f"{name}'s connection cut", {proxy}, proxy.cut, proxy.mend))
            faults.append(Fault(f"{name}'s connection stalled", {proxy}, partial(proxy.stall, directions), end))
        if (disk := self.disk) is not None:
            faults.append(Fault("disk at its reserve", {"disk"}, partial(disk.fill, RESERVE_MB * 500_000), disk.empty))
            faults.append(
                Fault("daemon restarted on a full disk", {daemon, "disk"}, self._restart_when_full, disk.empty)
            )
        return faults

    def is_up(self, but):
        """Whether all that have no fault are running."""
        return (self.daemon in but or accepts(self.daemon.http_port)) and all(
            driver in but or driver.is_up() for driver in self.drivers
        )

    def flow(self):
        """A condition: that scans have come since now, and that both outputs are connected."""
        counts = []

        def flowing():
            status = self.daemon.status()
            counts.extend(each["scans"] for each in status["instruments"] if each["instrument"] == self.live[0].name)
            return counts and counts[-1] > counts[0] and status["mqtt"]["connected"] and status["influx"]["connected"]

        return flowing

    def tend(self, but, more=True):
        assert self.daemon in but or self.daemon.process.poll() is None, self.daemon.log[-3000:]
        for driver in self.drivers:
            if driver not in but:
                driver.tend(more)

    def start_recording(self):
        """As an operator would, for the first live instrument. A daemon that cannot store it says so."""
        subject, asked_ms = f"{SECRET}-{len(self.starts)}", 1000 * time.time()
        body = json.dumps({"instrument": self.live[0].name, "subject": subject, "note": SECRET}).encode()
        code, answer = self.daemon.request("/api/v1/recordings/start", body, **{"Content-Type": "application/json"})
        assert code in (200, 201, 503), answer
        if code != 503:
            self.starts.append(Start(subject, asked_ms, 1000 * time.time()))

    def _signal(self, number):
        return lambda: self.daemon.process.send_signal(number)

    def _start_daemon(self):
        daemon = self.daemon
        daemon.process = self.lab.spawn("run", "--data", daemon.data, "--station", "ward", *daemon.ports, *daemon.flags)
        self._cramp(daemon, daemon in self._cramped)

    def _restart_when_full(self):
        self.daemon.process.terminate()
        assert self.daemon.process.wait(60) in (0, -signal.SIGTERM), (
            self.daemon.log
        )  # the second if it had only just begun
        self.disk.fill()
        self._start_daemon()
        while not accepts(self.daemon.http_port):
            assert self.daemon.process.poll() is None, self.daemon.log
            time.sleep(0.05)

    def _start_live(self, driver):
        driver.start()
        if driver in self._cramped:
            self._cramp(driver)

    def _cramp(self, owner, cramped=True):
        (self._cramped.add if cramped else self._cramped.discard)(owner)
        if owner in self.live:
            owner.note_disk(full=cramped)
        if owner.process.poll() is None:
            _, hard = resource.prlimit(owner.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(owner.process.pid, resource.RLIMIT_FSIZE, (CRAMPED_BYTES if cramped else hard, hard))


def _cut_short(proxy):
    proxy.cut()
    proxy.mend()
