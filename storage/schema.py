"""The store's tables, and the migrations that bring an older store up to them."""

import sqlite3
from contextlib import closing
from pathlib import Path

from ..records import InputError

FILE_NAME = "breathd.sqlite"
APPLICATION_ID = 0x62726468  # "brdh"

# Migration n makes format n + 1. A released one is never edited: add another.
MIGRATIONS: tuple[str, ...] = (
    """
    CREATE TABLE store (id TEXT NOT NULL);
    INSERT INTO store VALUES (lower(hex(randomblob(4))));

    CREATE TABLE series (id TEXT PRIMARY KEY, name TEXT UNIQUE);

    CREATE TABLE streams (
        n INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        instrument TEXT NOT NULL,
        plan TEXT,
        seq INTEGER NOT NULL,
        scans INTEGER NOT NULL,
        last_s REAL,
        last_ms REAL,
        hole TEXT,
        ended INTEGER NOT NULL,
        bound INTEGER NOT NULL,
        recording TEXT
    );
    CREATE INDEX streams_of_instrument ON streams (instrument, n);
    -- Apart from the row that every block rewrites.
    CREATE TABLE descriptions (stream TEXT PRIMARY KEY REFERENCES streams (id), description TEXT NOT NULL);

    CREATE TABLE recordings (
        n INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        instrument TEXT NOT NULL,
        role TEXT NOT NULL,
        series TEXT NOT NULL REFERENCES series (id),
        plan TEXT,
        request TEXT NOT NULL,
        created_ms INTEGER NOT NULL,
        state TEXT NOT NULL,
        stream TEXT,
        origin_s REAL,
        start_ms REAL,
        end_ms REAL,
        duration_s REAL NOT NULL,
        scans INTEGER NOT NULL,
        error TEXT
    );
    CREATE INDEX recordings_of_instrument ON recordings (instrument, n);
    CREATE INDEX recordings_of_plan ON recordings (plan);
    CREATE INDEX recordings_of_stream ON recordings (stream, origin_s);

    -- What decided a recording's results besides its scans: the release, the settings and the references.
    CREATE TABLE setups (
        recording TEXT PRIMARY KEY REFERENCES recordings (id),
        version TEXT NOT NULL,
        setup TEXT NOT NULL
    );

    -- From at_ms on, the instrument's scans belong to the planned recording, or with NULL to an unnamed one.
    CREATE TABLE bounds (
        n INTEGER PRIMARY KEY AUTOINCREMENT,
        instrument TEXT NOT NULL,
        at_ms REAL NOT NULL,
        plan TEXT REFERENCES recordings (id)
    );
    CREATE INDEX bounds_of_instrument ON bounds (instrument, n);

    CREATE TABLE events (
        n INTEGER PRIMARY KEY AUTOINCREMENT,
        recording TEXT NOT NULL REFERENCES recordings (id),
        time_ms REAL NOT NULL,
        data BLOB NOT NULL
    );
    CREATE INDEX events_of_recording ON events (recording, n);

    CREATE TABLE checkpoints (
        recording TEXT PRIMARY KEY REFERENCES recordings (id),
        event INTEGER NOT NULL,
        version TEXT NOT NULL,
        state BLOB NOT NULL
    );

    CREATE TABLE results (
        n INTEGER PRIMARY KEY AUTOINCREMENT,
        recording TEXT NOT NULL REFERENCES recordings (id),
        kind TEXT NOT NULL,
        number INTEGER NOT NULL,
        late INTEGER NOT NULL,
        stored_ms INTEGER NOT NULL,
        payload TEXT NOT NULL,
        UNIQUE (recording, kind, number)
    );
    CREATE INDEX results_of_kind ON results (kind, n);

    CREATE TABLE cursors (output TEXT PRIMARY KEY, result INTEGER NOT NULL);

    -- All that could identify a person. The owner is the id of a recording or of a mark.
    CREATE TABLE private (owner TEXT NOT NULL, field TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (owner, field));
    """,
    """
    -- The bytes of a GC-MS run, deflated, in the pieces that they came in.
    CREATE TABLE chunks (
        stream TEXT NOT NULL REFERENCES streams (id),
        seq INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (stream, seq)
    );
    -- Whole runs by their hash, each with the one stream whose chunks are kept for it.
    CREATE TABLE files (sha256 TEXT PRIMARY KEY, stream TEXT NOT NULL REFERENCES streams (id));
    CREATE TABLE runs (
        n INTEGER PRIMARY KEY,
        recording TEXT NOT NULL UNIQUE REFERENCES recordings (id),
        sha256 TEXT NOT NULL REFERENCES files (sha256),
        late INTEGER NOT NULL,
        analysed INTEGER NOT NULL
    );
    CREATE INDEX runs_to_analyse ON runs (n) WHERE NOT analysed;

    -- GC runs that were cut short or unreadable, until a file of the same name comes whole.
    CREATE TABLE failed_runs (n INTEGER PRIMARY KEY, recording TEXT NOT NULL UNIQUE REFERENCES recordings (id));

    -- Streams that held a part of a run which has since come again. They count in no score.
    CREATE TABLE replaced_streams (stream TEXT PRIMARY KEY REFERENCES streams (id));

    CREATE INDEX streams_of_plan ON streams (plan);
    CREATE INDEX recordings_of_series ON recordings (series, instrument);
    """,
    """
    -- An alarm may belong to no recording, so a result names its own instrument.
    CREATE TABLE new_results (
        n INTEGER PRIMARY KEY AUTOINCREMENT,
        recording TEXT REFERENCES recordings (id),
        kind TEXT NOT NULL,
        number INTEGER NOT NULL,
        late INTEGER NOT NULL,
        stored_ms INTEGER NOT NULL,
        payload TEXT NOT NULL,
        instrument TEXT NOT NULL,
        UNIQUE (recording, kind, number)
    );
    INSERT INTO new_results SELECT *, (SELECT instrument FROM recordings WHERE id = recording) FROM results;
    DROP TABLE results;
    ALTER TABLE new_results RENAME TO results;
    CREATE INDEX results_of_kind ON results (kind, n);

    -- A capnogram has a processor of its own, so open recordings are processed again from their scans.
    DELETE FROM checkpoints;

    -- The latest of each alarm, and what its state machine needs to go on after a restart.
    CREATE TABLE alarms (
        instrument TEXT NOT NULL,
        name TEXT NOT NULL,
        payload TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (instrument, name)
    );

    -- The instruments whose drivers have said that they are running, and not that they are leaving.
    CREATE TABLE devices (instrument TEXT PRIMARY KEY, kind TEXT, origin TEXT NOT NULL);

    -- How far each open recording that is gated has read its capnograph's events.
    CREATE TABLE pairings (
        recording TEXT PRIMARY KEY REFERENCES recordings (id),
        instrument TEXT NOT NULL,
        capnograph TEXT NOT NULL,
        lag_s REAL NOT NULL,
        passed INTEGER NOT NULL,
        event INTEGER NOT NULL,
        stream TEXT,
        shift_s REAL NOT NULL,
        astray_from_s REAL,
        reached_s REAL,
        closing TEXT,
        late INTEGER NOT NULL,
        cut TEXT
    );
    """,
)


