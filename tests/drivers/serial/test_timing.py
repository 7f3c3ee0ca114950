"""Times, gaps, and the damage that a decoder cannot see."""

import random

import numpy as np
import pytest

from breathd.drivers.serial.capnostat import Capnostat
from breathd.drivers.serial.emulators import capnostat as stat
from breathd.drivers.serial.emulators import capnostream as stream
from breathd.drivers.serial.emulators.faults import damaged
from breathd.drivers.serial.emulators.gas import recorded_gas
from breathd.drivers.serial.events import Reading
from breathd.drivers.serial.port import UNPLUGGED
from breathd.drivers.serial.screen import Screen
from breathd.drivers.serial.timebase import Timebase
from breathd.drivers.simulators.co2 import CO2_SCENARIOS, Co2Simulator

from support.needs import real_data
from support.serial_rig import PAIRS, Rig, breathing, line_device


def lengths_s(out):
    return [end_s - start_s for start_s, end_s, _ in out.gaps]


def lose(data):
    return b""


@pytest.mark.parametrize("name", PAIRS)
def test_jitter_changes_no_interval_and_hardly_a_wall_time(name):
    chance, rig = random.Random(1), Rig.of(name).started()
    out = rig.run(20, delay_s=lambda: chance.choices([0.002, 0.03, 0.4], [60, 39, 1])[0]).close()
    assert np.diff(out.t_s) == pytest.approx(1 / rig.emulator.rate_hz) and not out.gaps
    assert out.times_ms == pytest.approx([1000 * at_s for at_s, _ in rig.sent], abs=60)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("speed", [3, 1e6])
def test_a_hurried_stream_keeps_its_own_intervals_and_its_lost_frames(name, speed):
    rig = Rig.of(name).started().run(30, speed=speed)
    began_ms, period_s = 1000 * rig.sent[0][0], 1 / rig.emulator.rate_hz
    out = rig.run(period_s, line=lambda data: data[:4] + data[7:], speed=speed).run(30, speed=speed).close()
    assert out.t_s[-1] == pytest.approx((len(rig.sent) - 1) * period_s)
    assert lengths_s(out) == pytest.approx([2 * period_s]) and min(out.times_ms) >= began_ms - 25


@pytest.mark.parametrize("name", PAIRS)
def test_a_backlog_after_the_host_stalled_is_no_gap(name):
    rig = Rig.of(name).started().run(3)
    backlog = b"".join(data for _, data in rig.turns(5))
    rig.take(backlog[:64], 5)
    rig.take(backlog[64:], 0.002)
    out = rig.run(3).close()
    assert not out.gaps and out.times_ms == pytest.approx([1000 * at_s for at_s, _ in rig.sent], abs=25)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("seconds", [0.7, 1.5, 5, 30])
def test_a_broken_wire_is_one_gap_of_its_true_length_however_often_the_counter_wraps(name, seconds):
    rig = Rig.of(name).started().run(3).run(seconds, line=lose).run(3)
    out = rig.close()
    if name == "lines" and seconds < 2:  # its times show the hole, and the daemon finds it there
        assert max(np.diff(out.t_s)) == pytest.approx(seconds + 0.02)
    else:
        assert lengths_s(out) == pytest.approx([seconds + 1 / rig.emulator.rate_hz])


@pytest.mark.parametrize("name", PAIRS)
def test_an_unplugging_is_one_gap_though_it_cuts_frames(name):
    rig = Rig.of(name).started().run(3)
    rig.run(period_s := 1 / rig.emulator.rate_hz, line=lambda data: data[:3])
    for at_s, _ in rig.turns(20):
        rig.session.lose(UNPLUGGED, at_s)
    rig.session.connect(at_s)
    out = rig.run(period_s, line=lambda data: data[3:]).run(3).close()
    assert [reason for *_, reason in out.gaps] == [UNPLUGGED.text] and lengths_s(out) == pytest.approx(
        [20 + 3 * period_s]
    )


def test_frames_that_overflowed_while_the_host_stalled_are_counted_past_the_wrap():
    rig = Rig.of("capnostat").started().run(3)
    rig.take(b"".join([data for _, data in rig.turns(10)][:600]), 10)
    assert lengths_s(rig.run(3).close()) == pytest.approx([4.01])


def test_a_counter_that_begins_again_is_no_long_gap():
    rig = Rig.of("capnostream").started().run(3).run(0.5, line=lose)
    rig.emulator.switch_on()
    rig.emulator.running = True
    assert lengths_s(rig.run(2).close()) == pytest.approx([0.55])


@pytest.mark.parametrize("wrap", [127, 128])
def test_the_capnostat_sequence_may_end_at_126_or_127(wrap):
    rig = Rig(Capnostat())
    for count in [*range(500), *range(503, 600)]:
        rig.take(stat.frame(0x80, bytes([count % wrap, 0x25, 0x40])), 0.01)
    assert [reason for *_, reason in rig.close().gaps] == ["3 readings were lost on the serial line"]


