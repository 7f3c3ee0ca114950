"""A compact mass spectrometer with a subject breathing into it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...records import Channel, Description, Scans
from ...records.streams import Array
from .airway import Airway
from .settings import CmsSettings

MASSES = range(30, 301)
ACETONE = 59
# Typical strengths against acetone, and whether each dissolves in water. In order: methanol, an isoprene fragment,
# acetaldehyde, ethanol, acetone and its isotope, dimethyl sulphide, isoprene, butanone, an acetone-water cluster,
# a monoterpene fragment, phenol and monoterpenes.
EXHALED = {
    33: (0.25, True),
    41: (0.08, False),
    45: (0.06, True),
    47: (0.12, True),
    59: (1.0, True),
    60: (0.034, True),
    63: (0.04, False),
    69: (0.3, False),
    73: (0.03, True),
    77: (0.05, True),
    81: (0.03, False),
    95: (0.02, True),
    137: (0.02, False),
}
REAGENT = {37: 0.35, 55: 0.15}  # protonated water clusters, as shares of room air's total
ROOM_TOTAL = 2e7  # counts in a scan
ROOM_SHARE_OF_EXHALED = (0.01, 0.03)  # so that the weakest scenario's compounds still rise fivefold
COUNTS_PER_ION = 20  # sets the counting noise
DETECTION_LIMIT = 500  # counts; the instrument writes zero below it
FLICKER = 1 / 3  # the corona's noise, common to all channels, as a share of each one's own
SPIKE_GAIN = (2, 6)
KEPT_EXHALATIONS = 100_000  # a caller that never asks for the truth must not fill the memory


@dataclass(frozen=True, slots=True, eq=False)
class TrueExhalation:
    """From the first flow to the last, with the noise-free value of each channel in its end-tidal gas."""

    start_s: float
    end_s: float
    alveolar: Array


class CmsSimulator:
    """An endless stream of spectra. The values depend on the settings alone, and not on how they are read."""

    def __init__(self, settings: CmsSettings = CmsSettings()) -> None:  # noqa: B008 (frozen)
        self._settings = settings
        self.description = Description(
            kind="ms",
            channels=tuple(Channel(str(mass), mz=float(mass), unit="counts") for mass in MASSES),
            origin="simulated",
        )
        self.exhaled = [str(mass) for mass in EXHALED if not (mass == ACETONE and settings.room_acetone)]
        spectrum, subject, self._noise, self._spikes = np.random.default_rng(settings.seed).spawn(4)
        self._room, self._change = _spectra(settings, spectrum)
        self._soluble = np.array([mass in EXHALED and EXHALED[mass][1] for mass in MASSES], dtype=np.intp)
        self._airway = Airway(settings, subject)
        self._completed = deque(maxlen=KEPT_EXHALATIONS)
        self._scans_read = 0

    def read(self, count: int) -> Scans:
        """The next `count` scans."""
        settings = self._settings
        t_s = np.arange(self._scans_read, self._scans_read + count, dtype=np.float64) * settings.scan_s
        self._scans_read += len(t_s)
        alveolar_share = np.array([self._airway.advance(t) for t in t_s.tolist()]).reshape(-1, 2)
        planned = self._airway.planned
        while len(t_s) and planned and planned[0].end_s <= t_s[-1]:
            self._completed.append(planned.popleft())

        values = self._gas(alveolar_share[:, self._soluble]) * self._sensitivity(t_s)[:, None]
        noise = self._noise.standard_normal((len(t_s), len(MASSES) + 1))
        values += noise[:, 1:] * np.sqrt((settings.noise * values) ** 2 + COUNTS_PER_ION * values)
        values *= 1 + FLICKER * settings.noise * noise[:, :1]
        chance, size = self._spikes.random((len(t_s), 2)).T
        spiked = chance < settings.spikes_per_min * settings.scan_s / 60
        values[spiked] *= np.interp(size[spiked], (0, 1), SPIKE_GAIN)[:, None]
        values[values < DETECTION_LIMIT] = 0
        return Scans(t_s, values)

    def take_exhalations(self) -> list[TrueExhalation]:
        """The exhalations that ended within the scans read so far, and that were not taken before."""
        taken = [
            TrueExhalation(start_s, end_s, self._gas(depth) * self._sensitivity(end_s))
            for start_s, end_s, depth in self._completed
        ]
        self._completed.clear()
        return taken

    def _gas(self, alveolar_share: Array | float) -> Array:
        return np.maximum(self._room + alveolar_share * self._change, 0)

    def _sensitivity(self, t_s: Array | float) -> Array:
        return 1 - self._settings.drift * np.sin(np.pi * np.asarray(t_s) / self._settings.drift_period_s) ** 2


def _spectra(settings: CmsSettings, random: np.random.Generator) -> tuple[Array, Array]:
    """Room air's spectrum, and what alveolar gas adds to it or takes from it."""
    exhaled, reagent = np.isin(MASSES, list(EXHALED)), np.isin(MASSES, list(REAGENT))
    strength = np.array([typical for typical, _ in EXHALED.values()]) * random.lognormal(0, 0.25, len(EXHALED))
    strength *= ROOM_TOTAL / strength.sum()

    # Chemical background thins out with mass, so that many of the heavy channels lie near the detection limit.
    room = random.lognormal(0, 1.2, len(MASSES)) * np.exp(-np.array(MASSES) / 45)
    room[exhaled] = strength * random.uniform(*ROOM_SHARE_OF_EXHALED, len(EXHALED))
    room[reagent] = ROOM_TOTAL * np.array(list(REAGENT.values()))
    others = ~(exhaled | reagent)
    room[others] *= (ROOM_TOTAL - room[~others].sum()) / room[others].sum()

    change = np.zeros(len(MASSES))
    change[exhaled] = strength * settings.breath_to_room
    change[reagent] = -settings.reagent_loss * room[reagent]
    if settings.room_acetone:
        column = MASSES.index(ACETONE)
        room[column], change[column] = room[column] + change[column], 0
    return room, change
