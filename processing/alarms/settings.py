"""The `[alarms]` table. Each alarm has a table of its own name, and the defaults are for a resting adult."""

import math

import msgspec

from ...records import InputError
from ...records.alarms import Priority
from ...records.co2 import SEA_LEVEL_MMHG, co2_unit, convert_co2


class _Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            value = getattr(self, name)
            if not isinstance(value, int | float):
                continue
            if not math.isfinite(value) or (value < 0 and name not in ("low", "high")):
                raise InputError(f"{name} is {value}, and must be a number{' of 0 or more' * (value < 0)}")
            if not value and name in ("after_s", "first_s", "longest_silence_s"):
                raise InputError(f"{name} must be above 0")
            if name == "hysteresis_percent" and value > 50:
                raise InputError(f"hysteresis_percent is {value}, and must be from 0 to 50")


class Switch(_Table, frozen=True, kw_only=True):
    priority: Priority = "medium"
    latching: bool = False


class ApnoeaAlarm(Switch, frozen=True, kw_only=True):
    """How long a capnogram may show no breath is a setting of its analysis."""

    priority: Priority = "high"
    latching: bool = True  # whoever was out of the room has to learn of it
    # A spectrometer's detector can lose a faint trace, so its word counts for less.
    spectrometer_priority: Priority = "medium"
    after_s: float = 30.0  # for a spectrometer: twice the cycle of the slowest breathing that the detector follows
    first_s: float = 90.0  # the same before the first breath, and the minute that the detector may take to find it


class Limit(Switch, frozen=True, kw_only=True):
    delay_s: float = 10.0  # from the first breath past the limit to a later one, so that a sigh or a cough is no alarm
    hysteresis_percent: float = 5.0  # of the limit: about what a steady subject varies by from breath to breath


class RateLow(Limit, frozen=True, kw_only=True):
    limit_per_min: float = 8.0  # the usual mark of respiratory depression


class RateHigh(Limit, frozen=True, kw_only=True):
    limit_per_min: float = 30.0  # the usual mark of respiratory distress


class Co2Limit(Limit, frozen=True, kw_only=True):
    limit: float | None = None  # in `unit`
    unit: str = "mmHg"

    def __post_init__(self) -> None:
        super().__post_init__()
        if co2_unit(self.unit) is None:
            raise InputError(f"{self.unit!r} is not a unit of CO2; use mmHg, kPa or %")


# Each is well outside the normal 35 to 45, since a nasal cannula reads low and a subject at a mouthpiece overbreathes.
ETCO2_LOW_MMHG = 25.0
ETCO2_HIGH_MMHG = 55.0


class TargetLimits(Limit, frozen=True, kw_only=True):
    low: float | None = None
    high: float | None = None
    unit: str | None = None  # values in any other are not compared; None takes them as they come

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.enabled and self.low is None and self.high is None:
            raise InputError("a target's alarm needs low or high")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError(f"low ({self.low:g}) must be less than high ({self.high:g})")


class Trouble(Switch, frozen=True, kw_only=True):
    """Of an instrument. `priority` holds while somebody is being recorded."""

    idle_priority: Priority = "low"
    delay_s: float = 2.0  # a driver that is restarted at once is back within this


class Silent(Trouble, frozen=True, kw_only=True):
    after_s: float = 10.0  # without a scan from a driver that answers; a slow SIFT-MS cycle takes a few seconds
    lapse_s: float = 600.0  # from its acknowledgement until an instrument that nothing waits for is taken to be gone


class Fault(Trouble, frozen=True, kw_only=True):
    routine_s: float = 120.0  # zeroing takes well under a minute, and a capnograph's warm-up up to two


class NoSignal(Trouble, frozen=True, kw_only=True):
    after_s: float = 10.0  # shorter than any apnoea limit, so that a dead sensor is known as one first


class Delayed(Trouble, frozen=True, kw_only=True):
    after_s: float = 15.0  # older scans raise no alarm; this allows for a driver that reads a file in batches
    delay_s: float = 20.0  # for a backlog to be delivered, or for the daemon to learn that a driver's clock has stepped


class DiskLow(Switch, frozen=True, kw_only=True):
    limit_mb: float = 1000.0  # a few GC runs, or hours of a mass spectrometer
    hysteresis_percent: float = 10.0  # more than the write-ahead log grows and shrinks by
    delay_s: float = 2.0


class StoreFailed(Switch, frozen=True, kw_only=True):
    priority: Priority = "high"  # nothing at all is watched meanwhile
    after_s: float = 10.0  # for a store that neither fails nor answers


class WatchFailed(Switch, frozen=True, kw_only=True):
    priority: Priority = "high"  # any other alarm may be missed meanwhile


class OutputBehind(Switch, frozen=True, kw_only=True):
    priority: Priority = "low"  # the results are safe in the store
    after_s: float = 30.0  # longer than a broker takes to restart and be found again


class AlarmSettings(_Table, frozen=True, kw_only=True):
    apnoea: ApnoeaAlarm = ApnoeaAlarm()
    rate_low: RateLow = RateLow()
    rate_high: RateHigh = RateHigh()
    etco2_low: Co2Limit = Co2Limit()
    etco2_high: Co2Limit = Co2Limit()
    targets: dict[str, TargetLimits] = {}
    silent: Silent = Silent()
    fault: Fault = Fault()
    no_signal: NoSignal = NoSignal()
    processing_failed: Trouble = Trouble()
    delayed: Delayed = Delayed()
    run_failed: Switch = Switch()
    results_incomplete: Switch = Switch()
    # These five are the station's, and mean nothing in an instrument's table.
    disk_low: DiskLow = DiskLow()
    store_failed: StoreFailed = StoreFailed()
    watch_failed: WatchFailed = WatchFailed()
    output_behind: OutputBehind = OutputBehind()
    longest_silence_s: float = 3600.0

    startup_s: float = 15.0  # for a driver to start, or to find the daemon again: its own patience is 10 s

    def __post_init__(self) -> None:
        super().__post_init__()
        rates = self.rate_low.limit_per_min, self.rate_high.limit_per_min
        for name, (low, high) in (("rate", rates), ("etco2", self.etco2_limits("mmHg"))):
            if low >= high and getattr(self, f"{name}_low").enabled and getattr(self, f"{name}_high").enabled:
                raise InputError(f"the limit of {name}_low must be less than that of {name}_high")

    def etco2_limits(self, unit: str, pressure_mmhg: float = SEA_LEVEL_MMHG) -> tuple[float, float]:
        """The low one and the high one."""
        low, high = (
            convert_co2(*((default, "mmHg") if own.limit is None else (own.limit, own.unit)), unit, pressure_mmhg)
            for own, default in ((self.etco2_low, ETCO2_LOW_MMHG), (self.etco2_high, ETCO2_HIGH_MMHG))
        )
        return low, high
