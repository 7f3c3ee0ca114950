"""What a store holds, as pandas frames. Importing this is slow."""

import pandas as pd
import pyarrow as pa

from ..records import InputError
from .columns import Survey, scan_columns
from .export import stored_kinds
from .parquet import batches, schema_of
from .store import Store

# pandas would turn a count with a hole into floats, and a flag with one into objects.
_WITH_HOLES = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def frame_of(store: Store, kind: str | None, instrument: str | None, recording: str | None) -> pd.DataFrame:
    if kind not in (None, *(kinds := sorted(["scan", *stored_kinds()]))):
        raise InputError(f"kind is {kind!r}, and must be one of {', '.join(kinds)}")
    if kind == "scan":
        columns, rows = scan_columns(store.channels(instrument, recording)), store.scans(instrument, recording)
    else:
        columns = Survey(store.results(kind, instrument, recording)).columns
        rows = store.results(kind, instrument, recording)
    table = pa.Table.from_batches(batches(rows, columns), schema_of(columns))
    return table.to_pandas(types_mapper=_WITH_HOLES.get)
