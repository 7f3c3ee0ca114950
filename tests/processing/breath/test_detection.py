"""The detector on signals from a generator that shares nothing with the simulator."""

import numpy as np
import pytest

from support.breathing import breaths_of, counted, exhalations, f1, matches, wandering, waveform


def times(seconds, scan_s=0.25):
    return np.arange(0, seconds, scan_s)


def assert_found(t_s, values, truth, **settings):
    breaths = breaths_of(t_s, values, **settings)
    assert (len(breaths), len(matches(breaths, truth))) == (len(truth), len(truth))
    return breaths


@pytest.mark.parametrize("shape", ["square", "dome", "fin"])
@pytest.mark.parametrize(
    ("rate_per_min", "scan_s"), [(4, 1), (4, 0.02), (15, 1), (15, 0.1), (30, 0.5), (60, 0.25), (60, 0.02)]
)
def test_every_rate_is_followed_at_every_scan_rate(rate_per_min, scan_s, shape):
    t_s = times(20 * 60 / rate_per_min + 5, scan_s)
    truth = exhalations(rate_per_min, 2.1, t_s[-1] - 2, spread=0.03)
    assert_found(t_s, counted(waveform(t_s, truth, shape, lag_s=0.05), idle=5), truth)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e8])
@pytest.mark.parametrize("room", [0, 0.1, 5])
def test_a_noise_free_square_wave_is_followed_in_any_unit(room, scale):
    t_s, truth = times(62, 0.1), exhalations(15, 2, 62)
    breaths = assert_found(t_s, scale * (room + waveform(t_s, truth, lag_s=0)), truth)
    np.testing.assert_allclose([(b.start_s, b.end_s) for b in breaths], truth, atol=0.15)
    assert {breath.quality for breath in breaths} == {"good"}
    assert [breath.intensity["c0"] for breath in breaths] == pytest.approx([scale * (room + 1)] * len(truth))
    assert breaths[0].rate_per_min is None
    assert breaths[-1].rate_per_min == pytest.approx(15, rel=0.03)


@pytest.mark.parametrize(("cycle_s", "scan_s"), [(15, 0.3), (15, 1), (4, 1), (4, 0.3), (1, 0.25), (1, 0.02)])
def test_a_noise_free_sine_is_followed(cycle_s, scan_s):
    t_s = times(20 * cycle_s + scan_s, scan_s)
    truth = [((i + 0.25) * cycle_s, (i + 0.75) * cycle_s) for i in range(20)]
    breaths = assert_found(t_s, 3 - np.cos(2 * np.pi * t_s / cycle_s), truth)
    assert {breath.quality for breath in breaths} == {"good"}


@pytest.mark.parametrize("scan_s", [1, 0.1])
@pytest.mark.parametrize("length_s", [4, 12, 20])
@pytest.mark.parametrize("room_air_s", [6, 200])
def test_one_exhalation_alone_is_found(room_air_s, length_s, scan_s):
    t_s, truth = times(room_air_s + length_s + 8, scan_s), [(room_air_s, room_air_s + length_s)]
    assert_found(t_s, counted(waveform(t_s, truth, lag_s=0.4), idle=5), truth)


def test_a_plateau_longer_than_the_setting_is_no_breath():
    t_s, plateau = times(120, 0.5), [(20, 55)]
    values = counted(waveform(t_s, plateau))
    assert breaths_of(t_s, values) == []
    assert_found(t_s, values, plateau, max_exhalation_s=40)


def test_a_long_plateau_amid_breathing_is_skipped():
    t_s, truth = times(160), exhalations(15, 2, 50) + exhalations(15, 95, 158)
    assert_found(t_s, counted(waveform(t_s, [*truth, (52, 92)])), truth)


@pytest.mark.parametrize("fade_s", [25, 60])
def test_a_fading_headspace_is_no_breath(fade_s):
    t_s = times(120, 1)
    assert breaths_of(t_s, counted(waveform(t_s, [(10, 45)]) * np.exp(-(t_s - 10) / fade_s))) == []


def test_minutes_of_room_air_around_the_breathing_lose_no_breath_and_add_none():
    t_s, truth = times(480), exhalations(12, 200, 280, spread=0.2)
    assert_found(t_s, counted(waveform(t_s, truth), rises=[2], idle=200, noise=0.08), truth)


def test_breathing_is_found_in_noise_on_a_signal_that_never_washes_out():
    t_s, truth = times(300), exhalations(14, 1, 298, spread=0.1)
    values = counted(waveform(t_s, truth, lag_s=2.5), rises=[30], idle=1, noise=0.07)
    late = [(start_s + 0.5, end_s + 0.5) for start_s, end_s in truth]
    assert f1(breaths_of(t_s, values), late) >= 0.97


