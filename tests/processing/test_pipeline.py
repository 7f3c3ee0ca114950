import numpy as np
import pytest

from breathd.processing import Analysis, BreathSettings, Pipeline, Setup
from breathd.records import InputError, Scans

from support.traces import DESCRIPTION


@pytest.mark.parametrize("method", ["end-tidal", "single-stable"])
@pytest.mark.parametrize(("full_scale", "reason"), [(1000, "saturated"), (2000, None)])
def test_the_full_scale_of_the_settings_holds_for_every_method(method, full_scale, reason):
    t_s = np.arange(0, 60, 0.5)
    values = np.array([500, 100, 20, 30]) + np.outer((t_s > 20) & (t_s < 30), [0, 1000, 200, 0])
    pipeline = Pipeline(
        DESCRIPTION, Setup(analysis=Analysis(method=method, breath=BreathSettings(full_scale=full_scale)))
    )
    results = pipeline.feed(Scans(t_s, values * np.random.default_rng(0).normal(1, 0.02, values.shape)))
    assert [result.reason for result in results + pipeline.finish() if result.kind == "breath"] == [reason]


def test_a_single_breath_method_says_that_it_cannot_follow_the_total():
    with pytest.raises(InputError, match="not their total"):
        Pipeline(DESCRIPTION, Setup(analysis=Analysis().choosing("single-stable", "total")))
