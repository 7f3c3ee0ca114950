import msgspec
import numpy as np
import pytest
from scipy import stats

from breathd.processing.scoring import References, Scorer, ScoringSettings, StandardState, StandardSummary
from breathd.records import InputError, decode_state, encode_state
from breathd.records.scores import Calibration, Standard

from support.scoring import sample, scans, stream

STREAM = stream("21", "59", "69", unit="cps")
PLAIN, NORMALISED = ScoringSettings(), ScoringSettings(reagent="21")


def through_json(result, result_type):
    return msgspec.json.decode(msgspec.json.encode(result), type=result_type)


def calibrate(levels, settings=PLAIN, earlier=(), name="acetone", spread=2):
    """Records a standard for each (ppb, signal). Gives all standards, and the last one's calibration or None."""
    standards, rest = list(earlier), []
    for ppb, signal in levels:
        summary = StandardSummary(STREAM, settings, {name: ppb}, standards)
        summary.feed(scans([[2e6, signal + step, signal + step] for step in (-spread, 0, spread)]))
        standard, *rest = summary.finish()
        standards.append(through_json(standard, Standard))
    return standards, through_json(rest[0], Calibration) if rest else None


LEVELS = [(0, 10), (10, 210), (50, 1010)]


def test_the_line_and_r2_equal_scipys():
    levels = [(0, 12), (10, 190), (10, 220), (50, 1100), (100, 1950)]
    line = calibrate(levels)[1].targets["acetone"]
    fit = stats.linregress(*np.transpose(levels))
    assert (line.slope, line.intercept, line.r2) == pytest.approx((fit.slope, fit.intercept, fit.rvalue**2))
    assert (line.detection_limit_ppb, line.highest_ppb, line.standards) == pytest.approx((3 * 2 / fit.slope, 100, 5))


def test_zero_air_that_reads_exactly_zero_does_not_give_a_detection_limit_of_zero():
    zero, _ = calibrate([(0, 0)], spread=0)
    line = calibrate([(10, 200), (50, 1000)], earlier=zero, spread=4)[1].targets["acetone"]
    assert line.detection_limit_ppb == pytest.approx(3 * 4 / 20)


def test_a_calibration_needs_three_different_levels_of_the_same_signal():
    assert calibrate([(0, 10), (10, 210), (10, 212)])[1] is None
    assert calibrate(LEVELS[2:], NORMALISED, earlier=calibrate(LEVELS[:2])[0])[1] is None
    assert calibrate(LEVELS[:2], ScoringSettings(calibration_levels=2))[1].targets["acetone"].slope == 20


def test_a_standard_of_one_compound_keeps_the_lines_of_the_others():
    calibration = calibrate(LEVELS, name="isoprene", earlier=calibrate(LEVELS)[0])[1]
    assert list(calibration.targets) == ["acetone", "isoprene"]


@pytest.mark.parametrize(
    ("signals", "reason"),
    [((900, 500, 10), "does not rise"), ((0.1, 0.1, 0.1), "does not rise"), ((10, 900, 800), "R2")],
)
def test_standards_that_make_no_line_are_rejected_with_the_reason(signals, reason):
    calibration = calibrate(zip((0, 10, 50), signals, strict=True))[1]
    assert not calibration.targets
    assert reason in calibration.rejected["acetone"]


@pytest.mark.parametrize("settings", [PLAIN, NORMALISED])
def test_only_calibrated_targets_are_in_ppb(settings):
    scorer = Scorer(STREAM, settings, References(calibration=calibrate(LEVELS, settings)[1]))
    acetone, isoprene = scorer.add(sample([2e6, 610, 610], [2e6, 30, 30]))
    assert (acetone.value, acetone.background) == pytest.approx((30, 1))
    assert (acetone.unit, acetone.below_detection_limit) == ("ppb", False)
    assert (isoprene.unit, isoprene.below_detection_limit) == ("ncps" if settings.reagent else "cps", None)
    assert scorer.add(sample([2e6, 14, 14], [2e6, 10, 10]))[0].below_detection_limit


@pytest.mark.parametrize(
    ("description", "settings"),
    [
        (STREAM, PLAIN),
        (STREAM, ScoringSettings(reagent="21", reagent_multiplier=500)),
        (stream("21", "59.049", "69", unit="cps"), NORMALISED),
        (stream("21", "59", "69", unit="mV"), NORMALISED),
    ],
)
def test_a_calibration_of_another_signal_is_not_applied(description, settings):
    pair = sample([2e6, 610, 610], [2e6, 30, 30])
    references = References(calibration=calibrate(LEVELS, NORMALISED)[1])
    assert Scorer(description, settings, references).add(pair) == Scorer(description, settings).add(pair)


@pytest.mark.parametrize(
    ("ppb", "cause"), [({"ethanol": 5}, "'ethanol'.*acetone, isoprene"), ({"acetone": -1}, "not a concentration")]
)
def test_a_bad_standard_is_refused_before_it_is_recorded(ppb, cause):
    with pytest.raises(InputError, match=cause):
        StandardSummary(STREAM, ppb=ppb)


def test_a_standard_resumes_and_leaves_out_a_target_without_values():
    ppb = {"acetone": 5, "isoprene": 5}
    summary = StandardSummary(STREAM, ppb=ppb)
    summary.feed(scans([[1, 10, np.nan], [1, 20, np.nan]]))
    summary = StandardSummary(STREAM, ppb=ppb, state=decode_state(encode_state(summary.state), StandardState))
    summary.feed(scans([[1, 30, np.nan]]))
    (standard,) = summary.finish()
    assert [(name, t.scans, t.mean, t.sd) for name, t in standard.targets.items()] == [("acetone", 3, 20, 10)]
