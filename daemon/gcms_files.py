"""A GC-MS sample, library or ladder from its file, for the worker and the commands alike."""

import contextlib
import hashlib
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import platformdirs

from ..drivers.formats.gcms import read_ladder, read_run, read_spectra, recognise
from ..drivers.formats.mzml_trace import is_online_mzml
from ..drivers.formats.source import Source, file_error
from ..processing.gcms import INDEX_VERSION, GcmsSettings, Library, RunContext, analyse_run
from ..records.gcms import GcmsRun, Ladder
from ..records.spectra import MassRun, MassSpectrum
from ..records.streams import Kind
from .version import VERSION


@dataclass(frozen=True, slots=True)
class Sample:
    """A run, or the peak list that another program made of one."""

    content: MassRun | list[MassSpectrum]
    warnings: list[str]
    scans: int
    first_s: float
    duration_s: float


class LoadedLibrary(NamedTuple):
    library: Library
    sha256: str  # of its file
    warnings: list[str]  # from reading that, so only when it is indexed


def gcms_content(path: Path, kind: Kind | None) -> Literal["run", "spectra", "ladder"] | None:
    """What a file holds, or None if it is to be read as a trace. `kind` is what the user says it is."""
    if kind not in (None, "gcms"):
        return None
    content = recognise(path)
    if content == "run" and kind is None and path.is_file() and is_online_mzml(Source(path)):
        return None
    return content or ("run" if kind == "gcms" else None)


def load_sample(path: Path, *, lesser: bool = False) -> Sample:
    """`lesser` is that of `read_spectra`."""
    content = recognise(path)
    if content == "ladder":
        raise file_error(path, "this is a table of a ladder's retention times; give it with --ladder")
    if content != "spectra":
        file = read_run(path)
        first_s, last_s = file.run.retention_s[[0, -1]].tolist()
        return Sample(file.run, file.warnings, len(file.run), first_s, last_s - first_s)
    listed = read_spectra(path, lesser=lesser)
    times_s = [spectrum.retention_s for spectrum in listed.spectra if spectrum.retention_s is not None]
    if not listed.is_peak_list:
        raise file_error(path, "these spectra have no retention times; `breathd identify` searches a library for them")
    return Sample(listed.spectra, listed.warnings, 0, min(times_s), max(times_s) - min(times_s))


def load_ladder(path: Path, settings: GcmsSettings) -> Ladder:
    """From a table of retention times, or from the ladder's own run."""
    if recognise(path) not in ("run", "spectra"):
        return read_ladder(path)
    results = analyse_run(load_sample(path).content, settings, RunContext(role="ladder"))
    for result in results:
        if isinstance(result, Ladder):
            return result
    problems = [problem for result in results if isinstance(result, GcmsRun) for problem in result.problems]
    raise file_error(path, f"this run cannot be the ladder: {'; '.join(problems)}")


def load_library(path: Path) -> LoadedLibrary:
    """Indexed once: the index is cached under the hash of the file, so an edited library is indexed again."""
    with Source(path).open() as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()  # pyright: ignore[reportArgumentType]
    cache = platformdirs.user_cache_path("breathd", appauthor=False) / f"library-{sha256}-{VERSION}-{INDEX_VERSION}.npz"
    damaged = contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
    with damaged, cache.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return LoadedLibrary(Library.from_arrays(dict(arrays)), sha256, [])
    listed = read_spectra(path)
    library = Library.build(listed.spectra)
    with contextlib.suppress(OSError):  # without a cache it is only slower
        _save(cache, library)
    return LoadedLibrary(library, sha256, listed.warnings)


def _save(cache: Path, library: Library) -> None:
    cache.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    with tempfile.TemporaryDirectory(dir=cache.parent) as folder:
        np.savez(partial := Path(folder) / cache.name, allow_pickle=False, **library.to_arrays())
        partial.replace(cache)
