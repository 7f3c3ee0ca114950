"""A study's numbers: a row for each sample, and a column for each feature."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec

from ...records import InputError
from ...records.recordings import Role
from ...records.streams import Array, Kind, Mask


class SampleInfo(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    row: int  # in the sheet, for messages
    role: Role = "breath"
    pair: str | None = None
    group: str | None = None
    subject: str | None = None
    batch: str | None = None
    info: dict[str, str] = {}  # the sheet's other columns
    own_air: bool = False  # a spectrometer's trace of breathing, which holds the air between its breaths too


class Fault(NamedTuple):
    """Why a command cannot work on a sheet."""

    sample: SampleInfo | None  # None if no one row is at fault
    cause: str


Check = Callable[[list[SampleInfo]], Iterable[Fault]]


class Feature(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A column, with what it takes to find it in another sample. A given table knows only what its labels say."""

    label: str
    retention_s: float | None = None
    retention_index: float | None = None
    rip_relative: float | None = None
    box: tuple[float, float, float, float] | None = None  # GC-IMS: from and to in retention_s, then in rip_relative
    mz: tuple[float, ...] = ()  # GC-MS: its spectrum
    intensity: tuple[float, ...] = ()
    name: str | None = None  # putative
    artefact: str | None = None
    internal_standard: str | None = None  # GC-MS: the name in the settings of the one that it is
    accurate: bool = False  # GC-MS: whether `mz` is compared as accurate masses
    area: float | None = None  # GC-MS: the median of its peaks
    share: float | None = None  # of the runs, that it was detected in
    width_s: float | None = None  # at half height; a peak list has none
    width_relative: float | None = None  # GC-IMS: in drift
    channel: str | None = None  # traces: the channel's label, where the sheet has a column of that name
    unit: str = ""  # traces


@dataclass(frozen=True, slots=True, eq=False)
class Breaths:
    """What is behind one trace's row. Each array has the table's columns, and is normalised as the row is."""

    exhaled: Array  # a row for each breath that counts
    inspired: Array  # the air next before each; NaN where there was none
    # Single scans, evenly thinned to about a thousand. A capnogram and a single-breath method give none of the first.
    scans: Array  # those selected from the breaths
    air_scans: Array  # those of the air between them, or all those of a background


@dataclass(frozen=True, slots=True, eq=False)
class StudyTable:
    samples: list[SampleInfo]  # in the sheet's order
    features: list[Feature]
    values: Array  # NaN for an empty cell: not detected, and not filled in
    detected: Mask  # False where a value was filled in, or is empty
    kind: Kind | None = None  # None for a table that was given
    normalised: tuple[str, ...] = ()  # the methods that were applied, in order
    air: Array | None = None  # for traces, like `values`: each breath sample's own inspired air, or else NaN
    breaths: list[Breaths] | None = None  # for traces: each sample's; a background's has no breaths

    def take(self, rows: list[int]) -> "StudyTable":
        return replace(
            self,
            samples=[self.samples[row] for row in rows],
            values=self.values[rows],
            detected=self.detected[rows],
            air=None if self.air is None else self.air[rows],
            breaths=None if self.breaths is None else [self.breaths[row] for row in rows],
        )


class Row(NamedTuple):
    """One new sample in the columns of a table, before any normalising."""

    values: Array  # NaN as in the table
    detected: Mask
    measured: Mask  # False where the sample could not have shown the feature, so that its empty cell says nothing
    doubts: tuple[str, ...] = ()  # in words, without a name of the sample


class MisfitError(InputError):
    """Why a sample cannot be put in a table's columns. It names no file and no subject, so it may be published."""
