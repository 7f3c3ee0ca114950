"""PTR-TOF runs in Ionicon's HDF5 layout: the spectra, or the traces that the instrument made of its peak table."""

from collections.abc import Generator, Iterator
from itertools import groupby

import h5py
import numpy as np

from ...records import Channel, Scans
from ...records.streams import MAX_CHANNELS, MAX_LABEL_LENGTH, Array
from .bins import BLOCK_VALUES, MAX_SPECTRUM_SAMPLES, without_infinities
from .cells import tidy
from .flight import Calibration, fitted
from .hdf5 import MAX_CHUNK_BYTES, numbers, open_hdf5
from .headings import to_channel, with_distinct_labels
from .options import ReadOptions, chosen_table
from .source import Source
from .text_trace import at_masses
from .trace import TraceFile, first_time_fault

_TABLES = {  # each is (cycles, samples or peaks)
    "spectra": ("SPECdata/Intensities", ""),
    "raw": ("TRACEdata/TraceRaw", ""),
    "corrected": ("TRACEdata/TraceCorrected", ""),
    "concentration": ("TRACEdata/TraceConcentration", "ppb"),
}
_TIMES = "SPECdata/Times"  # (cycles, [cycle in the file, cycle overall, seconds since 1904, seconds into the run])
_CALIBRATIONS = "CALdata/Spectrum"  # (cycles, [a, b]), or one [a, b]
_CALIBRANTS = "CALdata/Mapping"  # (peaks, [m/z, sample])
_NAMES = "TRACEdata/TraceInfo"  # row 1 has a name for each peak
_MAX_COLUMNS = 64  # of the times and the calibrations, which have four and two
_CALIBRATIONS_TO_TRY = 1000


def is_ionicon(source: Source) -> bool:
    with open_hdf5(source) as file:
        return ("SPECdata" in file or "TRACEdata" in file) and "FullSpectra/TofData" not in file


