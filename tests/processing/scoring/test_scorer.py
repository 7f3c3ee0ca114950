import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from breathd.processing.scoring import References, Scorer, ScorerState, ScoringSettings, score_pairs
from breathd.records import decode_state, encode_state

from support.scoring import air_recording, final, of_kind, run, sample, stream, unnamed, varying

METRICS = "n", "frequency", "fold_change", "p_value", "auc", "by_sd", "by_t_test", "by_auc", "on_breath"


def metrics(result):
    return [getattr(result, name) for name in METRICS]


def untidy_pairs(seed, n, channels):
    rng = np.random.default_rng(seed)
    values = (4 * varying(rng, (2, n, channels), 0.5) * [[np.linspace(0.5, 4, channels)], [np.ones(channels)]]).round()
    return np.where(rng.random(values.shape) < 0.1, np.nan, values)


@pytest.mark.parametrize("n", [1, 2, 33, 1000])
def test_the_first_thousand_breaths_are_scored_exactly(n):
    breath, background = untidy_pairs(n, n, 12)
    live = final(run(Scorer(unnamed(12)), breath, background))
    for found, exact in zip(live, score_pairs(unnamed(12).labels, breath, background), strict=True):
        assert metrics(found) == pytest.approx(metrics(exact), rel=1e-9, abs=1e-300)
        assert not found.sampled


def test_after_every_breath_a_subscriber_holds_the_verdicts_of_the_exact_formulas():
    breath, background = untidy_pairs(0, 150, 30)
    breath[60:] = breath[60:, ::-1]  # so that verdicts change late too
    labels, scorer, held = unnamed(30).labels, Scorer(unnamed(30)), {}
    for index in range(150):
        sent = {result.feature: result for result in scorer.add(sample(breath[index], background[index], index))}
        held |= sent
        for exact in score_pairs(labels, breath[: index + 1], background[: index + 1]):
            known = held.get(exact.feature)
            assert (metrics(known)[5:] if known else [False] * 4) == metrics(exact)[5:]
            if exact.feature in sent:
                assert metrics(known) == pytest.approx(metrics(exact), rel=1e-9)


def test_later_breaths_are_sampled_evenly_and_the_result_says_so():
    breath, background = untidy_pairs(0, 1500, 6)
    breath[500:] *= 3  # keeping only the first or the last pairs would miss this
    settings = ScoringSettings(exact_pairs=200)
    scorer = Scorer(unnamed(6), settings)
    live = final(run(scorer, breath, background))

    kept = scorer.state.against.kept_breath, scorer.state.against.kept_background
    labels = unnamed(6).labels
    for found, exact, of_kept in zip(
        live, score_pairs(labels, breath, background), score_pairs(labels, *kept), strict=True
    ):
        assert found.sampled
        assert (found.n, found.fold_change, found.p_value) == pytest.approx((exact.n, exact.fold_change, exact.p_value))
        assert (found.auc, found.frequency) == pytest.approx((exact.auc, exact.frequency), abs=0.08)
        assert found.auc == pytest.approx(of_kept.auc, rel=1e-12)


def test_the_seed_chooses_the_sample():
    def aucs(seed):
        scorer = Scorer(unnamed(3), ScoringSettings(exact_pairs=10, seed=seed))
        return [result.auc for result in final(run(scorer, *untidy_pairs(0, 50, 3)))]

    assert aucs(1) == aucs(1) != aucs(2)


def test_the_state_stops_growing():
    def size(n):
        scorer = Scorer(unnamed(20), ScoringSettings(exact_pairs=50))
        run(scorer, *untidy_pairs(0, n, 20))
        return len(encode_state(scorer.state))

    assert size(400) < size(50) + 20


@pytest.mark.parametrize("named_background", [False, True])
def test_a_scorer_resumed_after_every_breath_gives_the_same_results(named_background):
    description, settings = stream("59", "69", "70"), ScoringSettings(exact_pairs=12, rse_limit_percent=20)
    breath, background = untidy_pairs(1, 40, 3)
    references = References(air_recording(description, background) if named_background else None)
    background[0] = np.nan
    results, scorer = [], Scorer(description, settings, references)
    for index, pair in enumerate(zip(breath, background, strict=True)):
        results += scorer.add(sample(*pair, index=index))
        scorer = Scorer(description, settings, references, decode_state(encode_state(scorer.state), ScorerState))
    assert results + scorer.finish() == run(Scorer(description, settings, references), breath, background)


def test_on_breath_is_sent_when_a_verdict_changes_and_for_every_channel_at_the_end():
    results = of_kind(run(Scorer(unnamed(3)), [[50, 1, 0]] * 30, [[1, 1, 0]] * 30), "on_breath")
    assert [(r.feature, r.on_breath, r.confirmed, r.final) for r in results] == [
        ("c0", True, False, False),
        ("c0", True, True, False),
        ("c0", True, True, True),
        ("c1", False, False, True),
        ("c2", False, False, True),
    ]
    assert results[0].n == 2


