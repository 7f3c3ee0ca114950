"""Gets each run to the daemon once. A stream's id comes from the run's content, so the daemon knows a repeat.

Runs that share a key and differ, such as one that has grown since it was ended, take further generations of that id.
"""

import contextlib
import hashlib
import itertools
import math
import os
import time
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import NamedTuple

import filelock
from msgspec.structs import replace

from ...records import Description, InputError, wire
from ...records.recordings import RecordingPlan, check_name
from ...records.streams import Kind
from ..link.backlogs import ChunkBacklog, Failure, Greeting, ScanBacklog, after
from ..link.parcel import LATE_S
from ..link.sender import Sender, check_endpoint, now_ms
from .growing import GrowingMea
from .ledger import Ledger, Seen, Sent, Unfinished
from .run import BytesRun, Run, ScanRun

STEP_S = 0.05
ABANDONED = "the run's file went away or was written anew before the run had ended"


class Receipt(NamedTuple):
    """The daemon has a run safely stored."""

    stream: str
    recording: str | None
    repeat: bool  # it had it already
    error: str | None  # what is wrong with the run, as far as is known yet


class Courier:
    """`pause` is called throughout every wait, and may raise to end it. Send only within `turn`."""

    def __init__(self, instrument: str, connect: str, spool: Path, pause: Callable[[], None]) -> None:
        check_endpoint(connect)
        self.instrument, self._connect, self._pause = check_name("an instrument", instrument), connect, pause
        self.folder = spool / f"{instrument}.runs"
        self.ledger = Ledger(self.folder)
        self.outage_s = -math.inf  # monotonic: when the daemon last came back
        self.advanced_s = -math.inf  # and when it last took more of a stream
        try:
            spool.mkdir(parents=True, exist_ok=True, mode=0o700)
            self.folder.mkdir(exist_ok=True, mode=0o700)
        except OSError as error:
            raise InputError(f"{spool}: cannot keep a spool here: {error.strerror}") from None

    @contextlib.contextmanager
    def turn(self) -> Iterator[Path]:
        """Keeps out the other processes that send this instrument's runs, and gives a place for a run's copy."""
        lock, copy = filelock.FileLock(self.folder / "lock"), self.folder / "copy"
        while True:
            with contextlib.suppress(filelock.Timeout):
                lock.acquire(STEP_S)
                break
            self._pause()
        try:
            yield copy
        finally:
            with contextlib.suppress(OSError):
                copy.unlink()
            lock.release()

    def send(self, run: Run, path: Path, plan: RecordingPlan, late: bool, grew_s: float = 0.0) -> Receipt:
        """`grew_s` is how long the file was seen to be written for."""
        appeared_ms = max(run.ended_ms - 1000 * grew_s, 0.0)
        withdraws, replaces = self.ledger.reports(plan.source or "", run.key), None
        for stream in self._streams(run.key):
            hello = self._hello(stream, run.description, plan, run.ended_ms, run.last_s)
            hello = replace(hello, appeared_ms=appeared_ms, replaces=replaces, withdraws=withdraws)
            sent = self.ledger.sent(stream)
            ready_ms = 0.0 if late else now_ms()
            if isinstance(run, ScanRun):
                receipt = self._send_scans(run, path, hello, sent, ready_ms)
            else:
                assert isinstance(run, BytesRun)
                receipt = self._send_bytes(run, hello, sent, ready_ms)
            if receipt is not None:
                return receipt
            if isinstance(run, BytesRun) or (run.prints.startswith(sent.prints) if sent else run.cut is None):
                replaces = stream
        raise AssertionError("there is always another generation")

    def follow(self, mea: GrowingMea, plan: RecordingPlan, ended_ms: float | None, late: bool) -> Generator[bool]:
        """Sends the spectra that `mea` has, with a yield between steps, and leaves the end to `send`.

        It yields whether the daemon has them all, and returns if it knows them for a run that has ended.
        """
        zero_ms = (ended_ms or now_ms()) - 1000 * mea.last_s

        def time_ms(t_s: float) -> float:
            return min(max(zero_ms + 1000 * t_s, 0.0), now_ms())

        replaces = None
        for stream in self._streams(mea.key):
            hello = replace(self._hello(stream, mea.description, plan, ended_ms, mea.last_s), replaces=replaces)
            sent = self.ledger.sent(stream) or Sent(b"")
            if not _agree(mea.prints, sent.prints):
                continue
            backlog = ScanBacklog(hello, mea.blocks, time_ms, ready_ms=0.0 if late else now_ms())
            with contextlib.closing(self._talk(backlog)) as acks:
                for number, ack in enumerate(acks):
                    if ack.ended and ack.scans >= mea.count:
                        return
                    mea.counts_along |= ack.ended  # it was taken for whole once, and was not
                    if ack.ended:
                        replaces = stream
                        break
                    sent = self._note(hello, mea.path, sent, mea.prints, ack, first=not number)
                    yield ack.scans >= mea.count
                    if not _agree(mea.prints, sent.prints):
                        break

    def confirm(self, seen: Seen, plan: RecordingPlan, ended_ms: float) -> bool:
        """Whether the daemon has that stream, ended."""
        hello = self._hello(seen.stream, seen.description, plan, ended_ms, seen.last_s)
        return self._until(Greeting(hello), lambda _: True)[1].ended

    def knows(self, run: Run) -> bool:
        """Whether the run was sent from here, to whichever daemon."""
        notes = (self.ledger.sent(self._stream(run.key, generation)) for generation in itertools.count())
        return any(
            isinstance(run, BytesRun) or sent.prints == run.prints for sent in itertools.takewhile(bool, notes) if sent
        )

    def report(self, name: str, kind: Kind, identity: str, cause: str) -> Receipt:
        """Tells the daemon of a file that gives no run: once for that name, identity and cause."""
        stream = self._stream(repr((name, kind, identity, cause)), 0)
        # With a note the plan asks for something, and so leaves alone a recording that an operator has started.
        plan = RecordingPlan(source=name, note="the file was not taken")
        hello = self._hello(stream, Description(kind=kind), plan)
        self.ledger.note_report(stream, name, identity)
        first, last = self._until(Failure(hello, cause), lambda ack: ack.ended)
        return Receipt(stream, last.recording, first.ended, cause)

    def outcome(self, receipt: Receipt, description: Description) -> Receipt:
        """Waits until a run that is stored has been analysed."""
        hello = self._hello(receipt.stream, description, RecordingPlan())
        with contextlib.closing(self._exchange(Greeting(hello))) as acks:
            return receipt._replace(error=next(ack for ack in acks if ack.ended).error)

    def abandon(self) -> None:
        """Ends the run that the daemon has a part of, if there is one."""
        if (unfinished := self.ledger.unfinished()) is None:
            return
        stream = unfinished.hello.stream
        with (
            contextlib.suppress(InputError),
            contextlib.closing(self._exchange(Failure(unfinished.hello, ABANDONED))) as acks,
        ):
            if (ack := next(acks)).seq and not ack.ended:
                self.ledger.note_sent(stream, replace(self.ledger.sent(stream) or Sent(b""), flawed=True))
                next(ack for ack in acks if ack.ended)
        self.ledger.note_unfinished(None)

    def _send_scans(
        self, run: ScanRun, path: Path, hello: wire.Hello, known: Sent | None, ready_ms: float
    ) -> Receipt | None:
        sent, trace, cut = known or Sent(b""), run.trace, run.cut
        if not run.prints.startswith(sent.prints):
            return None

        def time_ms(t_s: float) -> float:
            return max(run.ended_ms - 1000 * (run.last_s - t_s), 0.0)

        backlog = ScanBacklog(hello, lambda skip: after(trace.blocks(), skip), time_ms, error=cut, ready_ms=ready_ms)
        with contextlib.closing(self._talk(backlog)) as acks:
            ack = next(acks)
            if not (repeat := ack.ended):
                sent = self._note(hello, path, sent, run.prints, ack, first=True, cut=cut is not None)
            while not ack.ended:
                ack = next(acks)
                sent = self._note(hello, path, sent, run.prints, ack, first=False)
        self.ledger.note_unfinished(None)
        if ack.scans != run.scans or (sent.flawed and cut is None):
            return None
        if known is None and repeat:
            self.ledger.note_sent(hello.stream, Sent(run.prints, ack.recording, flawed=cut is not None))
        return Receipt(hello.stream, ack.recording, repeat, ack.error)

    def _send_bytes(self, run: BytesRun, hello: wire.Hello, sent: Sent | None, ready_ms: float) -> Receipt | None:
        backlog = ChunkBacklog(hello, lambda: run.file.open("rb"), run.size, run.prints.hex(), run.ended_ms, ready_ms)
        with contextlib.closing(self._talk(backlog)) as acks:
            ack = next(acks)
            repeat = ack.recording is not None  # which it gets with its completion
            if ack.seq and not repeat and sent is not None and sent.prints != run.prints:
                return None  # the daemon has the start of this run in other bytes, as when it has been gzipped since
            if not repeat or sent is None:
                self.ledger.note_sent(hello.stream, Sent(run.prints))
            while not repeat and ack.seq < backlog.last_seq:
                ack = next(acks)
        return Receipt(hello.stream, ack.recording, repeat, ack.error)

    def _note(
        self, hello: wire.Hello, path: Path, old: Sent, prints: bytes, ack: wire.Ack, first: bool, cut: bool = False
    ) -> Sent:
        """Notes what is about to be sent. A second recording means that the daemon gave up waiting for the rest."""
        if first:
            self.ledger.note_unfinished(Unfinished(hello, os.fsencode(path)))
        kept = old if ack.scans else Sent(b"", flawed=old.flawed and not first)
        split = kept.recording not in (None, ack.recording)
        new = Sent(max(kept.prints, prints, key=len), ack.recording, kept.flawed or split or cut)
        if new != old:
            self.ledger.note_sent(hello.stream, new)
        return new

    def _stream(self, key: str, generation: int) -> str:
        digest = hashlib.sha256(f"{self.instrument} {key}".encode(errors="replace")).hexdigest()
        return f"{digest[:40]}-{generation}"

    def _streams(self, key: str) -> Iterator[str]:
        """The one that is unfinished comes first, since a hello for any other abandons it."""
        unfinished = self.ledger.unfinished()
        if unfinished is not None and unfinished.hello.stream.startswith(self._stream(key, 0)[:-1]):
            yield unfinished.hello.stream
        yield from (self._stream(key, generation) for generation in itertools.count())

    def _hello(
        self,
        stream: str,
        description: Description,
        plan: RecordingPlan,
        ended_ms: float | None = None,
        last_s: float = 0.0,
    ) -> wire.Hello:
        return wire.Hello(
            stream=stream,
            instrument=self.instrument,
            description=description,
            time_ms=now_ms(),
            recording=plan,
            began_ms=max((ended_ms or now_ms()) - 1000 * last_s, 0.0),
            appeared_ms=ended_ms,
        )

    def _until(self, backlog: Greeting, done: Callable[[wire.Ack], bool]) -> tuple[wire.Ack, wire.Ack]:
        """The daemon's first answer, and the first that is `done`."""
        with contextlib.closing(self._talk(backlog)) as acks:
            first = next(acks)
            return first, next(filter(done, itertools.chain([first], acks)))

    def _talk(self, backlog: Greeting) -> Generator[wire.Ack]:
        unfinished = self.ledger.unfinished()
        if unfinished is not None and unfinished.hello.stream != backlog.hello().stream:
            self.abandon()
        return self._exchange(backlog)

    def _exchange(self, backlog: Greeting) -> Generator[wire.Ack]:
        """The latest acknowledgement after each step. The first comes before anything but the hello is sent."""
        with contextlib.closing(Sender(self._connect, backlog)) as sender:
            connected_s = time.monotonic()
            while True:
                was_connected, before = sender.connected, sender.ack
                sender.step(min(backlog.wait_s(), STEP_S))
                if sender.connected:
                    if not was_connected and time.monotonic() - connected_s > LATE_S:
                        self.outage_s = time.monotonic()
                    connected_s = time.monotonic()
                if sender.ack is not None:
                    if before is not None and sender.ack.seq > before.seq:
                        self.advanced_s = time.monotonic()
                    yield sender.ack
                self._pause()


def _agree(some: bytes, others: bytes) -> bool:
    return some.startswith(others) or others.startswith(some)
