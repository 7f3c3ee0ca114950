import msgspec
import numpy as np
import pytest
from scipy import stats

from breathd.processing.scoring import Scorer, ScoringSettings, TargetSettings
from breathd.records import InputError

from support.scoring import of_kind, run, sample, stream


def channels_of_targets(description, *targets):
    settings = ScoringSettings(targets=targets) if targets else ScoringSettings()
    ones = np.ones(len(description.channels))
    return {target.name: target.channel for target in Scorer(description, settings).add(sample(ones, ones))}


def test_the_default_targets_are_found_in_unit_bins():
    assert channels_of_targets(stream(*map(str, range(30, 301)))) == {
        "acetone": "59",
        "isoprene": "69",
        "dimethyl sulphide": "63",
        "monoterpenes 81": "81",
        "monoterpenes 137": "137",
    }


def test_the_right_ion_of_a_nominal_mass_is_taken_and_never_its_neighbour():
    description = stream("59.0128", "59.0491", "63.0441", "69.0335", "69.0690", "69.0836")
    assert channels_of_targets(description) == {"acetone": "59.0491", "isoprene": "69.0690"}


def test_channels_named_for_a_compound_are_found():
    found = channels_of_targets(stream("Isoprene", "Acetone (ppb)", "Dimethyl sulfide", "Hydroxyacetone"))
    assert found == {"acetone": "Acetone (ppb)", "isoprene": "Isoprene", "dimethyl sulphide": "Dimethyl sulfide"}


def test_a_target_may_be_given_by_channel_or_by_a_nominal_mass():
    targets = TargetSettings(name="acetone", channel="60.05"), TargetSettings(name="methanol", mz=33)
    assert channels_of_targets(stream("33.0335", "60.0529"), *targets) == {"acetone": "60.0529", "methanol": "33.0335"}


@pytest.mark.parametrize(
    ("where", "cause"),
    [({"mz": 47.049}, "no channel at"), ({"channel": "47"}, "no channel"), ({"mz": 69}, "several"), ({}, "its name")],
)
def test_a_configured_target_that_cannot_be_found_is_refused_unless_optional(where, cause):
    description = stream("69.0335", "69.0699")
    with pytest.raises(InputError, match=f"'mine'.*{cause}"):
        channels_of_targets(description, TargetSettings(name="mine", **where))
    assert channels_of_targets(description, TargetSettings(name="mine", optional=True, **where)) == {}


def test_a_capnograph_ignores_the_spectrometers_targets():
    settings = ScoringSettings(targets=(TargetSettings(name="methanol", mz=33),), reagent="21")
    assert Scorer(stream("co2", kind="co2"), settings).add(sample([40], [0])) == []


def test_targets_are_read_from_toml():
    settings = msgspec.toml.decode('[[targets]]\nname = "methanol"\nmz = 33', type=ScoringSettings)
    assert channels_of_targets(stream("33", "59"), *settings.targets) == {"methanol": "33"}


def test_even_a_poor_breath_gives_a_flat_putative_target():
    (target,) = Scorer(stream("59", unit="cps")).add(sample([[90], [110]], [[4], [6]], index=3, quality="poor"))
    assert target.as_dict() == {
        "kind": "target",
        "name": "acetone",
        "value": 100,
        "background": 5,
        "unit": "cps",
        "putative": True,
        "channel": "59",
        "index": 3,
        "t_s": 16,
        "quality": "poor",
    }
    assert target.at_s == 16


@pytest.mark.parametrize("unit", ["", "ppb", "ppbV", "PPM"])
def test_an_instruments_own_concentration_is_not_shown_as_ppb(unit):
    assert Scorer(stream("59", unit=unit)).add(sample([9], [1]))[0].unit == "a.u."


def test_a_breath_without_air_before_it_takes_the_nearest_air_and_one_without_a_value_gives_no_target():
    results = run(Scorer(stream("59")), [[10], [20], [30], [np.nan]], [None, [2], None, [4]])
    assert [(t.index, t.value, t.background) for t in of_kind(results, "target")] == [
        (0, 10, 2),
        (1, 20, 2),
        (2, 30, 2),
    ]


@pytest.mark.parametrize("breaths", [1, 3])
def test_targets_are_not_lost_when_there_is_never_any_air(breaths):
    targets = of_kind(run(Scorer(stream("59")), [[10]] * breaths), "target")
    assert [(target.index, target.background) for target in targets] == [(index, None) for index in range(breaths)]


def test_normalising_to_the_reagent_ion_takes_out_its_changes():
    scorer = Scorer(stream("21.022", "59.049"), ScoringSettings(reagent="21", reagent_multiplier=500))
    results = run(scorer, [[4000, 600], [2000, 300], [0, 300]], [[4000, 20], [2000, 10], [0, 10]])
    assert [(t.value, t.background, t.unit) for t in of_kind(results, "target")] == [(300, 10, "ncps")] * 2


def test_a_missing_reagent_ion_is_refused():
    with pytest.raises(InputError, match=r"reagent ion.*'21'"):
        Scorer(stream("59"), ScoringSettings(reagent="21"))


def test_enough_is_announced_once_for_each_target_when_its_mean_is_precise():
    values = 100 * np.c_[np.ones(60), np.resize([0.8, 1.3, 0.9], 60), np.zeros(60)]
    scorer = Scorer(stream("59", "69", "63"))
    scorer.add(sample([9000] * 3, [1] * 3, quality="poor"))
    results = run(scorer, values, np.ones((60, 3)))

    rse = {n: 100 * stats.sem(values[:n, 1]) / values[:n, 1].mean() for n in range(2, 61)}
    needed = next(n for n in range(5, 61) if rse[n] < 5)
    acetone, isoprene = of_kind(results, "enough_sampled")
    assert (acetone.name, acetone.breaths, acetone.waiting_for) == ("acetone", 5, ("isoprene", "dimethyl sulphide"))
    assert (isoprene.breaths, isoprene.at_s, isoprene.waiting_for) == (needed, 4 * needed, ("dimethyl sulphide",))
    assert isoprene.rse_percent == pytest.approx(rse[needed])
    progress = [target.rse_percent for target in of_kind(results, "target") if target.name == "isoprene"]
    assert progress == pytest.approx([None, *rse.values()])