def test_a_verdict_that_no_longer_holds_is_withdrawn():
    results = of_kind(run(Scorer(unnamed(1)), [[5]] * 12 + [[0.5]] * 60, [[1]] * 72), "on_breath")
    assert any(result.confirmed for result in results)
    assert [(r.on_breath, r.confirmed, r.final) for r in results[-2:]] == [(False, False, False), (False, False, True)]


def test_breaths_that_are_poor_empty_or_unpaired_stay_out_of_the_scores():
    scorer = Scorer(unnamed(2))
    scorer.add(sample([900, 900], [1, 1], quality="poor"))
    scorer.add(sample([900, 900]))
    scorer.add(sample(np.empty((0, 2)), [1, 1]))
    results = final(run(scorer, [[4, np.nan], [[5, 3], [7, np.nan]]], [[1, 1], [1, 1]]))
    assert [(result.n, result.fold_change) for result in results] == [(2, 5), (1, 3)]


def test_a_recording_without_breaths_finds_nothing():
    *scores, reliability = Scorer(unnamed(2)).finish()
    assert [(s.n, s.on_breath, s.by_signal_to_noise, s.confirmed) for s in scores] == [(0, False, False, False)] * 2
    assert (reliability.breaths, reliability.rsd_percent, reliability.median_rsd_percent) == (0, {}, None)


@pytest.mark.parametrize(("washed_out", "lower_bound"), [([True, True, False], False), ([True, False, False], True)])
def test_the_fold_change_is_a_lower_bound_when_most_breaths_do_not_wash_out(washed_out, lower_bound):
    scorer = Scorer(unnamed(1))
    for settled in washed_out:
        scorer.add(sample([5], [2], washed_out=settled))
    assert scorer.finish()[0].lower_bound is lower_bound


def test_signal_to_noise_is_that_of_rosenthals_resampling():
    rng = np.random.default_rng(0)
    exhaled, inspired = 3 * varying(rng, (20, 5, 1), 0.3), varying(rng, (20, 8, 1), 1.0)
    breath_sums, air_sums = (rng.choice(x.ravel(), (20_000, 104)).sum(axis=1) for x in (exhaled, inspired))
    (result,) = final(run(Scorer(unnamed(1)), exhaled, inspired))
    assert result.signal_to_noise == pytest.approx((breath_sums.mean() - air_sums.mean()) / air_sums.std(), rel=0.02)
    assert result.by_signal_to_noise


def test_a_single_breath_is_judged_at_the_end_by_rosenthals_criterion_alone():
    results = of_kind(run(Scorer(unnamed(3)), [[50, 2, 1]], [[[1, 1, 0], [2, 3, 0]]]), "on_breath")
    assert [(r.final, r.on_breath) for r in results] == [(True, False)] * 3
    assert [r.by_signal_to_noise for r in results] == [True, False, False]


def test_reliability_is_rosenthals_rsd_of_the_selected_scans():
    exhaled = varying(np.random.default_rng(0), (10, 4, 5), 0.2) * [9, 9, 9, 1, 0]
    scorer = Scorer(unnamed(5))
    scorer.add(sample([900] * 5, [1] * 5, quality="poor"))
    reliability = run(scorer, exhaled, [[1] * 5] * 10)[-1]

    selected = exhaled.reshape(40, 5)[:, :4]
    rsd = 100 * selected.std(axis=0, ddof=1) / (selected.mean(axis=0) * np.sqrt(104))
    assert reliability.rsd_percent == pytest.approx(dict(zip(unnamed(4).labels, rsd, strict=True)))
    assert (reliability.breaths, reliability.scans, reliability.markers) == (10, 40, 3)
    assert reliability.median_rsd_percent == pytest.approx(np.median(rsd[:3]))


any_scans = st.integers(0, 3).flatmap(lambda rows: arrays(np.float64, (rows, 3)))


@given(st.lists(st.tuples(any_scans, any_scans), max_size=6), st.none() | any_scans, st.sampled_from([None, "21"]))
def test_any_numbers_give_finite_results(pairs, air, reagent):
    description = stream("21", "59", "69")
    background = None if air is None else air_recording(description, [*air, [0, 0, 0], [0, 0, 0]])
    scorer = Scorer(description, ScoringSettings(reagent=reagent, rse_min_breaths=2), References(background))
    results = run(scorer, [pair[0] for pair in pairs], [pair[1] for pair in pairs])
    json.dumps([result.as_dict() for result in results], allow_nan=False)
    assert len(final(results)) == 3


def test_a_single_breath_over_empty_air_counts_when_it_is_more_than_a_stray_value():
    exhaled = np.array([[200.0, 200 + row, 0] for row in range(10)])
    exhaled[3, 2] = 500
    scorer = Scorer(unnamed(3))
    scorer.add(sample(exhaled, np.zeros((10, 3))))
    assert [r.by_signal_to_noise for r in of_kind(scorer.finish(), "on_breath")] == [True, True, False]
