"""A subject's identifier in the data folder's other files: spools, notes of runs, and stores that were set aside."""

import contextlib
import os
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ...drivers.link.spool import Spool
from ...drivers.runs.tickets import Ticket
from ...records import InputError
from ...records.recordings import RecordingPlan
from ...storage import schema
from ...storage.care import reprocessings, restore
from ...storage.care.aside import ASIDE, STORE_FILES
from ...storage.care.identifier import Identifier, canonical
from ...storage.files import adopt, private_file, sync
from ...storage.log import Log, StoreError
from ...storage.salvage import repair
from ...storage.salvage.check import find_damage
from ...storage.salvage.wal import read_wal
from .hands import Direct

PIECE_BYTES = 2**22


def holders(folder: Path, identifier: Identifier, alone: bool = False) -> list[Path]:
    """The files that have it in their bytes or their name. This process must have none of them open as a database."""
    found = []
    for path in sorted(folder.rglob("*")):
        with contextlib.suppress(FileNotFoundError):
            named = identifier.findable and identifier.redacted(path.name) != path.name
            if path.is_file() and not path.is_symlink() and (named or identifier.is_in(_pieces(path), alone)):
                found.append(path)
    return found


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while piece := file.read(PIECE_BYTES):
            yield piece


class Traces:
    def __init__(self, folder: Path, identifier: Identifier | None, recordings: list[str]) -> None:
        self.done: list[str] = []  # what was changed, and what that leaves
        self._folder, self._identifier, self._recordings = folder, identifier, recordings

    def clear(self, waiting_runs: Collection[str]) -> None:
        """`waiting_runs` are those that stay, and that a worker may be reading."""
        for scratch in (restore.SCRATCH, repair.SCRATCH):  # of one that was killed, or the store would not have opened
            shutil.rmtree(self._folder / scratch, ignore_errors=True)
        for path in (self._folder / "work").glob("*"):
            if path.name.partition("-")[0] not in waiting_runs:
                path.unlink(missing_ok=True)
        for place in sorted((self._folder / ASIDE).glob("*/")):
            self._clear_store(place)
        if (identifier := self._identifier) is None:
            return
        for path in holders(self._folder / reprocessings.FOLDER, identifier, alone=True):
            path.unlink(missing_ok=True)
        spools = self._folder / "spool"
        for path in sorted(spools.glob("*.spool")):
            self._clear_spool(path, identifier)
        for path in sorted(spools.glob("*.runs/tickets/*/ticket")):
            with contextlib.suppress(FileNotFoundError, msgspec.DecodeError):  # it has just been delivered
                self._clear_ticket(path, identifier)
        for path in holders(spools, identifier, alone=True):
            parts = path.relative_to(spools).parts
            if parts[0].endswith(".runs") and parts[-1] not in ("ticket", "run", "copy"):  # a note, which may be lost
                path.unlink(missing_ok=True)
                self._note(path, "deleted")
            elif ".damaged-" in parts[0]:
                self._overwrite(path, identifier)

    def _clear_ticket(self, path: Path, identifier: Identifier) -> None:
        """Another's run must still be delivered, so only its free texts change, and none grows past its limit."""
        ticket = msgspec.msgpack.decode(path.read_bytes(), type=Ticket)
        if self._is_theirs(ticket.plan):
            shutil.rmtree(path.parent)
            self._note(path.parent, "a run that was not delivered is deleted")
            return

        def struck(record: object, *fields: str) -> dict[str, str]:
            texts = {field: getattr(record, field) for field in fields}
            return {field: identifier.redacted(text, "##") for field, text in texts.items() if text}

        new = replace(
            ticket,
            plan=replace(ticket.plan, **struck(ticket.plan, "note", "source", "pair", "series")),
            path=os.fsencode(identifier.redacted(os.fsdecode(ticket.path), "##")),
            **struck(ticket, "identity", "fault"),
        )
        if new != ticket:
            (partial := path.with_name("struck")).unlink(missing_ok=True)
            with private_file(partial) as file:
                file.write(msgspec.msgpack.encode(new))
            sync(partial)
            partial.replace(path)
            self._note(path, "the identifier is struck out")

    def _is_theirs(self, plan: RecordingPlan | None) -> bool:
        identifier = self._identifier
        return plan is not None and identifier is not None and canonical(plan.subject or "") == identifier.text

    def _clear_spool(self, path: Path, identifier: Identifier) -> None:
        """A spool is opened only if need be, since its driver cannot start meanwhile."""
        files = [each for each in (path, path.with_name(path.name + "-wal")) if each.exists()]
        if not any(identifier.is_in(_pieces(each)) for each in files):
            return
        with contextlib.suppress(InputError), contextlib.closing(Spool(path.parent, path.stem)) as spool:  # if in use
            for stream in spool.streams():
                if self._is_theirs(stream.plan):
                    spool.forget(stream.id)
                    self._note(path, "the subject's stream is deleted")
        for made in path.parent.glob(f"{path.stem}.*"):
            adopt(made)

    def _clear_store(self, place: Path) -> None:
        """A sound one is erased as the store is. Of a damaged one only the identifier's own bytes can be found."""
        path, identifier = place / schema.FILE_NAME, self._identifier
        named = identifier is not None and bool(holders(place, identifier))
        try:
            if place.name.partition("-")[2].startswith("replaced") and _is_sound(path):
                with Log(place) as log:
                    hands, held = Direct(log, place), [each for each in self._recordings if log.recording(each)]
                    erased = hands.erase(identifier and identifier.text, held)
                    if named:
                        hands.compact()
                if erased.recordings or erased.texts or erased.files:
                    self._note(place, f"{len(erased.recordings)} recordings are erased here too")
                return
        except (InputError, StoreError) as error:  # such as a lock or a full disk, so its bytes are left alone
            self._note(place, f"not erased, so run this again: {error}")
            return
        if identifier is not None and named:
            for each in filter(Path.exists, (place / name for name in STORE_FILES)):
                self._overwrite(each, identifier)
        if named or self._recordings:
            self._note(place, "this damaged store may still hold the scans and results; delete it to be rid of them")

    def _overwrite(self, path: Path, identifier: Identifier) -> None:
        if places := list(identifier.places(_pieces(path), alone=True)):
            with path.open("r+b") as file:
                for start, end in places:
                    file.seek(start)
                    file.write(b"#" * (end - start))
                file.flush()
                os.fsync(file.fileno())
            self._note(path, "the identifier is overwritten")

    def _note(self, path: Path, what: str) -> None:
        self.done.append(f"{path.relative_to(self._folder).as_posix()}: {what}")


def _is_sound(path: Path) -> bool:
    return path.exists() and not read_wal(path.with_name(path.name + "-wal")).damage and find_damage(path) is None
