"""A study's numbers: a row for each sample, and a column for each feature."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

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


@dataclass(frozen=True, slots=True, eq=False)
class Breaths:
    """Those behind one trace's row. Each array has a row a breath and the table's columns, normalised as the row is."""

    exhaled: Array
    inspired: Array  # the air next before each breath; NaN where there was none


@dataclass(frozen=True, slots=True, eq=False)
class StudyTable:
    samples: list[SampleInfo]  # in the sheet's order
    features: list[Feature]
    values: Array  # NaN for an empty cell: not detected, and not filled in
    detected: Mask  # False where a value was filled in, or is empty
    kind: Kind | None = None  # None for a table that was given
    normalised: tuple[str, ...] = ()  # the methods that were applied, in order
    air: Array | None = None  # for traces, like `values`: each breath sample's own inspired air, or else NaN
    breaths: list[Breaths] | None = None  # for traces: each sample's; a background's has no rows
