"""The store as a recording saw it when it was first processed."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

from ...storage.history import History
from ...storage.rows import RecordingRow

# SQLite looks for a name among a connection's temporary tables first, so every query of `results` reads this view.
_SHADOW = """
    PRAGMA temp_store = MEMORY;
    CREATE TEMP TABLE cutoff (n INTEGER);
    INSERT INTO cutoff VALUES (0);
    CREATE TEMP TABLE redone (recording TEXT PRIMARY KEY);
    CREATE TEMP TABLE again (
        n INTEGER, recording TEXT, kind TEXT, number INTEGER, late INTEGER, stored_ms INTEGER, payload TEXT,
        instrument TEXT
    );
    CREATE INDEX again_of_recording ON again (recording, kind, number);
    CREATE TEMP VIEW results AS
        SELECT * FROM main.results WHERE +n < (SELECT n FROM cutoff) AND +recording NOT IN redone
        UNION ALL SELECT * FROM again WHERE n < (SELECT n FROM cutoff);
"""
_APART = 1e-6  # new results all lie just before their recording's closing, in their own order


class AsOf(History):
    """Recordings that have been reprocessed through this show their new results, so that later ones build on those."""

    @classmethod
    def beside(cls, folder: Path) -> Self:
        reader = super().beside(folder)
        reader._db.executescript(_SHADOW)
        return reader

    def moments(self, recording: str) -> tuple[int, int]:
        """Where in the log it opened and closed."""
        query = "SELECT min(n), max(n) FROM main.results WHERE recording = ? AND kind = 'recording'"
        ((opened, closed),) = self.rows(query, recording)
        return opened or 1, closed or 1

    def go_to(self, moment: int) -> None:
        self.rows("UPDATE cutoff SET n = ?", moment)

    def redo(self, recording: str) -> None:
        """Hides its first results."""
        self.rows("INSERT OR IGNORE INTO redone VALUES (?)", recording)

    def undo(self, recording: str) -> None:
        for table in ("redone", "again"):
            self.rows(f"DELETE FROM {table} WHERE recording = ?", recording)

    def is_redone(self, recording: str) -> bool:
        return bool(self.rows("SELECT 1 FROM redone WHERE recording = ?", recording))

    def show(self, row: RecordingRow, results: Iterable[tuple[str, int, str]]) -> None:
        """Each as its kind, its number and its payload."""
        ((count,),), closed = (
            self.rows("SELECT count(*) FROM again WHERE recording = ?", row.id),
            self.moments(row.id)[1],
        )
        for place, (kind, number, payload) in enumerate(results, start=count):
            n = closed - 0.5 + place * _APART
            self.rows(
                "INSERT INTO again VALUES (?, ?, ?, ?, 0, 0, ?, ?)", n, row.id, kind, number, payload, row.instrument
            )
