import pytest

from breathd.drivers.formats import open_trace

from support.needs import real_data
from support.scoring import FIVEFOLD, breaths_to_confirm, final, of_kind, score_trace, simulated_recording


def score_file(name):
    trace = open_trace(real_data(name))
    return trace.description, score_trace(trace.description, trace.blocks())


@pytest.mark.parametrize("scenario", ["rest", "slow-scans", "drift", "spikes", "falling-total"])
@pytest.mark.parametrize("seed", range(2))
def test_a_simulated_recording_confirms_what_is_exhaled_and_nothing_else(scenario, seed):
    exhaled, taken = simulated_recording(scenario, seed, breaths=30)
    assert set(taken) == exhaled
    assert taken[FIVEFOLD] <= 15


def test_acetone_and_isoprene_are_confirmed_in_real_breath_and_the_reagent_ion_is_not():
    description, results = score_file("ms/ptr-viewer-10hz.txt")
    acetone, isoprene, reagent = (description.find(mass) for mass in ("60.05", "69.07", "21.02"))
    scores = final(results)
    assert scores[acetone].confirmed
    assert scores[isoprene].confirmed
    assert not scores[isoprene].lower_bound
    assert description.labels[reagent] not in breaths_to_confirm(results)


def test_real_breathing_that_never_washes_out_gives_lower_bounds_and_named_targets():
    _, results = score_file("ms/sift-rest.tsv")
    assert [score.lower_bound for score in final(results)] == [True, True]
    assert {result.name for result in of_kind(results, "enough_sampled")} == {"acetone", "isoprene"}
