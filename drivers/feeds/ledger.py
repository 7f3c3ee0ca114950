"""What a follower remembers: which files it is done with, and which stream each run is.

How far a stream has got is for the daemon to say. Paths are kept only as digests, since they may name a person.
"""

import hashlib
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import filelock

from ...records import InputError
from .reading import Found

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS settled (digest TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS runs (
    n INTEGER PRIMARY KEY, stream TEXT NOT NULL UNIQUE, name TEXT NOT NULL, inode TEXT NOT NULL, first TEXT NOT NULL,
    scans INTEGER NOT NULL, checksum INTEGER NOT NULL
);
CREATE INDEX IF NOT EXISTS runs_by_name ON runs (name);
CREATE INDEX IF NOT EXISTS runs_by_first ON runs (first);
"""


class Mark(NamedTuple):
    """How a stream's scans began. A file that begins in the same way is the same run."""

    stream: str
    scans: int
    checksum: int


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


class Ledger:
    def __init__(self, folder: Path, instrument: str) -> None:
        self._path, self._instrument = folder / f"{instrument}.feed", instrument
        self._lock = filelock.FileLock(folder / f"{instrument}.feed-lock", thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(f"{self._path}: another driver is running for instrument {instrument!r}") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot keep a spool here: {error.strerror}") from None
        self._db: sqlite3.Connection | None = None
        try:
            self._db = sqlite3.connect(self._path)
            self._db.executescript(_SCHEMA)
        except sqlite3.Error as error:
            self.close()
            raise InputError(f"{self._path}: {error}; move it away to start afresh") from None

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
        self._lock.release()

    def knows(self, place: str) -> bool:
        """Whether a follower has looked there before."""
        return bool(self._run("SELECT 1 FROM settled WHERE digest = ?", (digest(place),)))

    def is_settled(self, found: Found) -> bool:
        return any(self._run("SELECT 1 FROM settled WHERE digest = ?", (each,)) for each in _signs(found))

    def settle(self, done: Iterable[Found], place: str | None = None) -> None:
        """Nothing is left to send of these, as long as they stay as they are."""
        digests = [each for found in done for each in _signs(found)] + ([digest(place)] if place else [])
        self._run("INSERT OR IGNORE INTO settled VALUES (?)", *((each,) for each in digests))

    def marks(self, name: str, inode: int, first: str) -> list[Mark]:
        """The streams that a file might be: the latest of its name, and those that it was under another name."""
        query = """
            SELECT stream, scans, checksum FROM runs WHERE first = ?1
            AND (n = (SELECT max(n) FROM runs WHERE name = ?2) OR (name != ?2 AND inode = ?3 AND inode != '0'))
            ORDER BY n DESC
        """
        return [Mark(*row) for row in self._run(query, (first, digest(name), str(inode)))]

    def begin(self, name: str, inode: int, first: str) -> str:
        """A new stream's id. The first of its kind is the same without a ledger, so losing that repeats no scan."""
        ((before,),) = self._run("SELECT count(*) FROM runs WHERE name = ? AND first = ?", (digest(name), first))
        stream = digest(self._instrument, name, first, before)
        self._run("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, 0, 0)", (stream, digest(name), str(inode), first))
        return stream

    def note(self, mark: Mark, inode: int) -> None:
        statement = "UPDATE runs SET scans = ?2, checksum = ?3, inode = ?4 WHERE stream = ?1 AND scans <= ?2"
        self._run(statement, (*mark, str(inode)))

    def _run(self, statement: str, *rows: tuple[object, ...]) -> list[tuple]:
        assert self._db is not None
        try:
            with self._db:
                return [found for row in rows for found in self._db.execute(statement, row)]
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: {error}") from None


def _signs(found: Found) -> list[str]:
    """By its path, as some shares renumber their files, and by its number, so that a rename changes nothing."""
    return [digest(which, found.size, found.modified_ns) for which in (found.path, found.inode) if which]
