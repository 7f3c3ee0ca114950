"""What every serial device's dialogue gives, whatever its protocol."""

from msgspec import Struct

from ...records import Channel

# One percent by volume in each unit, at sea level.
ONE_PERCENT = {"mmHg": 7.6, "kPa": 1.01325, "%": 1.0}


class Condition(Struct, frozen=True):
    """Why a device measures nothing. It is published, so it holds no path."""

    text: str
    routine: bool = False  # it passes by itself


OCCLUSION = Condition("the sample line is occluded")
NO_SAMPLE_LINE = Condition("no sample line is connected")
MALFUNCTION = Condition("the device reports a malfunction")
OUT_OF_RANGE = Condition("CO2 is out of the device's range")
ZEROING = Condition("the device is zeroing", routine=True)
PURGING = Condition("the device is purging its sample line", routine=True)
WARMING_UP = Condition("the device is warming up", routine=True)


class Reading(Struct, frozen=True):
    """One turn of the device's clock. With a `condition` its values are no measurement."""

    values: tuple[float, ...]
    arrival_s: float  # on the monotonic clock
    condition: Condition | None = None
    counter: int | None = None
    wrap: int | None = None  # how many values the counter has, if it comes round
    time_s: float | None = None  # for a device that has no steady rate
    lost: int = 0  # damaged readings just before this one, for a device that has no counter
    after_noise: bool = False

    def counted_from(self, earlier: "Reading") -> int:
        """The turns since the reading before. A counter that does not wrap may have gone back."""
        if self.counter is None or earlier.counter is None:
            return 1 + self.lost
        steps = self.counter - earlier.counter
        return (steps - 1) % self.wrap + 1 if self.wrap else steps


class Noise(Struct, frozen=True):
    """Bytes that were no frame. `readings` is about how many they were, where no counter will tell."""

    readings: float = 0.0


class Scale(Struct, frozen=True):
    """What readings mean: `value * times / per`, in the channels' units. Two factors keep decimals exact."""

    channels: tuple[Channel, ...]
    times: float = 1.0
    per: float = 1.0
    sure: bool = True  # otherwise readings wait for the device to say, and this serves if it never does


def co2_scale(unit: str, times: float = 1.0, per: float = 1.0, sure: bool = True) -> Scale:
    return Scale((Channel("co2", unit=unit),), times, per, sure)


Event = Reading | Noise | Scale
