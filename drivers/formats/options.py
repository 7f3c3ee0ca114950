"""What a user can say about a file where the file itself leaves doubt."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec

from ...records import InputError
from ...records.streams import Kind

# A mass given with decimals means one peak. At a resolving power of 2000, +-0.05 holds a peak up to about m/z 100.
PEAK_WIDTH_MZ = 0.1


class ReadOptions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Each field is the command-line flag of the same name. What is left out is detected."""

    kind: Kind | None = None
    masses: tuple[float, ...] = ()
    mass_width: float | None = None  # the full width of the window about each of `masses`
    time_column: str | None = None
    time_unit: Literal["ms", "s", "min", "h"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    table: str | None = None  # which of a Syft or Ionicon file's tables
    phase: str | None = None  # which rows of a Syft export
    drift_step_ms: float | None = None  # for a GC-IMS matrix without axes, which then begin at 0
    retention_step_s: float | None = None
    transpose: bool = False  # the matrix has a column for each spectrum, and not a row

    def __post_init__(self) -> None:
        for flag, value, allowed in (
            ("--time-unit", self.time_unit, ("ms", "s", "min", "h")),
            ("--decimal", self.decimal, (".", ",")),
        ):
            if value is not None and value not in allowed:
                raise InputError(f"{flag} is {value!r}, and must be one of {', '.join(map(repr, allowed))}")
        if not all(math.isfinite(mz) and mz > 0 for mz in self.masses):
            raise InputError("--masses must all be positive numbers")
        if len(set(self.masses)) < len(self.masses):
            raise InputError("--masses lists a mass twice")
        for flag, size in (
            ("--mass-width", self.mass_width),
            ("--drift-step-ms", self.drift_step_ms),
            ("--retention-step-s", self.retention_step_s),
        ):
            if size is not None and not (math.isfinite(size) and size > 0):
                raise InputError(f"{flag} is {size}, which is not a positive number")
        if self.mass_width is not None and not self.masses:
            raise InputError("--mass-width needs --masses")
        if self.encoding is not None:
            try:
                b"0".decode(self.encoding, "replace")  # unlike codecs.lookup, this refuses "zip" and the like
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is not a known text encoding") from None


def chosen_table(options: ReadOptions, tables: Sequence[str], default: str) -> str:
    table = default if options.table is None else options.table.casefold()
    if table not in tables:
        raise InputError(f"--table is {options.table!r}, and for this format must be one of {', '.join(tables)}")
    return table


def mass_window(mz: float, width: float | None) -> tuple[float, float]:
    """The range `low <= m/z < high` that a listed mass stands for. A whole number stands for its unit bin."""
    if width is None:
        width = 1.0 if mz == round(mz) else PEAK_WIDTH_MZ
    return mz - width / 2, mz + width / 2
