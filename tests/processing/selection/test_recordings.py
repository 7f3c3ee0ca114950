"""The selections on whole recordings, real and simulated."""

import runpy

import numpy as np
import pytest

from breathd.drivers.formats import open_trace
from breathd.drivers.simulators import SCENARIOS, CmsSimulator
from breathd.processing.breath import BreathSampler
from breathd.processing.sample import BreathSample
from breathd.processing.selection import CONTINUOUS, SINGLE_BREATH
from breathd.processing.selection.continuous import acetone_columns
from breathd.records import Scans

from support import rosenthal
from support.needs import ROOT, real_data
from support.tubes import samples

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "selection.py"))
LEAST_AGREEMENT = {"rest": 0.88, "slow-scans": 0.88, "irregular": 0.88, "sift-rest.tsv": 0.7, "ptr-tof-ind1-1.h5": 0.9}
# Where the window and the record truly differ: a mean that falls steadily, and a line through only two breaths.
LEAST_WHERE_THEY_DIFFER = {("sift-rest.tsv", "mean59"): 0.4, ("ptr-tof-ind1-1.h5", "local-regression"): 0.2}


def load(name):
    if name in SCENARIOS:
        simulator = CmsSimulator(SCENARIOS[name])
        return simulator.description, simulator.read(round(300 / SCENARIOS[name].scan_s))
    trace = open_trace(real_data(f"ms/{name}"))
    t_s, values = (np.concatenate(part) for part in zip(*((b.t_s, b.values) for b in trace.blocks()), strict=True))
    return trace.description, Scans(t_s - t_s[0], values)


@pytest.mark.parametrize("name", LEAST_AGREEMENT)
def test_the_live_forms_agree_with_the_whole_record_forms(name):
    description, scans = load(name)
    total, acetone = scans.values.sum(axis=1), scans.values[:, acetone_columns(description)].sum(axis=1)
    # The first row with those values, since the last scans of the PTR-TOF file repeat its first.
    row_of = {scans.values[row].tobytes(): row for row in reversed(range(len(scans)))}
    agreement = {}
    for method in CONTINUOUS:
        sampler = BreathSampler(description, method=method)
        found = [result for result in sampler.feed(scans) + sampler.finish() if isinstance(result, BreathSample)]
        live = [row_of[values.tobytes()] for sample in found for values in sample.exhaled]
        assert len(live) == len(set(live)), f"{method} selected a scan twice"
        whole = {
            rows[place]
            for rows in np.array_split(np.arange(len(scans)), round(scans.t_s[-1] / 60))  # the paper's one minute
            for place in rosenthal.whole_record(method, scans.t_s[rows], total[rows], acetone[rows])
        }
        whole = {row for row in whole if scans.t_s[row] <= found[-1].breath.end_s}
        agreement[method] = len(whole & set(live)) / len(whole | set(live))
    print(f"| {name} | " + " | ".join(f"{100 * share:.0f}" for share in agreement.values()) + " |")
    for method, share in agreement.items():
        assert share >= LEAST_WHERE_THEY_DIFFER.get((name, method), LEAST_AGREEMENT[name]), method


@pytest.mark.parametrize("scenario", BENCHMARK["BREATHING"])
def test_the_default_is_at_least_as_close_to_the_alveolar_values_as_each_of_the_six(scenario):
    default, *others = (BENCHMARK["accuracy"](scenario, method, 2, 130) for method in BENCHMARK["METHODS"])
    assert default.share > 0.95
    assert [method for method, other in zip(CONTINUOUS, others, strict=True) if other.error < default.error] == []


@pytest.mark.parametrize("method", SINGLE_BREATH)
@pytest.mark.parametrize("name", ["ptr-tof-ind1-1.h5", "ptr-tof-ind1-2.h5", "ptr-tof-ind1-3.h5"])
def test_a_real_exhalation_after_room_air_is_summed_as_by_the_whole_record_form(name, method):
    description, scans = load(name)
    total = scans.values.sum(axis=1)
    onset = (
        int(np.argmax(total[1:] > 1.05 * total[:-1])) + 1
    )  # the paper's first increase, which is plain in these files

    (sample,) = samples(description, [scans], method)

    breath = sample.breath
    assert (breath.start_s, breath.tracer, breath.quality) == (scans.t_s[onset], "59", "good")
    for label, values in zip(description.labels, scans.values.T, strict=True):
        expected = rosenthal.single_breath(method, scans.t_s, values.tolist(), onset)
        assert breath.breath_sum.get(label, 0) == pytest.approx(sum(expected))
    for label in ("59", "60", "63", "69"):
        assert breath.breath_sum[label] > 3 * breath.air_sum[label]
    assert breath.breath_sum.get("21", 0) < 1.3 * breath.air_sum.get("21", 1)  # the reagent ion's isotope


def test_the_room_air_before_a_real_exercise_test_gives_no_single_breath():
    description, scans = load("sift-exercise.tsv")
    assert samples(description, [scans[: scans.t_s.searchsorted(40)]]) == []
    assert len(samples(description, [scans])) == 1
