"""The store's tables, as the steps that make them."""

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
    """
    -- The store's own clock, by which recordings age whatever the wall clock does; and the wall time at its last tick.
    ALTER TABLE store ADD COLUMN lived_s REAL NOT NULL DEFAULT 0;
    ALTER TABLE store ADD COLUMN seen_ms REAL;
    ALTER TABLE recordings ADD COLUMN closed_s REAL NOT NULL DEFAULT 0;
    ALTER TABLE recordings ADD COLUMN scans_deleted_ms INTEGER;

    -- What is being deleted, a little at a time: a recording's scans, or the whole of it.
    CREATE TABLE deletions (recording TEXT PRIMARY KEY REFERENCES recordings (id), whole INTEGER NOT NULL);
    CREATE TABLE unwanted_chunks (stream TEXT PRIMARY KEY);
    -- Streams whose description may not be their driver's any more. One whose recording has been deleted stays, so
    -- that its run is not taken a second time.
    CREATE TABLE forgotten_streams (stream TEXT PRIMARY KEY REFERENCES streams (id), recording TEXT);
    -- So that a restore can say which of them a backup brings back.
    CREATE TABLE erased (recording TEXT PRIMARY KEY, at_ms INTEGER NOT NULL);
    CREATE INDEX bounds_of_plan ON bounds (plan);
    CREATE INDEX runs_of_file ON runs (sha256);

    -- Results from other settings. They are apart from the log, so that no output, series or alarm meets them.
    CREATE TABLE reprocessings (
        n INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        recording TEXT NOT NULL REFERENCES recordings (id),
        made_ms INTEGER NOT NULL,
        version TEXT NOT NULL,
        setup TEXT NOT NULL,
        error TEXT,
        whole INTEGER NOT NULL
    );
    CREATE INDEX reprocessings_of_recording ON reprocessings (recording);
    CREATE TABLE reprocessed (
        n INTEGER PRIMARY KEY,
        reprocessing TEXT NOT NULL REFERENCES reprocessings (id),
        kind TEXT NOT NULL,
        payload TEXT NOT NULL
    );
    CREATE INDEX reprocessed_in_order ON reprocessed (reprocessing, n);

    -- Points that an output's server refused.
    CREATE TABLE rejected (
        n INTEGER PRIMARY KEY AUTOINCREMENT,
        output TEXT NOT NULL,
        recording TEXT,
        time_ms INTEGER NOT NULL,
        point TEXT NOT NULL,
        reason TEXT NOT NULL,
        UNIQUE (output, point)
    );
    CREATE INDEX rejected_of_recording ON rejected (recording);
    """,
)
