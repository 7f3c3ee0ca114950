"""A small, plain breathing trace for tests of everything but the science."""

import numpy as np
import pytest

from breathd.records import Channel, Description, Scans

LABELS = ["21", "59", "69", "100"]
DESCRIPTION = Description(kind="ms", channels=tuple(Channel(label, float(label), "cps") for label in LABELS))


def breathing(seconds, scan_s=0.2, seed=0):
    """Fifteen breaths a minute on m/z 59 and 69, from 1 s on."""
    t_s = np.arange(round(seconds / scan_s)) * scan_s
    share = np.clip(0.5 + 2 * np.sin(2 * np.pi * (t_s - 1) / 4), 0, 1)
    values = np.array([1e6, 50, 10, 30]) + np.outer(share, [0, 1000, 300, 0])
    return Scans(t_s, values * np.random.default_rng(seed).normal(1, 0.02, values.shape))


def write_csv(path, scans, labels=LABELS):
    table = np.column_stack([scans.t_s, scans.values])
    np.savetxt(path, table, "%.17g", ",", header=",".join(["time_s", *labels]), comments="")
    return path


def assert_same(actual, expected, place="results"):
    """Equal, with numbers to the 1e-9 that the cutting of a stream into blocks may cost."""
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys(), place
        for key in expected:
            assert_same(actual[key], expected[key], f"{place}.{key}")
    elif isinstance(expected, list | tuple):
        assert len(actual) == len(expected), place
        for i, (one, other) in enumerate(zip(actual, expected, strict=True)):
            assert_same(one, other, f"{place}[{i}]")
    elif isinstance(expected, float) and actual != expected:
        assert actual == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True), place
    else:
        assert actual == expected, place