@pytest.mark.parametrize("first_s", [-1.9, 0, 0.5, 20])
@pytest.mark.parametrize("rate_per_min", [5, 15, 45])
def test_channels_that_fall_on_exhalation_do_not_swap_the_phases(rate_per_min, first_s):
    t_s, truth = times(180), exhalations(rate_per_min, first_s, 178)
    wave = waveform(t_s, truth)
    clean_and_falling = np.outer(1 - 0.6 * wave, np.arange(1, 40) * 1e6)
    values = np.column_stack([clean_and_falling, counted(wave, rises=[6], idle=0, noise=0.08)])
    breaths = breaths_of(t_s, values)
    assert {breath.tracer for breath in breaths} == {"c39"}
    assert f1(breaths, truth) >= 0.96


@pytest.mark.parametrize("seed", range(3))
def test_suppressed_channels_at_the_detection_limit_do_not_swap_the_phases(seed):
    random, t_s, truth = np.random.default_rng(seed), times(90), exhalations(14, 20, 88)
    wave = waveform(t_s, truth, "fin", lag_s=0.35)
    values = random.lognormal(6, 1.5, 250) * (1 + np.outer(wave, [6] * 4 + [-0.7] * 246))
    values *= random.normal(1, 0.08, values.shape)
    assert_found(t_s, values * (values > 150), truth)


def test_irregular_breathing_that_never_rests_on_a_baseline_is_found():
    t_s, truth = times(120, 0.05), exhalations(12, 2, 118, spread=0.35)
    wave = waveform(t_s, truth, lag_s=0.2)
    wave += (1 - wave) * 0.15 * (1 + np.sin(7 * t_s))
    assert f1(breaths_of(t_s, counted(wave, rises=[40], idle=0)), truth) >= 0.95


def test_an_aroma_in_some_breaths_is_not_taken_for_the_tracer():
    t_s, truth = times(150, 0.1), exhalations(15, 1, 148, spread=0.2)
    aroma = counted(waveform(t_s, truth[::5], "dome"), rises=[3000, 2000, 900, 500], idle=0, noise=0.01)
    assert_found(t_s, np.column_stack([aroma, counted(waveform(t_s, truth), rises=[5], idle=0, noise=0.1)]), truth)


@pytest.mark.parametrize("dies_to", [0, np.nan, 5000])
@pytest.mark.parametrize("dies_s", [60.5, 62.5])
def test_another_channel_takes_over_when_the_tracer_dies(dies_s, dies_to):
    t_s, truth = times(150), exhalations(15, 2, 148)
    values = counted(waveform(t_s, truth), rises=[30, 2])
    values[t_s > dies_s, 0] = dies_to
    breaths = assert_found(t_s, values, truth)
    assert (breaths[5].tracer, breaths[-1].tracer) == ("c0", "c1")


@pytest.mark.parametrize("depth", [0.15, 6])
def test_a_sudden_change_of_depth_is_followed(depth):
    t_s, truth = times(200), exhalations(15, 2, 198)
    depths = [depth if start_s > 80 else 1 for start_s, _ in truth]
    assert_found(t_s, counted(waveform(t_s, truth, depths=depths)), truth)


@pytest.mark.parametrize(("before", "after"), [(5, 55), (55, 5), (2.5, 15)])
@pytest.mark.parametrize("scan_s", [0.05, 0.25])
def test_a_sudden_change_of_rate_is_followed(scan_s, before, after):
    t_s, truth = times(200, scan_s), exhalations(before, 4, 101) + exhalations(after, 101, 198)
    assert f1(breaths_of(t_s, counted(waveform(t_s, truth), idle=5)), truth) >= 0.95


def test_jittery_scan_times_do_no_harm():
    t_s = np.cumsum(np.r_[0, np.random.default_rng(1).uniform(0.15, 0.45, 500)])
    truth = exhalations(25, 1, t_s[-1] - 1, spread=0.15)
    assert_found(t_s, counted(waveform(t_s, truth)), truth)


@pytest.mark.parametrize("factor", [0, 8])
@pytest.mark.parametrize("scan_s", [0.05, 0.3])
def test_spikes_and_dropouts_in_a_lone_channel_neither_add_nor_split_breaths(scan_s, factor):
    t_s, truth = times(240, scan_s), exhalations(12, 2, 200, spread=0.1)
    values = counted(waveform(t_s, truth), rises=[8], idle=0)
    values[25::37] *= factor
    assert f1(breaths_of(t_s, values), truth) >= 0.98


