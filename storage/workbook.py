"""An export as a workbook, with a sheet for each kind."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

from ..records import InputError
from .columns import TIME, Columns, as_text, cells
from .store import Row
from .xlsx import Sheet, write_xlsx

CHUNK_BYTES = 2**18
_EPOCH = datetime(1970, 1, 1)


def workbook_chunks(tables: Mapping[str, tuple[Columns, Iterable[Row]]]) -> Iterator[bytes]:
    """Nothing comes until all is made, in temporary files."""
    try:
        with tempfile.TemporaryFile(prefix="breathd-") as file:
            write_xlsx((_sheet(kind, *table) for kind, table in tables.items()), file)
            file.seek(0)
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
    except OSError as error:
        raise InputError(f"{tempfile.gettempdir()}: a workbook cannot be made here: {error.strerror}") from None


def _sheet(kind: str, columns: Columns, rows: Iterable[Row]) -> Sheet:
    names = list(columns)
    names.insert(names.index("time_ms") + 1, TIME)

    def values(row: Row) -> list[Any]:
        flat = cells(row) | {TIME: _time(row["time_ms"])}
        return [as_text(value) if isinstance(value := flat.get(name), list) else value for name in names]

    return Sheet(kind, names, map(values, rows))


def _time(time_ms: int) -> datetime | None:
    try:
        return _EPOCH + timedelta(milliseconds=time_ms)
    except OverflowError:
        return None
