"""What a store holds, as pandas frames. Importing this is slow."""

import pandas as pd
import pyarrow as pa

from .columns import result_columns, scan_columns
from .export import check_kind
from .parquet import batches, schema_of
from .store import Store

# pandas would turn a count with a hole into floats, and a flag with one into objects.
_WITH_HOLES = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def frame_of(store: Store, kind: str | None, instrument: str | None, recording: str | None) -> pd.DataFrame:
    check_kind(kind, "scan")
    if kind == "scan":
        columns, rows = scan_columns(store.channels(instrument, recording)), store.scans(instrument, recording)
    else:
        columns = result_columns(kind, store.results(kind, instrument, recording))
        rows = store.results(kind, instrument, recording)
    table = pa.Table.from_batches(batches(rows, columns), schema_of(columns))
    return table.to_pandas(types_mapper=_WITH_HOLES.get)
