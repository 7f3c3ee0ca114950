"""Capnograms drawn as the textbooks draw them, from straight lines, for patients picked at random.

It shares nothing with the simulator. Each shape gives the corners of one cycle, from the foot of its upstroke, as
shares of the exhalation's time and of its height.
"""

import numpy as np
from scipy import signal, special

from breathd.records import Scans

SHAPES = {
    "normal": [(0.1, 0.9), (1, 1)],
    "shark-fin": [(0.15, 0.4), (0.45, 0.72), (1, 1)],
    "sine": [(0.3, 0.65), (0.55, 0.93), (0.8, 1), (1, 0.9)],
    "cleft": [(0.1, 0.9), (0.55, 0.96), (0.63, 0.45), (0.72, 0.95), (1, 1)],
    "two-lungs": [(0.08, 0.75), (0.3, 0.8), (0.45, 0.65), (0.7, 0.95), (1, 1)],
    "leaking-line": [(0.1, 0.45), (0.8, 0.5), (0.9, 1), (1, 1)],
    "terminal-upswing": [(0.1, 0.7), (0.85, 0.8), (1, 1)],
    "fresh-gas-dip": [(0.1, 0.93), (0.55, 1), (0.8, 0.6), (1, 0.45)],
}
# What else may be true of a patient with a normal shape.
KINDS = [*SHAPES, "oscillations", "stuck-valve", "interposed", "changing", "infant", "wandering", "blurred"]


def sketch(kind, seed, seconds=120, rate_hz=100):
    """The scans in mmHg, and the start and end of each exhalation. It begins anywhere in a cycle."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    uniform = random.uniform
    rate = uniform(
        *{"infant": (45, 110), "sine": (25, 70), "oscillations": (6, 16), "wandering": (6, 14)}.get(kind, (6, 32))
    )
    top, floor, scatter = uniform(25, 55), random.choice([0, 0, 2, 7]), random.choice([0.01, 0.1, 0.2])
    exhaling, heart_hz, stroke = uniform(0.5, 0.7), uniform(0.9, 2), uniform(0.4, 3)
    shape = np.array(SHAPES.get(kind, SHAPES["sine" if kind == "infant" else "normal"]))
    t_s = np.arange(-1200, seconds * 100) / 100
    co2, spans, now_s, pace = np.zeros(len(t_s)), [], t_s[0] + uniform(0, 4), 1
    while now_s < seconds:
        cycle_s, height = 60 / rate / pace * random.lognormal(0, scatter), random.normal(1, scatter / 3)
        if kind == "changing" and random.random() < 0.1:  # from the ventilator to the bag, and back
            pace = uniform(1.5, 3) if pace == 1 else 1
        if kind == "interposed" and random.random() < 0.5:  # the patient's own small breath, between the ventilator's
            cycle_s, height = max(cycle_s * uniform(0.4, 0.7), 1.2), uniform(0.6, 1.1)
        out_s = exhaling * cycle_s
        fall_s = min(0.15, 0.4 * (cycle_s - out_s))
        corners = [(0, 0), *shape * (out_s, 1), (out_s + fall_s, 0)]
        if kind == "stuck-valve":
            corners[-1:] = [(out_s + fall_s, 0.6), (out_s + 0.7 * (cycle_s - out_s), 0.35), (cycle_s - 0.05, 0)]
        drawn = np.interp(t_s - now_s, *np.transpose(corners), left=0, right=0)
        if kind == "oscillations":  # the border with fresh gas creeps past the sensor, and the heart rocks it
            border = 5 - 7 * (t_s - now_s - 0.3 * out_s) / (0.7 * out_s) + stroke * np.sin(2 * np.pi * heart_hz * t_s)
            drawn *= special.expit(1.5 * border)
        if kind == "wandering":  # in the pause, mixed gas drifts back to the sensor for longer than a heartbeat
            reach = np.clip((t_s - now_s - out_s) / (cycle_s - out_s), 0, 1)
            drawn = np.maximum(drawn, uniform(0.2, 0.7) * np.sin(np.pi * np.clip(1.4 * reach - 0.15, 0, 1)) ** 2)
        co2 += height * drawn
        spans.append((now_s, now_s + out_s))
        now_s += cycle_s
    lag_s = uniform(0.15, 0.35) if kind == "blurred" else uniform(0.01, 0.08)
    co2 = signal.lfilter(*signal.butter(1, 1 / (2 * np.pi * lag_s), fs=100), floor + (top - floor) * co2)
    co2 += random.normal(0, uniform(0.05, 0.6), len(t_s))
    scan_s = (np.arange(seconds * rate_hz) + uniform(0, 0.4, seconds * rate_hz)) / rate_hz
    spans = np.array(spans) + lag_s
    return Scans(scan_s, np.interp(scan_s, t_s, co2)[:, None]), spans[(spans[:, 0] > 0.2) & (spans[:, 1] < seconds - 1)]
