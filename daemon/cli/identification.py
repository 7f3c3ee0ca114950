"""The work of `breathd identify`."""

from pathlib import Path

import numpy as np

from ...drivers.formats.gcms import read_spectra, recognise
from ...processing.gcms import GcmsSettings, analyse_run
from ...records import InputError
from ...records.gcms import Component
from ...records.spectra import MassSpectrum
from ..gcms_files import load_library, load_sample
from .terminal import print_json, show, table, warn


def identify_file(path: Path, library: Path, top: int, settings: GcmsSettings, *, json: bool) -> None:
    queries, loaded = _queries(path, settings), load_library(library)
    warn(loaded.warnings)
    hits = loaded.library.search(queries, top, settings)
    if json:
        for hit in hits:
            print_json(hit.as_dict())
        return
    rows = (
        [
            h.query_index,
            _title(queries[h.query_index]) if h.rank == 1 else "",
            h.rank,
            h.match,
            h.reverse_match,
            h.name[:60],
            h.inchikey,
        ]
        for h in hits
    )
    headings = ["query>", "", "rank>", "match>", "reverse>", "putative name", "InChIKey"]
    answered = len({hit.query_index for hit in hits})
    show(table(headings, rows), f"{answered} of {len(queries)} queries have a hit among {len(loaded.library)} spectra")


def _queries(path: Path, settings: GcmsSettings) -> list[MassSpectrum]:
    """Those of a run are its components."""
    if recognise(path) != "run":
        listed = read_spectra(path)
        warn(listed.warnings)
        return listed.spectra
    sample = load_sample(path)
    warn(sample.warnings)
    components = [result for result in analyse_run(sample.content, settings) if isinstance(result, Component)]
    if not components:
        raise InputError(f"{path}: the run has no components to search for")
    return [
        MassSpectrum(mz=np.array(c.mz), intensity=np.array(c.intensity), retention_s=c.retention_s) for c in components
    ]


def _title(query: MassSpectrum) -> str:
    return query.name[:40] or ("" if query.retention_s is None else f"{query.retention_s / 60:.3f} min")
