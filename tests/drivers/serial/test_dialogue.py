"""Handshakes, units and device states."""

import numpy as np
import pytest

from breathd.drivers.serial import events
from breathd.drivers.serial.capnostat import REFUSING, Capnostat
from breathd.drivers.serial.capnostream import Capnostream
from breathd.drivers.serial.device import NO_ANSWER
from breathd.drivers.serial.emulators import capnostat as stat
from breathd.drivers.serial.emulators import capnostream as stream
from breathd.drivers.serial.session import NO_SCALE, ONLY_NOISE
from breathd.drivers.serial.sprintir import SprintIr
from breathd.records import Channel

from support.serial_rig import PAIRS, Rig, line_device

hexed = bytes.fromhex
PRECISION = {"capnostream": 1 / 2560, "capnostat": 0.01, "sprintir": 0.001, "lines": 0.001}  # in %


@pytest.mark.parametrize("name", PAIRS)
def test_every_sample_arrives_at_its_time_to_the_precision_of_the_protocol(name):
    rig = Rig.of(name).started().run(15)
    out, (sent_s, sent) = rig.close(), np.transpose(rig.sent)
    assert out.values == pytest.approx(sent, abs=0.51 * PRECISION[name])
    assert out.t_s == pytest.approx(sent_s - sent_s[0]) and out.times_ms == pytest.approx(1000 * sent_s, abs=1)
    assert [(each.kind, each.channels) for each in out.descriptions] == [("co2", (Channel("co2", unit="%"),))]
    assert not out.gaps and not any(text and not routine for text, routine in out.conditions)
    assert 14 <= out.blocks / 15 <= 21


def test_the_commands_are_those_of_the_protocols():
    def written(name):
        return list(dict.fromkeys(Rig.of(name).run(6).written))

    assert written("capnostream") == [hexed("85 01 01 00"), hexed("85 01 04 05")]
    assert written("capnostat") == [hexed("84 04 01 05 78 7A"), hexed("84 06 0B 10 00 00 00 5B"), hexed("80 02 00 7E")]
    assert written("sprintir") == [b".\r\n", b"M 6\r\n", b"K 1\r\n"]
    assert Capnostream.farewell == (hexed("85 01 05 04"), hexed("85 01 02 03"))
    assert Capnostat.farewell == (hexed("C9 01 36"),)


@pytest.mark.parametrize("name", PAIRS)
def test_a_device_that_is_streaming_is_left_alone(name):
    rig = Rig.of(name).started().run(2)
    count = len(rig.written)
    assert len(rig.run(10).written) == count


@pytest.mark.parametrize("name", PAIRS)
def test_a_device_that_is_switched_off_and_on_is_started_again(name):
    rig = Rig.of(name).started().run(3)
    emulator, rig.emulator, count = rig.emulator, None, len(rig.sent)
    rig.wait(30)
    assert rig.out.conditions[-1] == (NO_ANSWER.text, False)
    emulator.switch_on()
    rig.emulator = emulator
    out = rig.started().run(3).close()
    ((start_s, end_s, _),) = out.gaps
    assert end_s - start_s == pytest.approx(rig.sent[count][0] - rig.sent[count - 1][0], abs=0.1)
    assert len(out.t_s) == len(rig.sent) and out.conditions[-1] == (None, False)


@pytest.mark.parametrize(
    ("name", "state", "condition"),
    [
        *((name, "occlusion", events.OCCLUSION) for name in ("capnostream", "capnostat")),
        *((name, "no-line", events.NO_SAMPLE_LINE) for name in ("capnostream", "capnostat")),
        *((name, "zeroing", events.ZEROING) for name in ("capnostream", "capnostat")),
        ("capnostream", "purging", events.PURGING),
    ],
)
def test_a_state_is_reported_and_is_one_gap_with_no_scans(name, state, condition):
    rig, steady = Rig.of(name), {"gas": lambda _: 5.0}
    out = rig.run(5, **steady).run(20, state=state, **steady).run(2, **steady).close()
    assert out.conditions[-2:] == [(condition.text, condition.routine), (None, False)]
    ((start_s, end_s, reason),) = out.gaps
    assert (end_s - start_s, reason) == (pytest.approx(20 + 1 / rig.emulator.rate_hz), condition.text)
    assert set(out.values) == {5.0}


def test_what_should_pass_by_itself_and_does_not_is_no_longer_routine():
    out = Rig.of("capnostream").started().run(200, state="zeroing").close()
    assert out.conditions[-2:] == [(events.ZEROING.text, True), (events.ZEROING.text, False)]


def test_a_refusal_and_a_wrong_baud_rate_are_told_from_silence():
    for data, condition in ((stat.frame(0xC8, b"\0"), REFUSING), (b"\xfe\x00\x78", ONLY_NOISE), (b"", NO_ANSWER)):
        rig = Rig(Capnostat())
        for _ in range(100):
            rig.take(data, 0.05)
        assert rig.out.conditions == [(condition.text, condition.routine)]


