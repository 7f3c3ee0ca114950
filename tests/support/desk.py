"""The writer's side of the daemon with a real store, a clock that the test moves, and no sockets."""

import msgspec

from breathd.daemon.inbox import Arrival
from breathd.daemon.settings import Settings
from breathd.daemon.station import Station
from breathd.daemon.status import station_status
from breathd.records import wire
from breathd.records.recordings import RecordingPlan
from breathd.storage import Store

from support.traces import DESCRIPTION

START_MS = 1_800_000_000_000


class FakeClock:
    def __init__(self):
        self.now_s, self.step_ms = 0.0, 0.0

    def wall_ms(self):
        return START_MS + 1000 * self.now_s + self.step_ms

    def steady_s(self):
        return self.now_s


class Desk:
    def __init__(self, folder, clock=None):
        self.folder, self.clock, self.traces, self.infos = folder, clock or FakeClock(), [], []
        self.prompt = True
        self.station = Station(Settings(data=folder), self.clock)

    def restart(self, **settings):
        """The daemon saves nothing as it stops, so this is a crash as well."""
        self.station.close()
        self.station = Station(Settings(data=self.folder, **settings), self.clock)

    def hear(self, news):
        self.traces += news.views
        self.infos += msgspec.to_builtins(news.infos)

    def do(self, job):
        value, news = self.station.transact(job)
        self.hear(news)
        return value

    def take(self, peer, *frames):
        (reply,), news = self.station.take([Arrival(peer, list(frames), self.clock.wall_ms(), self.prompt)])
        self.hear(news)
        return reply.header

    def tick(self, seconds=0):
        self.clock.now_s += seconds
        self.do(lambda station: station.ingest.tick())

    def start(self, instrument="cms", **plan):
        return self.do(lambda station: station.controls.start(instrument, RecordingPlan(**plan)))["recording"]

    def stop(self, instrument="cms"):
        return self.do(lambda station: station.controls.stop(instrument))

    def status(self):
        return msgspec.to_builtins(station_status(self.station, Settings(data=self.folder)))

    def results(self, kind=None, **which):
        with Store(self.folder) as store:
            return list(store.results(kind, **which))

    def scans(self, **which):
        with Store(self.folder) as store:
            return list(store.scans(**which))

    def recordings(self):
        with Store(self.folder) as store:
            return store.recordings()


class Peer:
    """A driver whose stream's clock reads the same as the desk's."""

    def __init__(self, desk, instrument="cms", stream=None, description=DESCRIPTION, plan=None, clock_error_ms=0):
        self.desk, self.instrument, self.stream = desk, instrument, stream or f"{instrument}-stream"
        self.description, self.plan, self.clock_error_ms = description, plan, clock_error_ms
        self.seq, self.connections = 0, 0

    def say(self, header, *frames):
        return self.desk.take(f"{self.stream}/{self.connections}".encode(), wire.encode(header), *frames)

    def hello(self, first_seq=1, age_s=None, duration_s=0, **more):
        self.connections += 1
        time_ms = self.desk.clock.wall_ms() + self.clock_error_ms
        fields = {"instrument": self.instrument, "description": self.description, "recording": self.plan}
        if age_s is not None:
            fields |= {"began_ms": time_ms - 1000 * (age_s + duration_s), "appeared_ms": time_ms - 1000 * age_s}
        fields |= more
        return self.say(wire.Hello(stream=self.stream, time_ms=time_ms, first_seq=first_seq, **fields))

    def send(self, scans, seq=None, late=False):
        """The desk's clock moves on to the last scan, if it is not past that."""
        self.seq = self.seq + 1 if seq is None else seq
        clock = self.desk.clock
        clock.now_s = max(clock.now_s, float(scans.t_s[-1]))
        time_ms = START_MS + 1000 * float(scans.t_s[0]) + clock.step_ms + self.clock_error_ms
        header, frame = wire.pack_scans(self.stream, self.seq, time_ms, scans)
        return self.say(msgspec.structs.replace(header, late=late), frame)

    def stream_in(self, scans, rows=5):
        for row in range(0, len(scans), rows):
            assert isinstance(reply := self.send(scans[row : row + rows]), wire.Ack), reply

    def gap(self, reason):
        self.seq += 1
        return self.say(wire.Hole(stream=self.stream, seq=self.seq, reason=reason))

    def end(self, error=None):
        self.seq += 1
        return self.say(wire.End(stream=self.stream, seq=self.seq, error=error))

    def beat(self, **fields):
        time_ms = self.desk.clock.wall_ms() + self.clock_error_ms
        return self.say(wire.Heartbeat(stream=self.stream, time_ms=time_ms, **fields))
