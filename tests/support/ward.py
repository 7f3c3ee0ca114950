"""The daemon's alarms beside a `Desk`: a real store and real processors, on a clock that the test moves."""

import msgspec
import numpy as np

from breathd.daemon.alarms import Alarms
from breathd.daemon.settings import Settings
from breathd.daemon.station import Station
from breathd.records import Channel, Description, Scans, wire
from breathd.storage.log import StoreError

from support.desk import Desk, Peer
from support.traces import DESCRIPTION

STEP_S = 0.5


class Ward(Desk):
    """It stands in for the writer too, with no thread. `told` is every change that was published."""

    def __init__(self, folder):
        super().__init__(folder)
        self.told, self.backlogs, self.drivers, self.table = [], {}, [], {}
        self.restart()

    def restart(self, away_s=0, **table):
        """As after a crash. `table` is as in a settings file, and holds until another is given."""
        self.station.close()
        self.clock.now_s += away_s
        self.table = table or self.table
        # The tests do not depend on how full this machine's disk is.
        alarms = {"disk_low": {"enabled": False}} | self.table.get("alarms", {})
        settings = msgspec.convert(self.table | {"alarms": alarms}, Settings)
        settings = msgspec.structs.replace(settings, data=self.folder)
        self.station = Station(settings, self.clock)
        self.station.log._db.execute("PRAGMA synchronous = OFF")  # thousands of commits, and no loss of power
        self.alarms = Alarms(settings, self, self.station.log, self.clock, lambda: self.backlogs)
        for driver in self.drivers:
            driver.connected = False

    def take(self, peer, *frames):
        reply = super().take(peer, *frames)
        if isinstance(reply, wire.Refusal) and reply.code == "hold":
            raise StoreError(reply.reason)
        return reply

    def hear(self, news):
        self.announce(news)

    def announce(self, news):
        self.told += news.alarms
        self.alarms.hear(news)

    @property
    def fault(self):
        return self.station.outage.fault

    async def run(self, job):
        return self.do(job)

    async def look(self, job):
        return job(self.station)

    def refuse_writes(self, refuse=True):
        self.station.log._db.execute(f"PRAGMA query_only = {refuse}")

    async def wait(self, seconds=STEP_S):
        for _ in range(round(seconds / STEP_S)):
            self.clock.now_s += STEP_S
            try:
                for driver in self.drivers:
                    driver.work()
                self.tick()
            except StoreError:
                for driver in self.drivers:
                    driver.connected = False
            await self.alarms.step()
            await self.alarms._keeper.store()

    async def until(self, name, state="active", within_s=120):
        """How long it took."""
        start_s = self.clock.now_s
        while self.shown().get(name, "cleared") != state:
            assert self.clock.now_s - start_s < within_s, f"{name} is not {state}: {self.story()}"
            await self.wait()
        return self.clock.now_s - start_s

    def shown(self):
        return {alarm["name"]: alarm["state"] for alarm in self.alarms.current()}

    def alarm(self, name):
        return next(alarm for alarm in reversed(self.told) if alarm["name"] == name)

    def story(self):
        return [(alarm["name"], alarm["state"]) for alarm in self.told]

    def capnograph(self, instrument="co2", unit="mmHg", origin="live", **more):
        description = Description(kind="co2", channels=(Channel("co2", unit=unit),), origin=origin)
        return Driver(self, instrument, description, 0.04, **more)

    def spectrometer(self, instrument="cms", **more):
        return Driver(self, instrument, DESCRIPTION, 0.25, **more)


class Driver:
    """A live driver with a spool, and a subject whose breathing the test can change at any time."""

    def __init__(self, ward, instrument, description, scan_s, plan=None, beacon=True):
        self.ward, self.peer = ward, Peer(ward, instrument, description=description, plan=plan)
        self.rate_per_min, self.end_tidal = 15.0, 38.0
        self.alive = self.reachable = self.scanning = True
        self.connected, self.beacon, self.condition, self.routine = False, beacon, None, False
        self.spoil = lambda values: values
        self._scan_s, self._count, self._cycles = scan_s, round(ward.clock.now_s / scan_s), 0.0
        self._spool, self._random = [], np.random.default_rng(0)
        ward.drivers.append(self)

    def work(self):
        now_s, scans = self.ward.clock.now_s, self._acquire()
        if self.alive and self.scanning:
            self._spool.append(scans)
        if not (self.alive and self.reachable):
            self.connected = False
            return
        if self.beacon:
            self.say()
        if not self.connected:
            self.peer.seq, self.connected, self._accepted_s = self.peer.hello().seq, True, now_s
        while self._spool:
            reply = self.peer.send(self._spool[0], late=self._accepted_s - float(self._spool[0].t_s[-1]) > 1)
            assert isinstance(reply, wire.Ack), reply
            del self._spool[0]
        self.peer.beat()

    def say(self, **more):
        peer = self.peer
        said = {"kind": peer.description.kind, "condition": self.condition, "routine": self.routine} | more
        peer.say(wire.Presence(stream="driver", instrument=peer.instrument, **said))

    def leave(self):
        self.peer.beat(leaving=True)
        self.say(leaving=True)
        self.alive = False

    def _acquire(self):
        last = int(self.ward.clock.now_s / self._scan_s + 1e-6)
        t_s, self._count = np.arange(self._count + 1, last + 1) * self._scan_s, last
        cycles = self._cycles + (np.arange(len(t_s)) + 1) * self._scan_s * (self.rate_per_min or 15) / 60
        if not self.rate_per_min:  # the breath under way is finished first
            cycles = np.minimum(cycles, np.ceil(self._cycles))
        self._cycles = cycles[-1]
        share = np.clip(0.5 - 3 * np.cos(2 * np.pi * cycles), 0, 1)
        if self.peer.description.kind == "co2":
            values = self.end_tidal * (share[:, None] + self._random.normal(0, 0.003, (len(t_s), 1)))
        else:
            values = np.array([1e6, 50, 10, 30]) + np.outer(share, [0, self.end_tidal / 38 * 1000, 300, 0])
            values *= self._random.normal(1, 0.02, values.shape)
        return Scans(t_s, self.spoil(values))