class IoniconTrace(TraceFile):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source = source
        with open_hdf5(source) as file, source.blamed():
            default = "spectra" if _TABLES["spectra"][0] in file or _TABLES["raw"][0] not in file else "raw"
            table = chosen_table(options, list(_TABLES), default)
            self._name, unit = _TABLES[table]
            width = self._datasets(file)[0].shape[1]
            if table == "spectra":
                self._first = self._first_calibration(file)
                self._bins = self._first.bins(width, options)
                channels = self._bins.channels
            else:
                peaks = dict(enumerate(self._peaks(file, width, unit)))
                peaks = at_masses(source, peaks, options) if options.masses else peaks
                self._bins, self._columns = None, list(peaks)
                channels = with_distinct_labels(list(peaks.values()))
        super().__init__(source, "ionicon-hdf5", channels, options.kind)

    def _read(self) -> Generator[tuple[Scans, float]]:
        with open_hdf5(self._source) as file:
            table, times = self._datasets(file)
            calibrations = self._pairs(file, _CALIBRATIONS) if self._bins else np.empty((0, 2))
            cycles = min(len(table), len(times))
            for first, t_s in self._used_times(times, cycles, max(table.shape[1], self.description.width)):
                rows = slice(first, first + len(t_s))
                if self._bins is None:
                    values = _floats(table[rows])[:, self._columns]
                else:
                    values = self._sums(table[rows], calibrations[rows])
                yield Scans(t_s, without_infinities(self._source, self._name, values)), rows.stop / cycles

    def _used_times(self, times: h5py.Dataset, cycles: int, width: int) -> Iterator[tuple[int, Array]]:
        """The first row and the times of each block. Rows that were made and never filled are all zeros."""
        step, previous_s = max(1, BLOCK_VALUES // max(width, _MAX_COLUMNS)), None
        for first in range(0, cycles, step):
            block = _floats(times[first : min(first + step, cycles)])
            filled = np.count_nonzero(block, axis=1) > 0
            filled[0] |= first == 0
            t_s = block[: len(block) if filled.all() else int(filled.argmin()), 3]
            if fault := first_time_fault(t_s, previous_s):
                raise self._source.error(f"{_TIMES}, cycle {first + fault[0] + 1}: {fault[1]}")
            if len(t_s):
                yield first, t_s
            if len(t_s) < len(block):
                self._source.warn(f"{_TIMES} stops after {first + len(t_s)} of {cycles} cycles; no more were read")
                return
            previous_s = float(t_s[-1])

    def _sums(self, spectra: np.ndarray, stored: np.ndarray) -> Array:
        """A cycle with no usable calibration of its own takes the file's first."""
        assert self._bins is not None
        own = [Calibration(*row[:2]) for row in _floats(stored).tolist()]
        own = [each if each.usable else self._first for each in own] + [self._first] * (len(spectra) - len(own))
        sums, first = [], 0
        for calibration, alike in groupby(own):
            end = first + len(list(alike))
            sums.append(calibration.sums(spectra[first:end], self._bins))
            first = end
        return np.concatenate(sums)

    def _datasets(self, file: h5py.File) -> tuple[h5py.Dataset, h5py.Dataset]:
        table, times = numbers(self._source, file, "Ionicon", self._name, 2), self._narrow(file, _TIMES, 4)
        if table.shape[1] > MAX_SPECTRUM_SAMPLES:
            raise self._source.error(f"{self._name} is over the limit of {MAX_SPECTRUM_SAMPLES:,} samples in a scan")
        if 0 in table.shape:
            raise self._source.error("there are no scans in the file")
        if len(table) != len(times):
            self._source.warn(f"{self._name} has {len(table)} cycles and {_TIMES} {len(times)}; the fewer were read")
        return table, times

    def _narrow(self, file: h5py.File, name: str, least: int = 2) -> h5py.Dataset:
        dataset = numbers(self._source, file, "Ionicon", name, 2)
        if not least <= dataset.shape[1] <= _MAX_COLUMNS:
            raise self._source.error(f"{name} has {dataset.shape[1]} columns, where {least} belong")
        return dataset

    def _pairs(self, file: h5py.File, name: str) -> h5py.Dataset | Array:
        """Rows that each begin with a pair of numbers, and none if the file lacks them."""
        if name not in file:
            return np.empty((0, 2))
        if getattr(file[name], "shape", None) == (2,):
            return _floats(numbers(self._source, file, "Ionicon", name, 1)[:])[None]
        return self._narrow(file, name)

    def _first_calibration(self, file: h5py.File) -> Calibration:
        def top(name: str) -> Array:
            return _floats(self._pairs(file, name)[:_CALIBRATIONS_TO_TRY, :2])

        stored = (Calibration(*row) for row in top(_CALIBRATIONS).tolist())
        return next((each for each in stored if each.usable), None) or fitted(*top(_CALIBRANTS).T)

    def _peaks(self, file: h5py.File, count: int, unit: str) -> list[Channel]:
        info = file.get(_NAMES)
        if count > MAX_CHANNELS:
            raise self._source.error(f"{self._name} has {count:,} peaks, and the limit is {MAX_CHANNELS:,}")
        if not isinstance(info, h5py.Dataset) or info.ndim != 2 or info.shape[0] < 2 or info.shape[1] != count:
            raise self._source.error(f"{_NAMES} does not name the {count} peaks of {self._name}")
        if max(count, np.prod(info.chunks or 0, dtype=np.float64)) * info.dtype.itemsize > MAX_CHUNK_BYTES:
            raise self._source.error(f"{_NAMES} is over the limit of {MAX_CHUNK_BYTES >> 20} MiB")
        names = (name.decode("latin-1") if isinstance(name, bytes) else str(name) for name in info[1])
        room = MAX_LABEL_LENGTH - len(f" ({MAX_CHANNELS})")  # to number a repeat
        return [to_channel(tidy(name)[:room] or f"peak {n + 1}", unit) for n, name in enumerate(names)]


def _floats(values: np.ndarray) -> Array:
    with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
        return np.asarray(values, dtype=np.float64)
