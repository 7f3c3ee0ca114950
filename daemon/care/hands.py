"""How a command changes a store: itself, or through the daemon that has the folder, since one connection writes."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from ...records import InputError
from ...storage import schema
from ...storage.care import deletion, erasure, reprocessings, space
from ...storage.history import History
from ...storage.lock import FolderInUse
from ...storage.log import Log, StoreError
from ...storage.rows import Reprocessing
from ...storage.salvage.check import refuse_bad_wal
from ..cli.client import Client
from . import address

LONGEST_S = 86_400.0  # of a request; to compact a large store takes long


class Direct:
    def __init__(self, log: Log, folder: Path) -> None:
        self._log, self._folder = log, folder

    def erase(self, subject: str | None, recordings: list[str]) -> erasure.Erased:
        found = erasure.survey(self._log, subject, recordings)
        with self._log.transaction():
            erasure.mark(self._log, found, 1000 * time.time())
        more = True
        while more:
            with self._log.transaction():
                more = deletion.step(self._log) or space.give_back(self._log)
        self._empty_wal()
        return found.summary

    def compact(self) -> None:
        space.compact(self._log)
        self._empty_wal()

    def take(self, head: Reprocessing) -> None:
        for step in reprocessings.steps(self._folder, head):
            with self._log.transaction():
                step(self._log)

    def _empty_wal(self) -> None:
        until_s = time.monotonic() + space.READERS_WAIT_S
        while not space.empty_wal(self._log):
            if time.monotonic() > until_s:
                raise InputError(space.STILL_READ)
            time.sleep(0.1)


class ThroughDaemon:
    def __init__(self, client: Client, run: str) -> None:
        self._client, self._run = client, run

    def erase(self, subject: str | None, recordings: list[str]) -> erasure.Erased:
        return msgspec.convert(self._ask("erase", subject=subject, recordings=recordings), erasure.Erased)

    def compact(self) -> None:
        self._ask("compact")

    def take(self, head: Reprocessing) -> None:
        self._ask("reprocessings", **{name: value for name, value in head._asdict().items() if name != "setup"})

    def _ask(self, route: str, **body: Any) -> Any:
        return self._client.post(f"store/{route}", body | {"run": self._run})


class Folder:
    """A data folder that has a store. `url` and `keys` are for a daemon that its own note does not lead to."""

    def __init__(self, path: Path, url: str | None = None, keys: Path | None = None) -> None:
        self.path, self._url, self._keys = path, url, keys
        if not (version := schema.stored_format(path / schema.FILE_NAME)):
            raise InputError(f"{path}: there is no breathd store here")
        refuse_bad_wal(path)
        if version < len(schema.MIGRATIONS):
            Log(path).close()

    def history(self) -> History:
        return History.beside(self.path)

    @contextlib.contextmanager
    def hands(self) -> Iterator[Direct | ThroughDaemon]:
        """Hold them briefly, since no daemon can start meanwhile."""
        try:
            log = Log(self.path)
        except FolderInUse:
            if (found := address.find(self.path)) is None:
                raise
            keys = self._keys or (Path(found.keys) if found.keys else None)
            yield ThroughDaemon(Client(self._url or found.url, LONGEST_S, keys), found.run)
            return
        try:
            with log:
                yield Direct(log, self.path)
        except StoreError as error:
            raise InputError(f"{self.path}: {error}") from None
