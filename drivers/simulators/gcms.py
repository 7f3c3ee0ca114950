"""A thermal desorption GC-MS that runs one tube, and knows what was in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...records.spectra import MassRun, MassSpectrum
from ...records.streams import Array
from .gcms_files import write_andi, write_msp
from .gcms_settings import GcmsSimSettings
from .gcms_spectra import LOWEST_MZ, bleed_spectrum, synthetic_library, whole_masses
from .gcms_tube import Content, Origin, fill_tube, retention_s

__all__ = [
    "GcmsSimSettings",
    "SimulatedRun",
    "TrueCompound",
    "simulate_run",
    "synthetic_library",
    "write_andi",
    "write_msp",
]

HIGHEST_MZ = 300  # of the baseline; a compound's ions may go beyond it
UNIT_MASS_ERROR = 0.05  # the standard deviation of a quadrupole's centroids, and the step in which it stores them
ACCURATE_MASS_ERROR = 3e-6  # relative
RESOLVING_POWER = 20_000  # with accurate mass, closer ions make one centroid
COLD_BLEED = 0.05  # the share of the final bleed that is there from the start
BLEED_RISE = 0.2  # the share of the run over which the rest grows by a factor of e


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class TrueCompound:
    """A compound in one run, as it would be measured without noise, threshold or saturation."""

    name: str
    origin: Origin
    retention_s: float  # of its apex
    retention_index: float  # against the simulator's alkanes
    height: float  # of all its ions
    area: float  # in counts times s
    spectrum: MassSpectrum

    @property
    def on_breath(self) -> bool:
        return self.origin == "breath"


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class SimulatedRun:
    run: MassRun
    truth: tuple[TrueCompound, ...]  # in the order of retention


def simulate_run(
    settings: GcmsSimSettings = GcmsSimSettings(),  # noqa: B008 (frozen)
    spectra: Sequence[MassSpectrum] | None = None,
) -> SimulatedRun:
    """The same arguments give the same run. `spectra` take the place of the synthetic breath and room compounds."""
    return simulate_spiked(settings, (), spectra)


def simulate_spiked(
    settings: GcmsSimSettings, spikes: Sequence[Content], spectra: Sequence[MassSpectrum] | None = None
) -> SimulatedRun:
    """The tube holds the `spikes` too, at just their heights, whatever its role and level."""
    amounts, instrument = np.random.default_rng(settings.seed).spawn(2)
    stretch, gain = instrument.lognormal(0, [settings.retention_spread, settings.sensitivity_spread]).tolist()
    widths, shape = _peak_shape(settings.tailing)
    area_s = float(np.trapezoid(shape, widths)) * settings.width_s
    times_s = np.linspace(settings.start_s, settings.start_s + settings.duration_s, settings.scans, endpoint=False)
    compounds = (
        TrueCompound(
            name=content.spectrum.name,
            origin=content.origin,
            retention_s=retention_s(settings, content.retention_index) * stretch + settings.retention_shift_s,
            retention_index=content.retention_index,
            height=float(content.height * gain),
            area=float(content.height * gain * area_s),
            spectrum=content.spectrum,
        )
        for content in (*fill_tube(settings, spectra, amounts), *spikes)
    )
    truth = sorted(compounds, key=lambda compound: compound.retention_s)

    floor = np.arange(LOWEST_MZ, HIGHEST_MZ + 1.0)
    cooler = (times_s - times_s[-1]) / (BLEED_RISE * settings.duration_s)
    sources = [
        (MassSpectrum(mz=floor, intensity=np.ones_like(floor)), np.full_like(times_s, settings.baseline * len(floor))),
        (bleed_spectrum(settings.accurate_mass), settings.bleed * (COLD_BLEED + (1 - COLD_BLEED) * np.exp(cooler))),
    ]
    for compound in truth:
        profile = np.interp((times_s - compound.retention_s) / settings.width_s, widths, shape, left=0, right=0)
        sources.append((compound.spectrum, compound.height * profile))
    mz, fractions = _channels([spectrum for spectrum, _ in sources], settings.accurate_mass)
    expected = np.column_stack([totals for _, totals in sources]) @ fractions
    recorded = tuple(compound for compound in truth if times_s[0] <= compound.retention_s <= times_s[-1])
    return SimulatedRun(run=_detect(settings, times_s, mz, expected, instrument), truth=recorded)


def _peak_shape(tailing: float) -> tuple[Array, Array]:
    """A Gaussian with an exponential tail, of height 1, against the time from its apex in widths at half height."""
    step = 0.005
    x = np.arange(-3, 3 + 14 * tailing, step)
    shape = 0.5 ** (4 * x**2)
    if tailing > step:
        shape = np.convolve(shape[x <= 3], np.exp((x[0] - x) / tailing))[: len(x)]
    apex = shape.argmax()
    shape /= shape[apex]
    width = np.interp(0.5, shape[:apex:-1], x[:apex:-1]) - np.interp(0.5, shape[:apex], x[:apex])
    return (x - x[apex]) / width, shape


def _channels(spectra: list[MassSpectrum], accurate_mass: bool) -> tuple[Array, Array]:
    """The masses that the instrument tells apart, and a row for each spectrum with its share at each."""
    ions = [spectrum.mz if accurate_mass else whole_masses(spectrum.mz) for spectrum in spectra]
    mz = np.unique(np.concatenate(ions))
    mz = mz[np.diff(mz, prepend=-1) > mz / RESOLVING_POWER]
    shares = [
        np.bincount(np.searchsorted(mz, own, side="right") - 1, spectrum.intensity / spectrum.intensity.sum(), len(mz))
        for own, spectrum in zip(ions, spectra, strict=True)
    ]
    return mz, np.array(shares, np.float64)


def _detect(settings: GcmsSimSettings, times_s: Array, mz: Array, counts: Array, rng: np.random.Generator) -> MassRun:
    if settings.counts_per_ion:
        ions = np.minimum(counts / settings.counts_per_ion, 1e18)  # the most that NumPy can draw
        counts = np.asarray(rng.poisson(ions), np.float64) * settings.counts_per_ion
    scans, channels = np.nonzero((counts >= settings.threshold) & (counts > 0))
    errors = rng.standard_normal(len(channels)).clip(-4, 4)  # so that neighbours keep their order
    if settings.accurate_mass:
        measured = mz[channels] * (1 + ACCURATE_MASS_ERROR * errors)
    else:
        measured = mz[channels] + UNIT_MASS_ERROR * errors.round()
    return MassRun(
        retention_s=times_s,
        bounds=np.searchsorted(scans, np.arange(len(times_s) + 1)),
        mz=measured,
        intensity=np.minimum(counts[scans, channels], settings.full_scale),
        full_scale=float(settings.full_scale),
    )
