"""Queries on results and alarms, and on how far the outputs have delivered them."""

from ..rows import AlarmRow, LoggedResult
from .connection import PAGE, Connection


class ResultQueries(Connection):
    def last_result(self) -> int:
        return self._value("SELECT coalesce(max(n), 0) FROM results")

    def next_number(self, recording: str | None, kind: str) -> int:
        query = "SELECT max(number) FROM results WHERE recording IS ? AND kind = ?"
        last = self._value(query, recording, kind)
        return 0 if last is None else last + 1

    def results(self, after: int, kind: str | None = None) -> list[LoggedResult]:
        """The next page of results, in the order that they were committed."""
        query = f"""
            SELECT n, instrument, kind, late, stored_ms, payload FROM results
            WHERE n > ?1 AND {"?2 IS NULL" if kind is None else "kind = ?2"} ORDER BY n LIMIT {PAGE}
        """
        return [LoggedResult(*row) for row in self._db.execute(query, (after, kind))]

    def latest_result(self, recording: str, kind: str) -> str | None:
        query = "SELECT payload FROM results WHERE recording = ? AND kind = ? ORDER BY number DESC LIMIT 1"
        return self._value(query, recording, kind)

    def results_of(self, recording: str, kind: str) -> list[str]:
        query = "SELECT payload FROM results WHERE recording = ? AND kind = ? ORDER BY number"
        return [payload for (payload,) in self._db.execute(query, (recording, kind))]

    def results_of_instrument(self, instrument: str, kind: str, series: str | None = None) -> list[str]:
        """Oldest first. Without a series it is meant for kinds that are rare, such as calibrations."""
        tables = "results CROSS JOIN recordings" if series is None else "recordings CROSS JOIN results"
        query = f"""
            SELECT payload FROM {tables} ON recordings.id = results.recording
            WHERE kind = ?1 AND recordings.instrument = ?2 AND {"?3 IS NULL" if series is None else "series = ?3"}
            ORDER BY results.n
        """
        return [payload for (payload,) in self._db.execute(query, (kind, instrument, series))]

    def alarms(self) -> list[AlarmRow]:
        return [AlarmRow(*row) for row in self._db.execute("SELECT * FROM alarms ORDER BY instrument, name")]

    def cursor(self, output: str) -> int:
        """The last result that the output has delivered."""
        return self._value("SELECT result FROM cursors WHERE output = ?", output) or 0
