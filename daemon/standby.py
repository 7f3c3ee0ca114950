"""Answers drivers while the store takes no scans. It acknowledges none, writes nothing, and shows their previews."""

import contextlib
import logging
from dataclasses import dataclass

from ..processing import Pipeline, Setup
from ..records import InputError, wire
from ..records.recordings import new_id
from ..storage.reader import Reader
from ..storage.rows import RecordingRow, StreamRow
from .clock import Clock
from .devices import Devices
from .inbox import Arrival
from .ingest import MAX_INSTRUMENTS, Reply
from .journal import Journal
from .preview import Preview
from .recorder import Recorder
from .settings import Settings
from .sources import Source, Sources

log = logging.getLogger(__name__)

NO_PEER = b""  # the driver counts as connected, and must still say hello before a scan of its is taken


@dataclass(slots=True)
class _Held:
    source: Source
    stored: bool  # whether the log has it as the instrument's stream
    peer: bytes = NO_PEER
    preview: Preview | None = None


class Standby:
    def __init__(
        self,
        reader: Reader,
        sources: Sources,
        devices: Devices,
        recorder: Recorder,
        journal: Journal,
        settings: Settings,
        clock: Clock,
    ) -> None:
        self._reader, self._sources, self._devices, self._recorder = reader, sources, devices, recorder
        self._journal, self._settings, self._clock = journal, settings, clock
        self._held: dict[str, _Held] = {}  # by instrument

    def take(self, batch: list[Arrival], reason: str) -> list[Reply]:
        """A message that is invalid is told so when it comes again, after the outage."""
        for arrival in batch:
            try:
                with contextlib.suppress(InputError):
                    self._hear(arrival.peer, *wire.decode_message(arrival.frames))
            except Exception:
                log.exception("a message could not be handled while the store takes no scans")
        self._journal.news.views = [view | {"preview": True} for view in self._journal.news.views]
        refusal = wire.Refusal(stream="", code="hold", reason=reason)
        return [Reply(peer, refusal) for peer in dict.fromkeys(arrival.peer for arrival in batch)]

    def restore(self) -> None:
        """After the sources have been read from the log again, which knows nothing of who is being held."""
        for held in self._held.values():
            if (stored := self._sources.of_stream(held.source.stream.id)) is not None:
                held.source.stream = stored.stream
            if stored is not None or not held.stored:
                self._sources.put(held.source)

    def end(self) -> None:
        for instrument, held in self._held.items():
            if not held.stored:
                self._sources.reload(instrument)
        self._held.clear()
        self._recorder.pairings.wait_afresh()

    def _hear(self, peer: bytes, header: wire.FromDriver, frame: bytes) -> None:
        now_s = self._clock.steady_s()
        if isinstance(header, wire.Presence):
            if self._devices.has_room_for(header.instrument, MAX_INSTRUMENTS):
                self._devices.hear(header)
            return
        if isinstance(header, wire.Hello):
            self._greet(peer, header)
        source = self._sources.of_stream(header.stream)
        held = self._held.get(source.stream.instrument) if source else None
        if source is None or held is None or held.peer != peer:
            return
        source.heard_s = now_s
        if isinstance(header, wire.Heartbeat):
            source.backlog, source.spool_bytes = header.backlog, header.spool_bytes
            if header.leaving:
                source.peer, source.left = None, True
        elif isinstance(header, wire.Preview) and source.description.width:
            scans = wire.unpack_scans(header, frame, source.description.width)
            wire.check_times(scans, None)
            held.preview = held.preview or self._preview(source)
            source.note_scans(scans, False, held.preview.last_s)
            held.preview.show(scans, self._clock.wall_ms())

    def _greet(self, peer: bytes, hello: wire.Hello) -> None:
        now_s, source = self._clock.steady_s(), self._sources.of_instrument(hello.instrument)
        if source is not None and source.stream.id == hello.stream:
            if source.description != hello.description or source.stream.ended:
                return
            held = self._held.setdefault(hello.instrument, _Held(source, stored=True))
        elif (source and source.holds_instrument(now_s)) or len(self._held) >= MAX_INSTRUMENTS:
            return
        else:
            stream = self._reader.stream(hello.stream) or StreamRow(hello.stream, hello.instrument)
            if stream.ended or stream.instrument != hello.instrument or self._sources.of_stream(hello.stream):
                return
            self._sources.put(source := Source(stream, hello.description, now_s))
            held = self._held[hello.instrument] = _Held(source, stored=False)
        held.peer, source.peer, source.left = peer, NO_PEER, False

    def _preview(self, source: Source) -> Preview:
        """It goes on from the open recording's state, so that the waveform keeps its channel and its times."""
        stream = source.stream
        if (host := self._recorder.host(source)) is not None:
            return Preview(self._journal, host.row, host.copy_of_pipeline(), stream.last_s)
        pipeline, analysis = None, self._settings.analysis_for(stream.instrument)
        with contextlib.suppress(InputError):  # its recording will report that
            pipeline = Pipeline(source.description, Setup(analysis=analysis))
        row = RecordingRow(new_id("p"), stream.instrument, "breath", "", None, "", 0)
        return Preview(self._journal, row, pipeline, None)