@pytest.mark.parametrize("ppm", [-200, 200])
def test_wall_times_stay_true_for_days_on_a_drifting_crystal(ppm):
    timebase, worst_s = Timebase(period_s := 10.0), 0.0
    for count in range(3 * 8640):
        true_s = count * period_s * (1 + ppm / 1e6)
        ((t_s, gap),) = timebase.place([Reading((0,), true_s + count % 7 * 0.004, counter=count % 256, wrap=256)])
        worst_s = max(worst_s, abs(timebase.acquired_s(t_s, t_s) - true_s))
        assert gap is None
    assert abs(t_s - true_s) > 50 and worst_s < 0.11


@pytest.mark.parametrize(("speed", "said"), [(0.5, "--rate-hz 50"), (1.25, "--rate-hz 125"), (1.001, None)])
def test_a_rate_that_is_not_the_nominal_one_is_told_once(caplog, speed, said):
    rig = Rig.of("capnostat").started().run(45 * speed, speed=speed)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert [said in warning for warning in warnings] == ([True] if said else [])
    assert not rig.close().gaps and rig.out.times_ms[-1] == pytest.approx(1000 * rig.now_s, abs=2000)


@pytest.mark.parametrize("forged", [[200, 25, 0, 0], [None, 250, 0, 0], [None, 25, 0, 0x40]], ids=str)
def test_a_damaged_frame_that_passes_the_checksum_costs_only_itself(forged):
    rig, steady = Rig.of("capnostream"), {"gas": lambda _: 2.5}
    rig.run(4, **steady).take(b"\x17")

    def forge(data):
        return stream.frame(0, bytes([data[3] if forged[0] is None else forged[0], *forged[1:]]))

    out = rig.run(0.05, line=forge, **steady).run(2, **steady).close()
    assert set(out.values) == {2.5} and lengths_s(out) == pytest.approx([0.1]) and not out.conditions


def test_on_a_clean_line_a_checksum_is_believed():
    rig = Rig.of("capnostream").run(4, gas=lambda t_s: 9.0 if t_s == 2 else 2.5)
    assert max(rig.close().values) == 9 and not rig.out.gaps


@pytest.mark.parametrize("wrong", [b"z 92500", b"z 00500", b"z 03500"])
def test_a_changed_sprintir_digit_is_no_spike(wrong):
    rig, steady = Rig.of("sprintir"), {"gas": lambda _: 2.5}
    out = rig.run(4, **steady).run(0.05, line=lambda data: data.replace(b"z 02500", wrong), **steady).run(1, **steady)
    assert set(out.close().values) == {2.5} and lengths_s(rig.out) == pytest.approx([0.1])


@pytest.mark.parametrize("times", [[0, 1, 2, 903, 4, 5], [10, 11, 12, 3, 14, 15]], ids=str)
def test_a_damaged_time_costs_only_its_line(times):
    rig = Rig(line_device("time,co2"))
    rig.wait(0.2)
    for time in times:
        rig.take(b"%d,4\n" % time, 1)
    assert rig.close().t_s == [0, 1, 2, 4, 5]


@pytest.mark.parametrize("field", ["time", "counter"])
@pytest.mark.parametrize("after", [0, 5000])
def test_a_device_clock_that_is_set_leaves_a_gap_of_the_real_interval(field, after):
    rig = Rig(line_device(f"{field},co2", rate_hz=1))
    rig.wait(0.2)
    for time in [100, 101, 102, after, after + 1, after + 2]:
        rig.take(b"%d,4\n" % time, 1)
    assert rig.close().t_s == pytest.approx(range(6)) and len(rig.out.gaps) == 1


@pytest.mark.parametrize("name", PAIRS)
def test_on_a_noisy_line_what_passes_is_true_and_in_its_place(name):
    chance, rig = random.Random(2), Rig.of(name).started().run(2)
    out = rig.run(60, line=lambda data: damaged(data, chance)).run(2).close()
    errors = np.abs(out.values - [breathing(t_s) for t_s in out.t_s])
    assert len(out.t_s) > 0.7 * len(rig.sent) and max(lengths_s(out)) < 0.6
    assert out.t_s[-1] == pytest.approx(rig.sent[-1][0] - rig.sent[0][0], abs=0.06)
    if name in ("capnostream", "capnostat"):
        assert errors.max() < 0.01
    else:  # a changed digit that the breath itself could explain cannot be told
        assert np.mean(errors > 0.5) < 0.002


def passed(percents):
    screen = Screen(checksummed=False, percent=1.0)
    return sum(len(screen.feed(Reading((value,), 0.0))) for value in percents) + len(screen.finish())


@pytest.mark.parametrize("case", ["0009", "0018", "0029", "0103", "0123", "0148"])
def test_no_sample_of_a_real_capnogram_is_taken_for_a_spike(case):
    percents = list(recorded_gas(real_data(f"co2/capnobase-{case}.csv")).sampled(20, "%"))
    assert passed(percents) == len(percents)


@pytest.mark.parametrize("scenario", CO2_SCENARIOS)
def test_no_sample_of_a_simulated_one_is_either(scenario):
    settings = CO2_SCENARIOS[scenario]
    every = max(1, round(0.05 / settings.scan_s))
    percents = Co2Simulator(settings).read(1200 * every).values[::every, 0] / 7.6
    assert passed(percents.tolist()) == 1200
