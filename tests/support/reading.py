"""Writing a small trace file, and reading all of it."""

from types import SimpleNamespace

import numpy as np

from breathd.drivers.formats import ReadOptions, open_trace


def read_path(path, **options):
    trace = open_trace(path, ReadOptions(**options))
    blocks = list(trace.blocks())
    return SimpleNamespace(
        format=trace.format,
        kind=trace.description.kind,
        channels=trace.description.channels,
        labels=trace.description.labels,
        warnings=trace.warnings,
        t_s=np.concatenate([block.t_s for block in blocks]).tolist(),
        values=np.vstack([block.values for block in blocks]),
    )


def read_content(folder, content, **options):
    """`content` is text or bytes, and is written exactly as given."""
    path = folder / "trace.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_path(path, **options)
