"""What an export holds, for the command and for the HTTP API alike."""

import tempfile
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path

from ..records import Result
from ..storage.export import columns_of
from ..storage.store import Row, Store

_SCAN_COLUMNS = ("kind", "id", "instrument", "recording", "time_ms", "t_s", "retention_s", "subject", "source", "pair")


def stored_kinds() -> list[str]:
    return sorted({each.tag() for each in Result.__subclasses__() if each.stored} - {"hit"})


class Export:
    """The results of one `kind`, or of all with None, or with "scan" the raw data. A wrong choice is refused here."""

    def __init__(self, store: Store, kind: str | None, instrument: str | None, recording: str | None) -> None:
        self._store, self._kind, self._which = store, kind, (instrument, recording)
        self._labels = store.channels(instrument, recording)
        self._runs = _gcms_runs(store, instrument, recording) if kind == "scan" else []

    def rows(self) -> Iterator[Row]:
        if self._kind != "scan":
            return self._store.results(self._kind, *self._which)
        return chain(self._store.scans(*self._which), *(_run_scans(self._store, run) for run in self._runs))

    def columns(self, rows: Iterator[Row] | None = None) -> list[str]:
        """For CSV. Those of results are known only by reading them all, from `rows` if it is given."""
        if self._kind != "scan":
            return columns_of(self.rows() if rows is None else rows)
        spectra = ("mz", "abundance") if self._runs else ()
        return [*_SCAN_COLUMNS, *spectra, *(f"intensity.{label}" for label in self._labels)]


def _gcms_runs(store: Store, instrument: str | None, recording: str | None) -> list[Row]:
    """Those that have scans."""
    rows = (row for row in store.recordings(instrument) if row["scans"] and recording in (None, row["recording"]))
    return [row for row in rows if store.description(row["recording"]).kind == "gcms"]


def _run_scans(store: Store, row: Row) -> Iterator[Row]:
    """The store keeps only a run's file. Each scan has masses of its own, so they are lists and not a column each."""
    from ..drivers.formats.gcms import read_run  # the daemon starts sooner without it

    with tempfile.TemporaryDirectory(prefix="breathd-") as folder:
        with (path := Path(folder) / "run").open("wb") as file:
            file.writelines(store.run_file(row["recording"]))
        run = read_run(path).run
    private = {field: row[field] for field in ("subject", "source", "pair") if row[field] is not None}
    for index, (retention_s, (start, end)) in enumerate(
        zip(run.retention_s.tolist(), pairwise(run.bounds), strict=True)
    ):
        t_s = retention_s - float(run.retention_s[0])
        yield {
            "kind": "scan",
            "id": f"{row['recording']}-scan-{index}",
            "instrument": row["instrument"],
            "recording": row["recording"],
            "time_ms": round(row["time_ms"] + 1000 * t_s),
            "t_s": t_s,
            "retention_s": retention_s,
            "mz": run.mz[start:end].tolist(),
            "abundance": run.intensity[start:end].tolist(),
        } | private
