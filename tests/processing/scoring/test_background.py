import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from breathd.processing.scoring import AirState, AirSummary, References, Scorer
from breathd.records import Gap, InputError, decode_state, encode_state
from breathd.records.scores import Background

from support.scoring import air_recording, confirmed_at, final, of_kind, run, sample, scans, stream, unnamed, varying


def test_air_is_summed_up_channel_by_channel():
    values = np.random.default_rng(0).normal(100, 10, (5000, 3))
    values[::2, 1] = np.nan
    values[1:, 2] = np.nan
    background = air_recording(stream("59", "60", "61"), values)

    assert list(background.channels) == ["59", "60"]
    assert background.targets == pytest.approx({"acetone": values[:, 0].mean()})
    for air, column in zip(background.channels.values(), values.T, strict=False):
        present = column[~np.isnan(column)]
        assert (air.scans, air.mean, air.sd) == pytest.approx((len(present), present.mean(), present.std(ddof=1)))
        assert air.quantiles == pytest.approx(np.quantile(present, np.arange(0.05, 1, 0.1)), abs=6)
    assert msgspec.json.decode(msgspec.json.encode(background), type=Background) == background


def test_the_error_of_the_mean_allows_for_drift():
    noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(3000, 300)), axis=0)
    channels = air_recording(unnamed(300), noise).channels.values()
    assert np.mean([c.standard_error for c in channels]) == pytest.approx(np.std([c.mean for c in channels]), rel=0.15)


@given(st.lists(st.integers(0, 600), max_size=6))
def test_blocks_gaps_and_resuming_do_not_change_the_summary(cuts):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((600, 2)) < 0.3, np.nan, rng.normal(100, 10, (600, 2)))
    summary = AirSummary(unnamed(2))
    for block in np.split(values, sorted(cuts)):
        assert summary.feed(scans(block)) + summary.feed(Gap(start_s=0, end_s=1, reason="test")) == []
        summary = AirSummary(unnamed(2), state=decode_state(encode_state(summary.state), AirState))
    whole = air_recording(unnamed(2), values).channels
    for label, air in summary.finish()[0].channels.items():
        assert msgspec.structs.astuple(air)[1:-1] == pytest.approx(
            msgspec.structs.astuple(whole[label])[1:-1], rel=1e-9
        )
        assert air.quantiles == whole.pop(label).quantiles
    assert not whole


def test_breaths_are_scored_against_the_named_recording_and_not_the_air_between_them():
    rng = np.random.default_rng(0)
    air, breaths = rng.normal(10, 2, (16, 4)), rng.normal([10, 12, 16, 50], 3, (40, 4))
    scorer = Scorer(unnamed(4), references=References(air_recording(unnamed(4), air)))
    for breath in breaths:
        scorer.add(sample(breath, breath, washed_out=False))

    for result, b, a in zip(final(scorer.finish()), breaths.T, air.T, strict=True):
        assert (result.n, result.background_source, result.lower_bound) == (40, "recording", False)
        assert result.fold_change == pytest.approx(b.mean() / a.mean())
        assert result.frequency == np.mean(b > a.mean() + 3 * a.std(ddof=1))
        assert result.p_value == pytest.approx(
            stats.ttest_ind(b, a, equal_var=False, alternative="greater").pvalue, rel=1e-9, abs=0
        )
        assert result.auc == pytest.approx(stats.mannwhitneyu(b, a).statistic / (40 * 16), abs=0.03)
        assert result.signal_to_noise == pytest.approx((b.mean() - a.mean()) / a.std(ddof=1) * np.sqrt(104))
        assert result.confirmed is (result.feature == "c3")


def test_five_times_a_named_background_is_nearly_always_confirmed_within_15_breaths():
    rng = np.random.default_rng(0)
    taken = confirmed_at(5 * varying(rng, (15, 271), 0.2), air=varying(rng, (200, 271), 0.2))
    assert np.mean(taken <= 15) >= 0.95


def test_a_background_that_came_out_low_by_chance_confirms_nothing():
    rng = np.random.default_rng(0)
    air = rng.normal(1, 0.4, (20, 271))
    assert (air.mean(axis=0) < 0.85).any()
    assert np.isinf(confirmed_at(rng.normal(1.95, 0.05, (300, 271)), air=air)).all()


def test_a_sparse_channel_that_was_silent_in_the_background_is_not_confirmed():
    rng = np.random.default_rng(0)
    air, breaths = (rng.random(shape) < 0.03 for shape in [(50, 271), (300, 10, 271)])
    assert not air.any(axis=0).all()
    assert np.isinf(confirmed_at(breaths, air=air)).all()


def test_channels_are_matched_by_label_and_one_that_the_background_lacks_is_not_scored():
    background = air_recording(stream("69", "59"), [[1, 2], [1, 2]])
    results = run(Scorer(stream("59", "63", "69"), references=References(background)), [[8, 8, 8]] * 3)
    assert [(r.n, r.fold_change, r.on_breath) for r in final(results)] == [(3, 4, True), (0, 1, False), (3, 8, True)]
    assert [target.background for target in of_kind(results, "target")[:3]] == [2, 1, None]


@pytest.mark.parametrize(
    ("description", "rows", "cause"),
    [(stream("60"), 5, "no channel"), (stream("59", unit="cps"), 5, "no channel"), (stream("59"), 0, "too few scans")],
)
def test_a_background_that_does_not_fit_is_refused(description, rows, cause):
    with pytest.raises(InputError, match=cause):
        Scorer(stream("59"), references=References(air_recording(description, np.ones((rows, 1)))))
