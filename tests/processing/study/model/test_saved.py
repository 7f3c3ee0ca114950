import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.processing import Analysis
from breathd.processing.study.model.logistic import probability
from breathd.processing.study.model.named import NamedModel
from breathd.processing.study.model.prediction import Predicted, predict
from breathd.processing.study.model.preparation import standard_levels
from breathd.processing.study.model.saved import decode_model
from breathd.records import InputError

from support.cohorts import cohort_table, evaluated

TABLE = replace(cohort_table(effect=4, markers=2), kind="ims")


def by_label(row):
    return {f"f{column}": value for column, value in enumerate(row.tolist())}


def saved(normalise=(), standards=(), **settings):
    made = evaluated(TABLE, pqn="pqn" in normalise, log="log" in normalise, **settings)
    fitted = made.final()
    return decode_model(made.saved(fitted, Analysis(method="peaks"), normalise, standards).encode()), fitted


@pytest.fixture(scope="module")
def model():
    return saved(model="single", marker=0)[0]


@pytest.mark.parametrize("name", ["lasso", "pls-da"])
@pytest.mark.parametrize("normalise", [(), ("pqn",), ("log",), ("pqn", "log")])
def test_the_file_gives_new_samples_the_probabilities_of_the_fitted_model(name, normalise):
    model, fitted = saved(normalise, model=name)
    new = cohort_table(effect=4, markers=2, seed=1).values
    new[0, int(model.terms[0].feature[1:])] = np.nan
    got = [predict(model, by_label(row), kind="ims") for row in new]
    assert [each.probability for each in got] == pytest.approx(probability(fitted.log_odds(new)))
    assert [each.group == "ill" for each in got] == (fitted.log_odds(new) > 0).tolist()
    assert got[0].undetected == (model.terms[0].feature,)


def test_the_file_has_the_settings_and_no_name(model):
    assert (model.analysis.method, model.sample_kind, len(model.features)) == ("peaks", "ims", 12)
    assert not any(name.encode() in model.encode() for each in TABLE.samples for name in (each.name, each.subject))


def test_a_sample_that_does_not_fit_is_told_why(model):
    row = by_label(TABLE.values[0])
    assert predict(model, row).outside == () and predict(model, row | {"f0": 9000}).outside == ("f0",)
    assert predict(model, row, kind="ms").cause == "kind"
    assert predict(model, {"f1": 5}) == ("unmeasured", "the model needs f0, which this sample does not measure")
    assert predict(model, row | {"f0": 1e6}) == ("range", "the sample lies far outside the training samples in f0")
    assert "unit or gain" in predict(model, by_label(TABLE.values[0] / 1000)).reason
    assert "has 0 of the 12" in predict(model, dict.fromkeys(row, np.nan)).reason


def test_a_sample_is_normalised_as_those_in_training_were():
    row = TABLE.values[0]
    plain = predict(saved()[0], by_label(row)).probability
    by_rip, by_standard, by_pqn = saved(("rip",))[0], saved(("standards",), [10, 11])[0], saved(("pqn",))[0]
    assert predict(by_rip, by_label(row * 50), rip_height=50).probability == pytest.approx(plain)
    assert predict(by_standard, by_label(row * 6) | {"f10": 4, "f11": 9}).probability == pytest.approx(plain)
    assert predict(by_pqn, by_label(row / 1e3)).probability == pytest.approx(predict(by_pqn, by_label(row)).probability)
    assert predict(by_rip, by_label(row)).cause == "normalisation"
    assert "f11 was not detected" in predict(by_standard, by_label(row) | {"f11": np.nan}).reason


@given(st.dictionaries(st.sampled_from([f"f{column}" for column in range(12)]), st.floats()))
def test_any_values_give_a_probability_or_a_reason(model, changes):
    got = predict(model, by_label(TABLE.values[0]) | changes)
    assert 0 <= got.probability <= 1 if isinstance(got, Predicted) else got.reason


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda data: data.update(version=2), "`version` is 2, and this release reads only 1"),
        (lambda data: data.pop("format"), "not a model"),
        (lambda data: data.pop("intercept"), "missing required field `intercept`"),
        (lambda data: data.update(code="x"), "unknown field `code`"),
        (lambda data: data.update(threshold=1.5), r"\$.threshold"),
        (lambda data: data.update(intercept=float("nan")), "malformed"),
        (lambda data: data["terms"][0].update(scale=0), r"\$.terms\[0\].scale"),
        (lambda data: data["terms"][0].update(feature="other"), "'other' is used, and is not among"),
        (lambda data: data["terms"].extend(data["terms"]), "'f0' is in `terms` twice"),
        (lambda data: data.update(normalise=["standards"]), "go together"),
        (lambda data: data["analysis"].update(method="best"), "no method 'best'"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(model, damage, said):
    damage(data := json.loads(model.encode()))
    with pytest.raises(InputError, match=said):
        decode_model(json.dumps(data).encode())


def test_other_files_are_refused(model):
    for content in (b"", b"[]", pickle.dumps({"format": "breathd-model"}), model.encode()[:500]):
        with pytest.raises(InputError, match="not a model"):
            decode_model(content)


@pytest.mark.parametrize("normalise", [(), ("pqn", "log")])
def test_a_sample_with_quite_another_pattern_does_not_fit_though_the_marker_is_in_range(normalise):
    model, row = saved(normalise, model="single", marker=0)[0], TABLE.values[0]
    assert isinstance(predict(model, by_label(row)), Predicted)
    assert "pattern is unlike" in predict(model, by_label(row * [1, 1, *[1e3, 1e-3] * 5])).reason


def test_the_rounding_in_an_internal_standard_s_logarithm_is_no_feature():
    table = cohort_table(effect=4)
    table.values[:] /= standard_levels(table.values[:, [11]])[:, None]
    assert np.ptp(table.values[:, 11]) > 0
    assert evaluated(table, model="pls-da", log=True).final().coefficients[11] == 0


def test_pqn_without_some_of_its_features_is_a_warning():
    model, row = NamedModel("m", saved(("pqn",), model="single", marker=0)[0].encode().decode()), TABLE.values[0]
    assert model.of_values(by_label(row)).warnings == ()
    assert "without f10, f11" in model.of_values(by_label(row[:10])).warnings[0]
