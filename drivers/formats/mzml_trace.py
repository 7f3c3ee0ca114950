"""The MS1 scans of an mzML file as a trace, for a spectrometer with no column before it."""

import re
from collections import Counter, defaultdict
from collections.abc import Generator

import numpy as np

from ...records import Scans
from ...records.streams import MAX_CHANNELS, Array
from .bins import BLOCK_VALUES, Bins, bins_for, window_sums, without_infinities
from .gcms.mzml import Mzml, Spectrum
from .gcms.scans import MAX_MZ
from .options import ReadOptions
from .source import Source
from .trace import TraceFile, first_time_fault

_HEAD_BYTES = 1 << 16
_ROOT = re.compile(rb"<(?:\w+:)?(?:indexed)?mzML\b")
_TERM_NAME = re.compile(rb"<(?:\w+:)?cvParam\b[^>]*?\sname=[\"']([^\"']*)")
# Sources that sample the air itself, as the PSI-MS vocabulary names them. SESI is written as one of the sprays.
_DIRECT = re.compile(rb"(?:electro|nano)spray|atmospheric pressure|proton transfer|flowing afterglow|in real time")
_AFTER_A_COLUMN = re.compile(rb"electron (?:ionization|impact)|gas chromatog|\bgc\b")

Sort = tuple[bool, bool]  # of a spectrum: whether it is of selected ions, and whether they are negative


def is_mzml(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and _ROOT.search(head) is not None


def is_online_mzml(source: Source) -> bool:
    """Whether the file says that its ions came from a source that GC-MS does not use. Most files say nothing."""
    head = source.head(_HEAD_BYTES)
    names = b"\n".join(_TERM_NAME.findall(head)).lower() if is_mzml(head) else b""
    return _DIRECT.search(names) is not None and _AFTER_A_COLUMN.search(names) is None


class MzmlTrace(TraceFile):
    """Opening it takes a pass of its own, since nothing but the spectra says which masses there are."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        counts: Counter[Sort] = Counter()
        units: dict[Sort, np.ndarray] = defaultdict(lambda: np.zeros(MAX_MZ + 1, bool))

        def survey(spectrum: Spectrum) -> None:
            if not ((spectrum.mz > 0) & (spectrum.mz <= MAX_MZ)).all():
                raise document.fault(f"it has an m/z that is not between 0 and {MAX_MZ:,}")
            counts[_sort(spectrum)] += 1
            units[_sort(spectrum)][(spectrum.mz.astype(np.float64) + 0.5).astype(np.intp)] = True

        document = Mzml(source, survey)
        document.parse()
        document.check_count(counts.total())
        if not counts:
            raise source.error("there are no spectra in the file, and its chromatograms are not read")
        # Scans of two sorts in turn would look like breaths. Full scans come first, and then the first polarity.
        self._sort = min(counts, key=lambda sort: sort[0])
        if left_out := document.seen - counts[self._sort]:
            source.warn(f"spectra other than the MS1 scans of one mode and polarity were left out: {left_out:,}")
        self._bins = _bins(source, np.flatnonzero(units[self._sort]).astype(np.float64), options)
        super().__init__(source, "mzml", self._bins.channels, options.kind)

    def _read(self) -> Generator[tuple[Scans, float]]:
        waiting: list[Spectrum] = []
        rows, count, previous_s = max(1, BLOCK_VALUES // len(self._bins.channels)), 0, None
        for progress in Mzml(self._source, waiting.append).steps():
            spectra = [spectrum for spectrum in waiting if _sort(spectrum) == self._sort]
            waiting.clear()
            for first in range(0, len(spectra), rows):
                block = spectra[first : first + rows]
                t_s = np.array([spectrum.time_s for spectrum in block])
                if fault := first_time_fault(t_s, previous_s):
                    raise self._source.error(f"scan {count + fault[0] + 1}: {fault[1]}")
                count, previous_s = count + len(block), float(t_s[-1])
                values = np.array([self._sums(spectrum) for spectrum in block])
                yield Scans(t_s, without_infinities(self._source, "the file", values)), progress

    def _sums(self, spectrum: Spectrum) -> Array:
        order = np.argsort(spectrum.mz, kind="stable")
        return window_sums(spectrum.intensity[order], self._bins.bounds(spectrum.mz[order].astype(np.float64)))


def _sort(spectrum: Spectrum) -> Sort:
    return spectrum.selected_ions, spectrum.negative


def _bins(source: Source, units: Array, options: ReadOptions) -> Bins:
    """`units` are the unit bins that hold a point. Among centroids, a listed mass may rightly have none."""
    if not len(units):
        raise source.error("every spectrum in the file is empty")
    if not options.masses:
        if len(units) > MAX_CHANNELS:
            raise source.error(f"the spectra fill over {MAX_CHANNELS:,} unit bins; choose some with --masses")
        with source.blamed():
            return bins_for(units, options)
    bins = Bins(options.masses, options.mass_width)
    for channel, (low, high) in zip(bins.channels, bins.windows, strict=True):
        if high <= units[0] - 0.5 or low >= units[-1] + 0.5:
            raise source.error(
                f"--masses lists {channel.label}, and the spectra span m/z {units[0]:g} to {units[-1]:g}"
            )
    return bins
