"""The daemon's side of the wire protocol: who may send what, what is a repeat, and what is acknowledged."""

import logging
from typing import NamedTuple

from ..records import InputError, wire
from ..records.recordings import RecordingPlan
from ..records.streams import RUN_KINDS
from ..storage.log import Log, StoreError
from ..storage.rows import StreamRow
from .clock import Clock
from .devices import Devices
from .inbox import Arrival
from .plans import Plans
from .recorder import Recorder
from .runs import Runs
from .sources import Source, Sources

log = logging.getLogger(__name__)

MAX_INSTRUMENTS = 1000  # whose drivers are being heard from
SETTLE_MS = 2000  # how long after acquiring a scan a driver may take to send it
LOUD_REFUSALS = 20  # after these, a flood of bad messages gets a line in the log only every QUIET_S
QUIET_S = 10.0


class Reply(NamedTuple):
    peer: bytes
    header: wire.FromDaemon


class Ingest:
    """Works inside its caller's transaction. The replies may be sent only once that is committed."""

    def __init__(
        self,
        store: Log,
        sources: Sources,
        devices: Devices,
        recorder: Recorder,
        runs: Runs,
        plans: Plans,
        clock: Clock,
        idle_close_s: float,
    ) -> None:
        self.paused = False  # drivers are being held, so neither their silence nor a wait for them means anything
        self.refused = 0
        self.last_refusal: str | None = None
        self._log, self._sources, self._recorder, self._plans = store, sources, recorder, plans
        self._runs, self._clock, self._idle_close_s = runs, clock, idle_close_s
        self._devices = devices
        self._logged_s = float("-inf")

    def take(self, batch: list[Arrival]) -> list[Reply]:
        """A connection gets one reply a stream for the whole batch, and besides that one for each invalid message."""
        replies: dict[tuple[bytes, str, object], Reply] = {}
        for number, arrival in enumerate(batch):
            peer, reply = arrival.peer, self._answer(arrival)
            code = reply.code if isinstance(reply, wire.Refusal) else None
            key = peer, reply.stream, number if code == "invalid" else code
            replies.pop(key, None)  # the latest of its sort keeps its own place in the order
            replies[key] = Reply(peer, reply)
        return list(replies.values())

    def tick(self) -> None:
        """Closes the recordings that no further message will close, and ends the waits for a capnograph."""
        if self.paused:
            return
        self._devices.save()
        for waiting in self._recorder.pairings.waiting():
            try:
                with self._log.savepoint():
                    self._recorder.pairings.tick(waiting.recording)
            except StoreError:
                raise
            except Exception:
                log.exception("recording %s of %s could not be given its CO2", waiting.recording, waiting.instrument)
                self.start_over(waiting.instrument)
        now_s = self._clock.steady_s()
        for source in self._sources:
            if source.stream.recording is None:
                continue
            if source.left and not source.backlog:
                self._recorder.settle(source, self._clock.wall_ms())
            if now_s - source.heard_s > self._idle_close_s:
                self._recorder.abandon(source)

    def start_over(self, instrument: str | None = None) -> None:
        self._recorder.forget(instrument)
        self._runs.forget(instrument)
        self._sources.reload(instrument)
        self._devices.reload()

    def _answer(self, arrival: Arrival) -> wire.FromDaemon:
        stream, instrument = "", None
        try:
            header, frame = wire.decode_message(arrival.frames)
            stream, source = header.stream[:64], self._sources.of_stream(header.stream)
            if isinstance(header, wire.Presence):
                with self._log.savepoint():
                    return self._note(header)
            if isinstance(header, wire.Hello):
                instrument = header.instrument
                with self._log.savepoint():
                    return self._greet(arrival, header)
            if isinstance(header, wire.Preview):
                return _refusal(stream, "hello", "the daemon stores scans again")
            if source is None or source.peer != arrival.peer:
                return _refusal(stream, "hello", "this connection has not opened that stream")
            instrument, source.heard_s = source.stream.instrument, self._clock.steady_s()
            with self._log.savepoint():
                if isinstance(header, wire.Heartbeat):
                    return self._beat(source, arrival, header)
                return self._accept(source, header, frame)
        except InputError as error:  # raised only before anything in memory has changed
            self._count(f"{instrument or 'an unknown driver'}: {error}")
            return _refusal(stream, "invalid", str(error))
        except StoreError:
            raise
        except Exception:
            log.exception("a message from %s could not be handled", instrument or "an unknown driver")
            if instrument is not None:
                self.start_over(instrument)
            return _refusal(stream, "unavailable", "the daemon failed on a message; see its log")

    def _count(self, reason: str) -> None:
        self.refused, self.last_refusal = self.refused + 1, reason
        if self.refused <= LOUD_REFUSALS or self._clock.steady_s() - self._logged_s >= QUIET_S:
            self._logged_s = self._clock.steady_s()
            log.warning("refused a message (%d so far) from %s", self.refused, reason)

    def _note(self, presence: wire.Presence) -> wire.FromDaemon:
        if not self._devices.has_room_for(presence.instrument, MAX_INSTRUMENTS):
            return _refusal(presence.stream, "busy", f"the daemon already has {MAX_INSTRUMENTS} instruments")
        self._devices.hear(presence)
        self._devices.save()
        return wire.Ack(stream=presence.stream, seq=0, scans=0)

    def _greet(self, arrival: Arrival, hello: wire.Hello) -> wire.FromDaemon:
        now_s = self._clock.steady_s()
        for report in hello.withdraws:
            self._log.withdraw_failure(report, hello.instrument)
        stream = self._log.stream(hello.stream)
        if stream is not None:
            if stream.instrument != hello.instrument or not self._log.is_described_as(stream.id, hello.description):
                raise InputError("this stream was opened with another instrument or description; use a new stream id")
            if stream.ended:
                return self._ack(stream)
        source = self._sources.of_instrument(hello.instrument)
        if source is None or source.stream.id != hello.stream:
            if source is not None and source.holds_instrument(now_s):
                return _refusal(hello.stream, "busy", f"another driver is streaming as {hello.instrument!r}")
            if source is None and sum(s.holds_instrument(now_s) for s in self._sources) >= MAX_INSTRUMENTS:
                return _refusal(hello.stream, "busy", f"the daemon already has {MAX_INSTRUMENTS} instruments")
            if stream is None:
                stream = StreamRow(hello.stream, hello.instrument, self._plan(hello))
                self._log.add_stream(stream, hello.description)
            if source is not None:
                if hello.lost is not None and not source.stream.ended and not stream.seq:
                    self._recorder.lose_rest(source, hello.lost)
                self._recorder.close(source, "another stream took over the instrument")
                if source.stream.plan is not None:
                    self._plans.give_up(source.stream.plan)
            source = Source(stream, hello.description, now_s)
            self._sources.put(source)
            described = hello.description
            shape = f"one {described.kind} run" if described.kind in RUN_KINDS else f"{described.width} channels"
            log.info("%s connected: %s, %s", hello.instrument, described.origin, shape)
        source.peer, source.heard_s, source.left = arrival.peer, now_s, False
        source.compare_clocks(hello.time_ms, arrival.time_ms, arrival.prompt, hello.steady_ms)
        if hello.first_seq > source.stream.seq + 1:
            source.stream.seq, source.stream.hole = hello.first_seq - 1, "the driver no longer has these scans"
            self._log.save_stream(source.stream)
        return self._ack(source.stream)

    def _plan(self, hello: wire.Hello) -> str | None:
        if hello.recording is None and hello.description.kind not in RUN_KINDS:
            return None
        plan = hello.recording or RecordingPlan()
        earlier = self._log.stream(hello.replaces or "")
        if earlier is not None and earlier.plan is not None and earlier.instrument == hello.instrument:
            self._log.mark_replaced(earlier.id)
            if not plan.asks_for_something:
                return self._plans.repeat(earlier.plan, plan.source)
        ages_ms = [0.0 if at_ms is None else hello.time_ms - at_ms for at_ms in (hello.began_ms, hello.appeared_ms)]
        return self._plans.for_stream(hello.instrument, plan, hello.description, ages_ms)

    def _beat(self, source: Source, arrival: Arrival, beat: wire.Heartbeat) -> wire.Ack:
        source.compare_clocks(beat.time_ms, arrival.time_ms, arrival.prompt and not beat.backlog)
        source.backlog, source.spool_bytes = beat.backlog, beat.spool_bytes
        if not beat.backlog:
            self._recorder.settle(source, source.on_our_clock(beat.time_ms) - SETTLE_MS)
        if beat.leaving:
            source.peer, source.left = None, True
        return self._ack(source.stream)

    def _accept(self, source: Source, header: wire.Sequenced, frame: bytes) -> wire.FromDaemon:
        stream = source.stream
        if header.seq <= stream.seq:
            return self._ack(stream)
        if stream.ended:
            raise InputError("the stream has ended; use a new stream id")
        if header.seq > stream.seq + 1:
            return _refusal(stream.id, "hello", f"message {header.seq} came when {stream.seq + 1} was due")
        if isinstance(header, wire.Chunk | wire.Completion) and source.description.kind != "gcms":
            raise InputError("only a stream of the kind 'gcms' has chunks and a completion")
        if isinstance(header, wire.Block):
            if not source.description.width:
                raise InputError("this stream has no channels or drift times, so it can have no scans")
            scans = wire.unpack_scans(header, frame, source.description.width)
            wire.check_times(scans, stream.last_s)
            source.note_scans(scans, header.late, stream.last_s)
            self._recorder.add(source, scans, source.on_our_clock(header.time_ms), header.late)
        elif isinstance(header, wire.Hole):
            stream.hole = stream.hole or header.reason
        elif isinstance(header, wire.Chunk):
            self._runs.add(stream, header.seq, frame)
        elif isinstance(header, wire.Completion):
            self._runs.complete(stream, header.sha256, source.on_our_clock(header.time_ms), header.late)
        else:
            self._recorder.end(source, header.error)
            log.info("%s ended after %d scans", stream.instrument, stream.scans)
        stream.seq = header.seq
        self._log.save_stream(stream)
        return self._ack(stream)

    def _ack(self, stream: StreamRow) -> wire.Ack:
        recording = stream.recording or self._log.latest_of_stream(stream.id)
        row = self._log.recording(recording) if recording and stream.ended else None
        ended = stream.ended and (row is None or row.state != "open")  # as it is while it awaits the worker or CO2
        error = row.error if row is not None and ended else None
        return wire.Ack(
            stream=stream.id, seq=stream.seq, scans=stream.scans, ended=ended, recording=recording, error=error
        )


def _refusal(stream: str, code: wire.RefusalCode, reason: str) -> wire.Refusal:
    return wire.Refusal(stream=stream, code=code, reason=reason)
