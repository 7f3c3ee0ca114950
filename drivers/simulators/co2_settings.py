"""What the simulated capnograph and its subject are like, and the named cases."""

import math

import msgspec

from .limits import check_limits

_LIMITS = {
    "seed": (0, math.inf),
    "scan_s": (0.001, 1),
    "rate_per_min": (1, 200),
    "variation": (0, 0.5),
    "inspiration_share": (0.1, 0.6),
    "pause_share": (0, 0.35),
    "end_tidal_mmhg": (0, 150),
    "upstroke_s": (0.01, 5),
    "plateau_rise": (0, 0.8),
    "cleft": (0, 1),
    "dilution": (0, 0.9),
    "inspired_mmhg": (0, 50),
    "rebreathing_mmhg": (0, 50),
    "rebreathing_period_s": (10, math.inf),
    "heart_per_min": (30, 240),
    "oscillation": (0, 1),
    "resting_oscillation_mmhg": (0, 20),
    "breathing_s": (1, math.inf),
    "apnoea_s": (0, math.inf),
    "step_gain": (0, 10),
    "step_s": (1, math.inf),
    "response_s": (0, 2),
    "noise_mmhg": (0, 20),
}


class Co2Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The defaults are an adult at rest, on a mainstream sensor."""

    seed: int = 0
    scan_s: float = 0.01

    rate_per_min: float = 14.0
    variation: float = 0.08  # of each cycle's length, as a relative SD; the end-tidal value varies a quarter as much
    inspiration_share: float = 0.38  # of a cycle
    pause_share: float = 0.0  # of a cycle: no flow after the exhalation, while fresh gas seeps to the sensor

    end_tidal_mmhg: float = 38.0  # 0 for nobody there
    upstroke_s: float = 0.15  # how long the front of alveolar gas takes to pass (phase II)
    plateau_rise: float = 0.08  # the share of the end-tidal value that is gained along the plateau (phase III)
    cleft: float = 0.0  # the depth of an effort to inhale late in the plateau, as a share of it
    dilution: float = 0.0  # the mean share of room air in the sample, which differs from breath to breath

    inspired_mmhg: float = 0.3  # room air has 400 ppm
    rebreathing_mmhg: float = 0.0  # the baseline rises by this and falls again, and the end-tidal value by half of it
    rebreathing_period_s: float = 120.0

    heart_per_min: float = 72.0
    oscillation: float = 0.0  # the share of the gas at the sensor that each heartbeat swaps for fresh, in a pause
    resting_oscillation_mmhg: float = 0.0  # what each heartbeat brings to the sensor in an apnoea

    breathing_s: float = 30.0  # between apnoeas
    apnoea_s: float = 0.0
    step_gain: float = 1.0  # the amplitude is multiplied by this in every other span of `step_s`
    step_s: float = 60.0

    response_s: float = 0.06  # the analyser's rise from 10% to 90%
    noise_mmhg: float = 0.15

    def __post_init__(self) -> None:
        check_limits(self, _LIMITS)


CO2_SCENARIOS = {
    "rest": Co2Settings(),
    "infant": Co2Settings(
        rate_per_min=60, inspiration_share=0.42, end_tidal_mmhg=32, upstroke_s=0.1, plateau_rise=0.15, response_s=0.2
    ),
    "fast-infant": Co2Settings(
        rate_per_min=110, inspiration_share=0.45, end_tidal_mmhg=28, upstroke_s=0.08, plateau_rise=0.15, response_s=0.2
    ),
    "exercise": Co2Settings(
        rate_per_min=42, inspiration_share=0.47, end_tidal_mmhg=42, upstroke_s=0.06, plateau_rise=0.22
    ),
    "slow-breathing": Co2Settings(rate_per_min=5, end_tidal_mmhg=42, upstroke_s=0.3, plateau_rise=0.15),
    "irregular": Co2Settings(variation=0.35),
    "obstructive": Co2Settings(
        rate_per_min=18, inspiration_share=0.28, end_tidal_mmhg=52, upstroke_s=0.35, plateau_rise=0.55
    ),
    "cardiogenic": Co2Settings(
        rate_per_min=8, variation=0.02, inspiration_share=0.25, pause_share=0.35, oscillation=0.8
    ),
    "cardiogenic-apnoea": Co2Settings(
        rate_per_min=10,
        inspiration_share=0.3,
        pause_share=0.3,
        oscillation=0.6,
        apnoea_s=30,
        resting_oscillation_mmhg=6,
    ),
    "rebreathing": Co2Settings(inspired_mmhg=5, rebreathing_mmhg=18, end_tidal_mmhg=42),
    "curare-cleft": Co2Settings(rate_per_min=10, variation=0.01, inspiration_share=0.33, cleft=0.5),
    "hypocapnia": Co2Settings(rate_per_min=26, end_tidal_mmhg=18),
    "nasal-cannula": Co2Settings(variation=0.15, dilution=0.6, pause_share=0.15, response_s=0.3),
    "sudden-fall": Co2Settings(step_gain=0.2),
    "sudden-rise": Co2Settings(end_tidal_mmhg=10, step_gain=4),
    "sidestream": Co2Settings(scan_s=0.05, rate_per_min=24, response_s=0.6),
    "noisy": Co2Settings(noise_mmhg=3),
    "room-air": Co2Settings(end_tidal_mmhg=0),
    "apnoea": Co2Settings(apnoea_s=30),
}
