"""The port loop and the emulators, on ptys."""

import contextlib
import errno
import itertools
import subprocess
import sys
import threading

import pytest
import serial

from breathd.drivers.serial import events, port
from breathd.drivers.serial.capnostream import Capnostream
from breathd.drivers.serial.emulators.cable import Cable
from breathd.drivers.serial.emulators.capnostat import CapnostatEmulator
from breathd.drivers.serial.emulators.capnostream import CapnostreamEmulator
from breathd.drivers.serial.emulators.faults import parse_fault
from breathd.drivers.serial.emulators.gas import recorded_gas
from breathd.drivers.serial.emulators.player import play
from breathd.drivers.serial.emulators.sprintir import SprintIrEmulator
from breathd.records import InputError

from support.processes import wait_for
from support.serial_rig import PAIRS, Received, driving, running

hexed = bytes.fromhex


@pytest.fixture
def cable(tmp_path):
    with contextlib.closing(Cable(tmp_path / "port")) as cable:
        yield cable


def wait_for_condition(out, condition):
    wait_for(lambda: out.conditions[-1:] == [(condition.text, condition.routine)], condition.text)


def test_a_port_that_is_missing_then_no_port_then_busy_is_tried_until_it_works(tmp_path, cable):
    out, path, stop = Received(), tmp_path / "later", threading.Event()
    with driving(out, PAIRS["lines"][0](), path):
        wait_for_condition(out, port.MISSING)
        path.write_text("")
        wait_for_condition(out, port.UNUSABLE)
        with serial.Serial(cable.port, exclusive=True):
            path.unlink()
            path.symlink_to(cable.port)
            wait_for_condition(out, port.BUSY)
        with running(play, stop, PAIRS["lines"][1]("%"), itertools.repeat(4.0), cable, stop):
            wait_for(lambda: out.t_s, "scans")
    assert out.conditions[0] == (port.MISSING.text, False) and (None, False) in out.conditions
    assert str(tmp_path) not in repr(out.conditions)


@pytest.mark.parametrize(
    ("error", "condition"),
    [
        (serial.SerialException(errno.EACCES, "could not open port"), port.FORBIDDEN),
        (
            serial.SerialException("could not open port 'COM3': PermissionError(13, 'Accès refusé.', None, 5)"),
            port.DENIED,
        ),
        (serial.SerialException("could not open port 'COM3': FileNotFoundError(2, '', None, 2)"), port.MISSING),
    ],
)
def test_what_pyserial_raises_on_each_platform_is_a_condition(monkeypatch, error, condition):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(serial, "Serial", refuse)
    with driving(out := Received(), Capnostream(), "COM3"):
        wait_for_condition(out, condition)


@pytest.mark.parametrize("name", ["capnostream", "capnostat"])
def test_the_device_is_stopped_at_exit(cable, name):
    device, emulator, stop = PAIRS[name][0](), PAIRS[name][1]("%"), threading.Event()
    with running(play, stop, emulator, itertools.repeat(4.0), cable, stop, 10):
        with driving(out := Received(), device, cable.port):
            wait_for(lambda: out.t_s, "scans")
            assert emulator.running
        wait_for(lambda: not emulator.running, "the stop command")


def test_a_full_disk_is_not_taken_for_an_unplugging(cable):
    def fail(*_):
        out.stop.set()
        raise OSError(errno.ENOSPC, "No space left on device")

    out, stop = Received(), threading.Event()
    out.send = fail
    with running(play, stop, SprintIrEmulator("%"), itertools.repeat(4.0), cable, stop), pytest.raises(OSError):
        port.drive_port(out, PAIRS["sprintir"][0](), port.PortSettings(cable.port, 9600))


def test_staged_faults_come_at_their_times(cable):
    emulator, stop = CapnostreamEmulator("mmHg"), threading.Event()
    faults = [parse_fault(text, emulator) for text in ("occlusion:2:1", "zeroing:4:1", "noise:6:2", "unplug:9:1")]
    with (
        running(play, stop, emulator, itertools.repeat(38.0), cable, stop, 20, faults),
        driving(out := Received(), Capnostream(), cable.port),
    ):
        wait_for(lambda: out.gaps and out.gaps[-1][2] == port.UNPLUGGED.text, "scans after the unplugging")
    (occlusion, zeroing, *noise, unplugging) = out.gaps
    assert occlusion == (pytest.approx(1.95), pytest.approx(3), events.OCCLUSION.text)
    assert zeroing == (pytest.approx(3.95), pytest.approx(5), events.ZEROING.text)
    assert noise and all(5.9 < start_s < 8 for start_s, *_ in noise) and unplugging[0] == pytest.approx(8.95)
    assert set(out.values) == {38}


def test_the_emulators_send_the_worked_examples_and_only_when_properly_asked():
    stream = CapnostreamEmulator("mmHg")
    assert stream.hear(hexed("85 01 04 05  85 01 01 00")) == b"" and not stream.running
    assert stream.hear(hexed("85 01 01 00  85 01 04 05")) and stream.running
    assert [stream.sample(38.25) for _ in range(8)][-1] == hexed("85 05 00 07 26 40 00 64")

    stat = CapnostatEmulator("mmHg")
    assert [stat.hear(hexed(each))[0] for each in ("80 02 00 7E", "80 02 00 7E", "84 04 01 05 78 7B")] == [0xC8] * 3
    stat.hear(hexed("84 04 01 05 78 7A  84 06 0B 10 00 00 00 5B  80 02 00 7E"))
    assert stat.running and [stat.sample(38) for _ in range(6)][-1] == hexed("80 04 05 25 40 12")

    sprint = SprintIrEmulator("%")
    assert sprint.hear(b".\r\nM 6\r\nK 1\r\nwhat\r\n") == b" . 00010\r\n M 00006\r\n K 00001\r\n ?\r\n"
    assert sprint.sample(1.6) == b" Z 00100 z 01600\r\n"


@pytest.mark.parametrize(("heading", "peak", "mmhg"), [("co2", 5, 38), ("co2", 38, 38), ("CO2 (kPa)", 10.1325, 76)])
def test_a_file_is_played_at_the_rate_and_in_the_unit_of_the_device(tmp_path, heading, peak, mmhg):
    (path := tmp_path / "trace.csv").write_text(f"time_s,{heading}\n7,0\n7.5,\n8,{peak}\n")
    assert list(recorded_gas(path).sampled(4, "mmHg")) == pytest.approx([mmhg * turn / 4 for turn in range(5)])


def test_a_link_takes_the_place_of_no_file(tmp_path):
    (path := tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        Cable(path)
    assert path.read_text() == "mine"


def test_an_unplugged_cable_leaves_no_name_that_another_pty_could_take(cable, tmp_path):
    assert (tmp_path / "port").is_char_device()
    cable.close()
    assert not list(tmp_path.iterdir())


def test_on_windows_an_emulator_says_that_it_cannot_run(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="Windows"):
        Cable(tmp_path / "port")


def test_driving_imports_no_emulator():
    modules = ", ".join(f"breathd.drivers.serial.{name}" for name in (*PAIRS, "port"))
    code = f"import sys, breathd.daemon.cli, {modules}; print([m for m in sys.modules if 'emulators' in m])"
    assert subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True).stdout == "[]\n"
