"""What every trace reader offers."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing

import numpy as np

from ...records import Channel, Description, Scans
from ...records.streams import Array, Kind
from .headings import is_co2
from .source import Source


class TraceFile(ABC):
    """A recorded trace, from `open_trace`. It holds no file open between passes."""

    format: str  # such as "csv" or "tofwerk-hdf5"; docs/files.md and docs/ims-files.md list them
    description: Description
    warnings: list[str]  # for the user, each naming the file; complete after a pass
    progress: float  # 0 to 1 through the current pass
    incomplete: str | None  # after a pass, why a GC-IMS run is cut short. It names no file, so it may be published.
    doubtful_end: bool  # after a pass, whether the file could have been cut without showing it

    def __init__(
        self, source: Source, format: str, columns: Sequence[Channel] | Description, kind: Kind | None = None
    ) -> None:
        self._source = source
        self.format = format
        self.warnings = source.warnings
        self.progress = 0.0
        self.incomplete = None
        self.doubtful_end = False
        self.description = columns if isinstance(columns, Description) else describe(source, columns, kind)

    def blocks(self) -> Iterator[Scans]:
        """A fresh pass over the scans, with the file's own times in seconds. No block is empty or over a few MB.

        A fault further into the file raises InputError when the pass reaches it.
        """
        self.progress = 0.0
        empty = True
        with closing(self._read()) as blocks:
            for scans, self.progress in blocks:
                empty = False
                yield scans
        if empty:
            raise self._source.error("there are no scans in the file")
        self.progress = 1.0

    @abstractmethod
    def _read(self) -> Generator[tuple[Scans, float]]:
        """Each block, and the progress once it is read."""


def describe(source: Source, channels: Sequence[Channel], kind: Kind | None) -> Description:
    kind = kind or ("co2" if len(channels) == 1 and is_co2(channels[0]) else "ms")
    with source.blamed():
        return Description(kind=kind, channels=tuple(channels), origin="replayed")


def first_time_fault(t_s: Array, previous_s: float | None) -> tuple[int, str] | None:
    """The first row whose time does not follow the one before, and what is wrong with it."""
    before_s = np.concatenate([[-np.inf if previous_s is None else previous_s], t_s[:-1]])
    faults = np.flatnonzero(~(np.isfinite(t_s) & (t_s > before_s)))
    if not len(faults):
        return None
    row = int(faults[0])
    if not np.isfinite(t_s[row]):
        return row, "the time is missing" if np.isnan(t_s[row]) else "the time is infinite"
    if t_s[row] == before_s[row]:
        return row, f"the time {t_s[row]:.15g} s is repeated, and each scan needs a time of its own"
    return row, f"the time goes backwards, from {before_s[row]:.15g} s to {t_s[row]:.15g} s"
