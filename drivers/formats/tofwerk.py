"""PTR-TOF spectra in Tofwerk's HDF5 layout, summed into unit bins or at listed masses."""

import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import h5py
import numpy as np

from ...records import Channel, InputError, Scans
from ...records.streams import MAX_CHANNELS, Array
from .options import ReadOptions, mass_window
from .source import Source
from .trace import TraceFile, first_time_fault

MAX_SPECTRUM_SAMPLES = 1 << 23  # over all segments; instruments record up to about a million
MAX_BUFFERS = 1 << 20  # in one write
MAX_CHUNK_BYTES = 1 << 28  # HDF5 expands a compressed chunk whole
MAX_EXPANDED_BYTES = 1 << 34  # of a gzipped file, which has to be expanded to disk
_SLAB_SAMPLES = 1 << 19  # read at a time: 4 MB

_SPECTRA = "FullSpectra/TofData"  # (writes, buffers, segments, samples)
_AXIS = "FullSpectra/MassAxis"
_TIMES = "TimingData/BufTimes"  # (writes, buffers)


class TofwerkTrace(TraceFile):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        with _open(source) as file:
            _, _, axis = _datasets(source, file)
            axis_mz = np.asarray(axis[:], dtype=np.float64)
        # The axis is ((sample - b) / a)^2, which falls until sample b. No ion arrives before that.
        start = int(np.argmin(axis_mz))
        if not np.isfinite(axis_mz).all() or (np.diff(axis_mz[start:]) < 0).any() or start == len(axis_mz) - 1:
            raise source.error(f"{_AXIS} does not rise, so the file has no usable mass calibration")
        axis_mz = axis_mz[start:]
        masses = options.masses or _unit_masses(source, axis_mz)
        windows = np.array([mass_window(mz, options.mass_width) for mz in masses])
        self._bounds = start + np.searchsorted(axis_mz, windows)  # of samples: [channel, (first, past the last)]
        for mz, (low, high), (first, end) in zip(masses, windows, self._bounds, strict=True):
            if first == end:
                raise source.error(
                    f"--masses lists {mz:.10g}, and the spectra have no sample from m/z {low:.10g} to {high:.10g}; "
                    f"they begin at {axis_mz[0]:.2f} and end at {axis_mz[-1]:.2f}"
                )
        for field in ("time_column", "time_unit", "decimal", "encoding"):
            if getattr(options, field) is not None:
                source.warn(f"--{field.replace('_', '-')} is for text files, and was ignored")
        super().__init__(source, "tofwerk-hdf5", [Channel(f"{mz:.10g}", float(mz)) for mz in masses], options.kind)

    def _read(self) -> Generator[tuple[Scans, float]]:
        with _open(self._source) as file:
            spectra, times, _ = _datasets(self._source, file)
            writes, buffers, segments, samples = spectra.shape
            step = max(1, _SLAB_SAMPLES // max(segments * samples, len(self._bounds)))
            for write, t_s in self._used_times(times):
                for first in range(0, len(t_s), step):
                    end = min(first + step, len(t_s))
                    progress = (write * buffers + end) / (writes * buffers)
                    yield Scans(t_s[first:end], self._sum(spectra[write, first:end])), progress

    def _used_times(self, times: h5py.Dataset) -> Iterator[tuple[int, Array]]:
        """Each write's times, less the slots after the run's end. Those have time 0, and stale spectra."""
        writes, buffers = times.shape
        previous_s = None
        for write in range(writes):
            t_s = np.asarray(times[write], dtype=np.float64)
            # Only the run's very first scan can truly be at time 0.
            used = max(len(np.trim_zeros(t_s, "b")), 1 if write == 0 else 0)
            if fault := first_time_fault(t_s[:used], previous_s):
                raise self._source.error(f"{_TIMES}, scan {write * buffers + fault[0] + 1}: {fault[1]}")
            yield write, t_s[:used]
            if used < buffers:
                if write + 1 < writes:
                    scans = write * buffers + used
                    self._source.warn(f"{_TIMES} stops after {scans} of {writes * buffers} scans; no more were read")
                return
            previous_s = float(t_s[-1])

    def _sum(self, slab: np.ndarray) -> Array:
        # reduceat sums from each index to the next, so every other sum is a window. It cannot index the very end.
        spectra = np.zeros((len(slab), slab.shape[2] + 1))
        with np.errstate(over="ignore", invalid="ignore"):
            slab.sum(axis=1, dtype=np.float64, out=spectra[:, :-1])
            sums = np.add.reduceat(spectra, self._bounds.ravel(), axis=1)[:, ::2]
        if np.isinf(sums).any():
            self._source.warn(f"{_SPECTRA} has infinite values, which were read as missing")
        return np.where(np.isinf(sums), np.nan, sums)


def _unit_masses(source: Source, axis_mz: Array) -> list[float]:
    """The bins that hold a sample. An axis may skip whole ranges."""
    masses = np.unique(np.floor(axis_mz[axis_mz >= 0.5] + 0.5))
    if not 0 < len(masses) <= MAX_CHANNELS or masses[-1] > 1e9:
        raise source.error(f"{_AXIS} runs from {axis_mz[0]:g} to {axis_mz[-1]:g}, which is no usable range of m/z")
    return masses.tolist()


def _datasets(source: Source, file: h5py.File) -> tuple[h5py.Dataset, h5py.Dataset, h5py.Dataset]:
    """The spectra, their times and their axis, once they are known to fit each other and the limits."""
    if "SPECdata" in file and _SPECTRA not in file:
        raise source.error(
            "this is HDF5 in Ionicon's layout, which breathd does not read yet; export the traces as text"
        )
    spectra, times, axis = (_dataset(source, file, *wanted) for wanted in ((_SPECTRA, 4), (_TIMES, 2), (_AXIS, 1)))
    if times.shape != spectra.shape[:2] or axis.shape != spectra.shape[3:]:
        raise source.error(f"{_SPECTRA} {spectra.shape} does not fit {_TIMES} {times.shape} and {_AXIS} {axis.shape}")
    _, buffers, segments, samples = spectra.shape
    if 0 in spectra.shape:
        raise source.error("there are no scans in the file")
    if segments * samples > MAX_SPECTRUM_SAMPLES or buffers > MAX_BUFFERS:
        raise source.error(
            f"{_SPECTRA} {spectra.shape} is over the limit of {MAX_SPECTRUM_SAMPLES:,} samples in a scan "
            f"or {MAX_BUFFERS:,} scans in a write"
        )
    return spectra, times, axis


def _dataset(source: Source, file: h5py.File, name: str, dimensions: int) -> h5py.Dataset:
    dataset = file.get(name)
    if not isinstance(dataset, h5py.Dataset):
        raise source.error(f"this is HDF5, but not in Tofwerk's layout: it has no {name}")
    if dataset.dtype.kind not in "fiu" or dataset.ndim != dimensions:
        raise source.error(f"{name} is not an array of numbers in {dimensions} dimensions")
    chunk_bytes = int(np.prod(dataset.chunks or 0, dtype=np.float64)) * dataset.dtype.itemsize
    if chunk_bytes > MAX_CHUNK_BYTES:
        raise source.error(f"{name} is stored in chunks over the limit of {MAX_CHUNK_BYTES >> 20} MiB")
    # With room for just one chunk, each is expanded once however many slabs it holds. HDF5 heeds the setting only
    # if no other handle on the dataset is open.
    del dataset
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(521, max(chunk_bytes, 1 << 20), 1.0)
    return h5py.Dataset(h5py.h5d.open(file.id, name.encode(), access))


@contextmanager
def _open(source: Source) -> Iterator[h5py.File]:
    try:
        with ExitStack() as stack:
            target = source.path
            if source.gzipped:  # HDF5 is read out of order, which gzip cannot serve
                target = stack.enter_context(tempfile.TemporaryFile())
                _expand(source, target)
            # Without a lock, so that a read-only share works and the instrument's software is never held up.
            yield stack.enter_context(h5py.File(target, "r", locking=False))
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:  # h5py raises them all
        raise source.error(f"the HDF5 file is truncated or damaged: {error}") from None


def _expand(source: Source, target: IO[bytes]) -> None:
    with source.open() as file:
        while data := file.read(1 << 20):
            if target.tell() + len(data) > MAX_EXPANDED_BYTES:
                raise source.error(f"it expands to over the limit of {MAX_EXPANDED_BYTES >> 30} GiB; gunzip it first")
            try:
                target.write(data)
            except OSError as error:
                raise source.error(f"cannot be expanded into {tempfile.gettempdir()}: {error.strerror}") from None
