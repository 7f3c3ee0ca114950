"""The gated recordings. Each is fed its capnograph's scans, and closes only once those have reached its end."""

from ..storage.log import Log
from ..storage.rows import LoggedEvent, PairingRow, RecordingRow
from .clock import Clock
from .hosts import Hosts
from .pairing import Pairing


class Pairings:
    def __init__(self, store: Log, hosts: Hosts, clock: Clock) -> None:
        self._log, self._hosts, self._clock = store, hosts, clock
        self._pairings: dict[str, Pairing] = {}  # by recording
        self.reload(None)

    def reload(self, instrument: str | None) -> None:
        """Takes those from the log again in which that instrument has a part, or all."""
        before, self._pairings, now_s = self._pairings, {}, self._clock.steady_s()
        for recording, pairing in before.items():
            if instrument in (None, pairing.row.instrument, pairing.row.capnograph):
                self._hosts.forget(pairing.row.instrument)
            else:
                self._pairings[recording] = pairing
        for row in self._log.pairings():
            if row.recording not in self._pairings:
                self._pairings[row.recording] = Pairing(self._log, row, now_s, before.get(row.recording))

    def open(self, recording: RecordingRow, capnograph: str, lag_s: float) -> None:
        row = PairingRow(recording.id, recording.instrument, capnograph, lag_s)
        self._log.save_pairing(row)
        self._pairings[recording.id] = Pairing(self._log, row, self._clock.steady_s())

    def hear(self, recording: RecordingRow, logged: LoggedEvent, late: bool) -> None:
        """That recording, which may be a spectrometer's or a capnograph's, has logged scans."""
        now_s = self._clock.steady_s()
        for pairing in list(self._pairings.values()):
            if pairing.row.recording == recording.id:
                pairing.hold(logged, now_s, late)
            elif pairing.row.capnograph == recording.instrument:
                pairing.hear_capnograph(now_s, late)
            else:
                continue
            self._feed(pairing)

    def close_later(self, recording: str, reason: str, late: bool, cut: str | None) -> bool:
        """Whether the recording is gated, so that closing it is now up to this."""
        if (pairing := self._pairings.get(recording)) is not None:
            pairing.row.closing, pairing.row.late, pairing.row.cut = reason, late, cut
            self._feed(pairing)
        return pairing is not None

    def wait_afresh(self) -> None:
        """The time in which no scans were taken counts against no capnograph."""
        for pairing in self._pairings.values():
            pairing.hear_capnograph(self._clock.steady_s(), late=True)

    def waiting(self) -> list[PairingRow]:
        return [pairing.row for pairing in self._pairings.values() if not pairing.settled]

    def tick(self, recording: str) -> None:
        """Ends whatever of its wait has lasted long enough."""
        self._feed(self._pairings[recording], self._clock.steady_s())

    def _feed(self, pairing: Pairing, now_s: float | None = None) -> None:
        row = pairing.row
        host = self._hosts.get(row.recording)
        for event in pairing.pull():
            host.add_paired(event, pairing.late)
        if now_s is not None and (tick := pairing.give_up(now_s)):
            host.add_paired(tick, pairing.late)
        if row.closing is None or not pairing.settled:
            self._log.save_pairing(row)
        else:
            self._hosts.close(row.recording, row.closing, row.late, row.cut)
            self._log.drop_pairing(row.recording)
            del self._pairings[row.recording]