def test_a_capnostat_that_has_lost_its_settings_is_sent_them_again():
    rig = Rig.of("capnostat").started().run(2)
    rig.written.clear()
    rig.take(stat.frame(0x80, hexed("00 00 00 01 00 10 00 00 00")))
    assert [command[:3] for command in rig.run(1).written] == [hexed("84 04 01"), hexed("84 06 0B")]


@pytest.mark.parametrize("unit", ["mmHg", "kPa", "%"])
def test_capnostream_samples_wait_for_the_unit(unit):
    out = (rig := Rig.of("capnostream", unit).run(4, gas=lambda _: 5.25)).close()
    assert out.values.tolist() == [5.25] * len(rig.sent)
    assert [each.channels[0].unit for each in out.descriptions] == [unit]


def test_a_change_of_unit_begins_another_stream_and_one_damaged_unit_does_not():
    rig = Rig.of("capnostream", "mmHg").started().run(2)
    rig.take(stream.frame(1, bytes([*[0] * 25, 2, 0])))
    assert len(rig.run(3).out.descriptions) == 1
    rig.emulator.unit = "kPa"
    out = rig.run(3).close()
    assert [each.channels[0].unit for each in out.descriptions] == ["mmHg", "kPa"] and len(out.t_s) == len(rig.sent)
    assert out.values[-30:] == pytest.approx([value for _, value in rig.sent[-30:]], abs=0.001)


def test_a_capnostream_that_never_says_its_unit_is_taken_as_mmhg_with_a_warning(caplog):
    rig = Rig(Capnostream())
    for counter in range(100):
        rig.take(stream.frame(0, bytes([counter, 38, 0, 0])), 0.05)
    assert rig.close().values.tolist() == [38] * 100 and "taken as mmHg" in caplog.text


@pytest.mark.parametrize(("multiplier", "percent"), [(1, 0.4321), (10, 4.321), (100, 43.21)])
def test_sprintir_gives_its_unfiltered_value_exactly_once_the_multiplier_is_known(multiplier, percent):
    rig = Rig(SprintIr())
    rig.take(b" Z 00001 z 04321\r\n" * 3 + b" . %05d\r\n" % multiplier + b" Z 00001 z 04321\r\n")
    assert rig.close().values.tolist() == [percent] * 4


def test_a_multiplier_is_never_guessed():
    for given, conditions, scans in ((None, [(NO_SCALE.text, False)], 0), (10, [], 200)):
        rig = Rig(SprintIr(given))
        for _ in range(200):
            rig.take(b" Z 00001 z 04321\r\n", 0.05)
        assert (rig.close().conditions, len(rig.out.t_s)) == (conditions, scans)
        assert set(rig.written) <= {b".\r\n", b"M 6\r\n", b"K 1\r\n"}


def test_lines_of_masses_are_scaled_channel_by_channel():
    rig = Rig(line_device("59,_,69", units=("cps", "ppb"), scales=(2.0, 0.5), offsets=(1.0,), rate_hz=2))
    rig.wait(0.2)
    rig.take(b"59 state 69\n10 ok 10\n20 ok nan\n")
    (description,) = rig.close().descriptions
    assert description.kind == "ms"
    assert [(each.label, each.mz, each.unit) for each in description.channels] == [("59", 59, "cps"), ("69", 69, "ppb")]
    assert np.array_equal(rig.out.rows, [[21, 6], [41, np.nan]], equal_nan=True) and rig.out.t_s == [0, 0.5]


def test_the_tail_of_a_line_is_not_read_as_a_line():
    rig = Rig(line_device(units=("ppm",)))
    rig.take(b"2")
    rig.take(b"50\r\n38250\r\n38", 0.01)
    rig.wait(11)  # switched off in mid-line
    rig.take(b"40000\r\n")
    assert rig.close().values.tolist() == [3.825, 4.0]


def test_a_start_command_is_repeated_until_lines_come():
    rig = Rig(line_device(start=(b"GO",)))
    rig.wait(5)
    rig.take(b"4.5\n")
    rig.wait(5)
    assert rig.written == [b"GO"] * 3


def test_a_polled_device_is_started_and_then_asked_at_its_rate():
    rig = Rig(line_device(start=(b"A", b"B"), poll=b"?", rate_hz=8))
    answered = 0
    for _ in range(1000):
        asked = rig.written.count(b"?")
        rig.take(b"4.5\n" * (asked - answered), 0.01)
        answered = asked
    assert rig.written[:3] == [b"A", b"B", b"?"] and len(rig.written[2:]) == pytest.approx(80, abs=2)
    assert np.mean(np.diff(rig.close().t_s)) == pytest.approx(0.125, rel=0.03) and not rig.out.gaps