def connect_to_read(path: Path, immutable: bool = False) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=ro&immutable={immutable:d}"
    return sqlite3.connect(uri, uri=True, isolation_level=None)


def connect_to_inspect(path: Path) -> sqlite3.Connection:
    """Even a read-only connection would leave WAL files beside a store that has none, and this does not."""
    return connect_to_read(path, immutable=not path.with_name(path.name + "-wal").exists())


def stored_format(path: Path) -> int:
    """The format of the store at `path`, or 0 when there is none. One that cannot be used is refused untouched."""
    if not path.exists():
        return 0
    try:
        with closing(connect_to_inspect(path)) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            (application,) = db.execute("PRAGMA application_id").fetchone()
            (tables,) = db.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.Error as error:
        raise InputError(f"{path}: the store cannot be read: {error}") from None
    if tables and application != APPLICATION_ID:
        raise InputError(f"{path}: this database is not a breathd store")
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: this store has format {version}, from a newer release of breathd, and this release reads up to "
            f"format {len(MIGRATIONS)}; upgrade breathd"
        )
    return version


def migrate(db: sqlite3.Connection) -> None:
    """Each step commits with its version, so a failed or interrupted one leaves the format before it whole."""
    (version,) = db.execute("PRAGMA user_version").fetchone()
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        try:
            db.executescript(
                f"BEGIN IMMEDIATE; {script}; "
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number}; COMMIT;"
            )
        except sqlite3.Error:
            db.rollback()
            raise
