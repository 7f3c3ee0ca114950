"""A recording's raw data for export, where that needs a file reader, which storage does not have."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..records import Description, InputError, MassRun, Scans
from ..storage import mzml
from ..storage.columns import PRIVATE
from ..storage.store import Row, Store
from .version import VERSION

CHANNELS_AT_ONCE = 16  # a chromatogram is written whole, so each of them is in memory whole


def _stored_run(store: Store, recording: str) -> MassRun:
    """The store keeps only a run's file."""
    from ..drivers.formats.gcms import read_run  # the daemon starts sooner without it

    with tempfile.TemporaryDirectory(prefix="breathd-") as folder:
        with (path := Path(folder) / "run").open("wb") as file:
            file.writelines(store.run_file(recording))
        return read_run(path).run


def _spectra_of_run(run: MassRun) -> Iterator[mzml.Spectrum]:
    for retention_s, (start, end) in zip(run.retention_s.tolist(), pairwise(run.bounds), strict=True):
        yield mzml.Spectrum(retention_s, run.mz[start:end], run.intensity[start:end])


def run_scans(store: Store, row: Row) -> Iterator[Row]:
    """Each scan of a GC-MS run has masses of its own, so they are lists and not a column each."""
    run = _stored_run(store, row["recording"])
    private = {field: row[field] for field in PRIVATE if row[field] is not None}
    for index, (retention_s, mz, intensity) in enumerate(_spectra_of_run(run)):
        t_s = retention_s - float(run.retention_s[0])
        yield {
            "kind": "scan",
            "id": f"{row['recording']}-scan-{index}",
            "instrument": row["instrument"],
            "recording": row["recording"],
            "time_ms": round(row["time_ms"] + 1000 * t_s),
            "t_s": t_s,
            "retention_s": retention_s,
            "mz": mz.tolist(),
            "abundance": intensity.tolist(),
        } | private


def mzml_run(store: Store, row: Row, tick: Callable[[], None]) -> mzml.Run:
    """`tick` is called for each block that is read."""
    recording, description = row["recording"], store.description(row["recording"])
    facts = {field: row[field] for field in ("instrument", "role", *PRIVATE) if row[field] is not None}
    made = partial(mzml.Run, id=recording, version=VERSION, facts=facts | {"origin": description.origin})
    if description.kind == "gcms":
        run = _stored_run(store, recording)
        injected_ms = round(row["time_ms"] - 1000 * float(run.retention_s[0]))
        return made(start_ms=injected_ms, profile=run.profile, spectrum_count=len(run), spectra=_spectra_of_run(run))

    def blocks() -> Iterator[Scans]:
        origin_s = None
        for event in store.events(recording):
            tick()
            if isinstance(event, Scans):
                origin_s = event.t_s[0] if origin_s is None else origin_s
                yield Scans(event.t_s - origin_s, event.values)

    # Counted, since an open recording has grown past what this view of the store holds.
    count = sum(len(block) for block in blocks())
    if not count:
        raise InputError(f"recording {recording!r} has no scans in the store")
    named = [column for column, channel in enumerate(description.channels) if channel.mz is None]
    return made(
        start_ms=row["time_ms"],
        spectrum_count=count if len(named) < description.width else 0,
        spectra=_spectra(description, blocks()),
        chromatogram_count=len(named),
        chromatograms=_chromatograms(description, named, blocks),
    )


def _spectra(description: Description, blocks: Iterator[Scans]) -> Iterator[mzml.Spectrum]:
    masses = sorted((each.mz, column) for column, each in enumerate(description.channels) if each.mz is not None)
    mz, columns = np.array([mass for mass, _ in masses]), [column for _, column in masses]
    for block in blocks:
        for t_s, values in zip(block.t_s.tolist(), block.values[:, columns], strict=True):
            measured = np.isfinite(values)
            yield mzml.Spectrum(t_s, mz[measured], values[measured])


def _chromatograms(
    description: Description, columns: list[int], blocks: Callable[[], Iterator[Scans]]
) -> Iterator[mzml.Chromatogram]:
    for first in range(0, len(columns), CHANNELS_AT_ONCE):
        some, held = columns[first : first + CHANNELS_AT_ONCE], bytearray()
        for block in blocks():
            held += np.column_stack([block.t_s, block.values[:, some]]).tobytes()
        t_s, *traces = np.frombuffer(held).reshape(-1, 1 + len(some)).T
        for column, values in zip(some, traces, strict=True):
            channel, measured = description.channels[column], np.isfinite(values)
            yield mzml.Chromatogram(channel.label, channel.unit, t_s[measured], values[measured])
