"""What an export holds and in which format, for the command and for the HTTP API alike."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cache
from itertools import chain
from typing import NamedTuple

from ..records import InputError
from ..records.streams import some_of
from ..storage import fhir, msp
from ..storage.columns import Columns, Survey, result_columns, scan_columns
from ..storage.export import csv_lines, json_lines
from ..storage.export import stored_kinds as stored_kinds
from ..storage.store import Row, Store
from ..storage.workbook import workbook_chunks

CHUNK_BYTES = 2**18
TICK_ROWS = 64


class Format(NamedTuple):
    suffix: str
    media_type: str
    kinds: tuple[str, ...] | None = None  # all that it can hold, if that is not everything
    binary: bool = False


FORMATS = {
    "jsonl": Format(".jsonl", "application/jsonl"),
    "csv": Format(".csv", "text/csv; charset=utf-8"),
    "xlsx": Format(".xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", binary=True),
    "parquet": Format(".parquet", "application/vnd.apache.parquet", binary=True),
    "mzml": Format(".mzML", "application/xml", ("scan",)),
    "msp": Format(".msp", "text/plain; charset=utf-8", msp.KINDS),
    "fhir": Format(".fhir.json", "application/fhir+json", fhir.KINDS),
}


def format_of_name(name: str) -> str | None:
    return next((form for form, each in FORMATS.items() if name.lower().endswith(each.suffix.lower())), None)


class Export:
    """The results of one `kind`, or of all with None, or with "scan" the raw data. A wrong choice is refused here.

    `tick` is called now and then while the store is read. It may raise, to give the export up.
    """

    def __init__(
        self,
        store: Store,
        kind: str | None,
        instrument: str | None,
        recording: str | None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._store, self._kind, self._which, self._tick = store, kind, (instrument, recording), tick
        self._labels = store.channels(instrument, recording)
        self._runs = self._recordings("gcms") if kind == "scan" else []

    def warnings(self, form: str) -> list[str]:
        gone = self._store.without_scans(*self._which) if self._kind == "scan" or form == "mzml" else []
        return [f"recordings whose scans have been deleted are left out: {some_of(gone)}"] if gone else []

    def rows(self) -> Iterator[Row]:
        if self._kind != "scan":
            return self._results(self._kind)
        from .export_raw import run_scans

        return self._ticking(chain(self._store.scans(*self._which), *(run_scans(self._store, r) for r in self._runs)))

    def chunks(self, form: str) -> Generator[bytes, None, None]:
        """The file's bytes. What cannot be had in that format is refused before the first of them."""
        kinds = FORMATS[form].kinds
        if kinds is not None and self._kind not in (None, *kinds):
            raise InputError(f"the format {form} does not hold the kind {self._kind!r}, only {', '.join(kinds)}")
        held = bytearray()
        for piece in self._pieces(form):
            held += piece.encode() if isinstance(piece, str) else piece
            if len(held) >= CHUNK_BYTES:
                yield bytes(held)
                held.clear()
        yield bytes(held)

    def _pieces(self, form: str) -> Iterator[str] | Iterator[bytes]:
        match form:
            case "csv":
                return csv_lines(self.rows(), list(self._columns()))
            case "xlsx":
                return workbook_chunks(self._tables())
            case "parquet":
                from ..storage.parquet import parquet_chunks  # slow to import

                return parquet_chunks(self.rows(), self._columns())
            case "mzml":
                from ..storage.mzml import mzml_chunks
                from .export_raw import mzml_run

                return mzml_chunks(mzml_run(self._store, self._one_of_spectra(), self._tick))
            case "msp":
                return self._msp()
            case "fhir":
                return fhir.fhir_lines(self.rows(), cache(self._sampling))
        return json_lines(self.rows())

    def _ticking(self, rows: Iterable[Row]) -> Iterator[Row]:
        for count, row in enumerate(rows):
            if not count % TICK_ROWS:
                self._tick()
            yield row

    def _results(self, kind: str | None) -> Iterator[Row]:
        return self._ticking(self._store.results(kind, *self._which))

    def _recordings(self, *stream_kinds: str) -> list[Row]:
        """Those that have scans. One that was asked for by its id is refused later if they have been deleted."""
        store, (instrument, recording) = self._store, self._which
        if recording is None:
            rows = [row for row in store.recordings(instrument) if row["scans_deleted_ms"] is None]
        else:
            rows = [store.recording(recording)]
        return [row for row in rows if row["scans"] and store.description(row["recording"]).kind in stream_kinds]

    def _columns(self) -> Columns:
        """Those of results are known only by reading them all."""
        if self._kind == "scan":
            return scan_columns(self._labels, bool(self._runs))
        return result_columns(self._kind, self.rows())

    def _tables(self) -> dict[str, tuple[Columns, Iterable[Row]]]:
        if self._kind is not None:
            return {self._kind: (self._columns(), self.rows())}
        surveys = defaultdict(Survey)
        for row in self.rows():
            surveys[row["kind"]].add(row)
        tables = {kind: (survey.columns, self._results(kind)) for kind, survey in surveys.items()}
        return {**tables} or {"results": (result_columns(None, ()), ())}

    def _one_of_spectra(self) -> Row:
        found = self._recordings("ms", "gcms")
        if not found:
            raise InputError("mzML holds a mass spectrometer's scans, and there are none among those chosen")
        if len(found) > 1:
            raise InputError(f"mzML holds one recording, and there are {len(found)}; choose one with --recording")
        return found[0]

    def _msp(self) -> Iterator[str]:
        lines = msp.msp_lines(self.rows(), self._store.description)
        if (first := next(lines, None)) is None:
            raise InputError("MSP holds GC-MS components, or breaths on channels with an m/z, and there are none")
        return chain([first], lines)

    def _sampling(self, recording: str) -> fhir.Sampling:
        simulated = self._store.description(recording).origin == "simulated"
        return fhir.Sampling(self._store.recording(recording)["role"], simulated)