@pytest.mark.parametrize("seed", range(4))
def test_a_shallow_first_breath_after_an_apnoea_is_found_although_the_plateaus_are_noisy(seed):
    t_s, truth = times(160, 0.3), exhalations(12, 2, 60) + exhalations(12, 120, 158)
    depths = [0.6 if start_s == 120 else 1 for start_s, _ in truth]
    values = counted(waveform(t_s, truth, depths=depths), rises=[20], idle=0, noise=0.12, seed=seed)
    assert f1(breaths_of(t_s, values), truth) == 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("scans", "count"), [(2, 60), (3, 30)])
def test_room_air_with_many_long_whole_spectrum_spikes_gives_no_breath(scans, count, seed):
    t_s, random = times(600, 0.3), np.random.default_rng(seed)
    values = counted(np.zeros(len(t_s)), idle=100, noise=0.08, seed=seed)
    for row in random.choice(len(t_s), count):
        values[row : row + scans] *= random.uniform(2, 10)
    assert breaths_of(t_s, values) == []


def test_the_heartbeat_in_an_apnoea_is_not_breathing():
    t_s, truth = times(160, 0.05), exhalations(12, 2, 50) + exhalations(12, 110, 158)
    wave = waveform(t_s, truth) + 0.03 * (1 + np.sin(2 * np.pi * t_s))
    assert_found(t_s, counted(wave, rises=[40], idle=0), truth)


def room_air(kind, rows, channels):
    random = np.random.default_rng(3)
    white = random.normal(1, 0.03, (rows, channels))
    match kind:
        case "constant":
            return np.ones_like(white)
        case "empty":
            return white * np.nan
        case "sparse counts":
            return random.poisson(np.geomspace(0.02, 20, channels), white.shape).astype(float)
        case "detection limit":
            values = (
                random.normal(1, 0.2, white.shape) * np.linspace(0.7, 1.4, channels) * np.linspace([1], [0.6], rows)
            )
            return values * (values > 0.7)
        case "drift across a limit":
            values = white * np.geomspace(0.7, 20, channels) * (1 + 0.3 * np.sin(np.linspace(0, 35, rows)))[:, None]
            return values * (values > 1)
        case "wide spikes":
            return white * np.where(np.convolve(random.random(rows) < 0.01, [1, 1], "same") > 0, 5, 1)[:, None]
        case "correlated":
            return wandering(rows, channels, 0.9, 0.3)
        case "common drift":
            return white * wandering(rows, 1, 0.97, 0.1)
        case "steps":
            return white * np.where(np.arange(rows) % (rows // 2) < rows // 4, 1, 4)[:, None]
        case "spectrum spikes":
            return white * np.where(random.random((rows, 1)) < 0.03, 6, 1)
        case _:
            return white * np.where(np.arange(rows) % 17 == 9, 10, 1)[:, None]


@pytest.mark.parametrize(("scan_s", "channels"), [(1, 1), (0.1, 2), (0.3, 150)])
@pytest.mark.parametrize(
    "kind",
    [
        "constant",
        "empty",
        "sparse counts",
        "detection limit",
        "drift across a limit",
        "wide spikes",
        "correlated",
        "common drift",
        "steps",
        "spectrum spikes",
        "regular spikes",
    ],
)
def test_room_air_gives_no_breath(kind, scan_s, channels):
    t_s = times(240, scan_s)
    assert breaths_of(t_s, room_air(kind, len(t_s), channels)) == []


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    ("scan_s", "cycle_s", "out_s", "seconds"),
    [(1, 5, 2, 32), (0.5, 5, 2, 22), (0.5, 12, 1.5, 122), (1, 15, 2, 122), (0.25, 8, 1, 122)],
)
def test_square_waves_are_counted_though_the_record_is_short_or_the_exhalations_brief(
    scan_s, cycle_s, out_s, seconds, noise
):
    t_s = times(seconds, scan_s)
    exhaling = (t_s >= 2) & ((t_s - 2) % cycle_s < out_s)
    values = np.array([100, 20, 500, 50]) + np.outer(exhaling, [900, 180, 0, 0])
    assert len(breaths_of(t_s, values * np.random.default_rng(0).normal(1, noise, values.shape))) == seconds // cycle_s


def test_a_long_plateau_that_runs_to_the_end_is_no_breath():
    t_s, truth = times(117, 0.2), exhalations(12, 2, 88)
    assert f1(breaths_of(t_s, counted(waveform(t_s, [*truth, (90, 200)]))), truth) == 1
