"""The commands as a user runs them: an emulator, a pty, a driver, the daemon and its broker."""

import contextlib
import json
import math
import shlex
import signal

import pytest

from breathd.drivers.link.outlet import Outlet
from breathd.drivers.serial.emulators.cable import Cable
from breathd.drivers.serial.emulators.player import play

from support.needs import real_data
from support.processes import Daemon, Lab, Subscriber, of_kind, wait_for
from support.serial_rig import PAIRS, driving, running

DEVICES = ["capnostream", "capnostat", "sprintir", "lines"]
PERIOD_S = {"capnostream": 0.05, "capnostat": 0.01, "sprintir": 0.05, "lines": 0.02}


class Ward:
    def __init__(self, lab):
        self.lab, self.daemon = lab, Daemon(lab).start()
        self.subscriber = Subscriber(lab, self.daemon.mqtt_port)

    def drive(self, emulator, instrument):
        """With the command that the emulator prints."""
        wait_for(lambda: emulator.out.read_text().count("\n") == 2 or emulator.poll() is not None, "the emulator")
        port, command = emulator.out.read_text().splitlines()
        program, *words = shlex.split(command)
        assert program == "breathd" and port in words
        return self.lab.spawn(*words, "--instrument", instrument, "--connect", self.daemon.endpoint)

    def results(self, instrument, kind):
        return [each for each in self.subscriber.payloads(kind) if each["instrument"] == instrument]

    def conditions(self, instrument):
        return [each["condition"] for each in self.results(instrument, "info")]


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("ward"))
    try:
        yield Ward(lab)
    finally:
        lab.close()


def test_a_real_capnogram_through_each_device_gives_the_breaths_of_the_file(ward):
    path = real_data("co2/capnobase-0103.csv")
    emulators = {name: ward.lab.spawn("emulate", name, path, "--speed", "max") for name in DEVICES}
    drivers = {name: ward.drive(emulator, name) for name, emulator in emulators.items()}
    expected = of_kind(ward.lab.json("analyze", path), "breath")[:-1]  # the last may wait for the recording's end
    assert len(expected) > 100
    for name in DEVICES:
        assert emulators[name].wait(120) == 0
        ward.daemon.wait_for_scans(name, round(480 / PERIOD_S[name]))
        wait_for(lambda name=name: len(ward.results(name, "breath")) >= len(expected), f"the breaths of {name}")
        drivers[name].send_signal(signal.SIGTERM)
        breaths = ward.results(name, "breath")
        assert len(breaths) - len(expected) in (0, 1) and not ward.results(name, "gap")
        for field, within in (("start_s", PERIOD_S[name]), ("end_s", PERIOD_S[name]), ("end_tidal_co2", 0.05)):
            found = [breath[field] for breath in breaths[: len(expected)]]
            assert found == pytest.approx([breath[field] for breath in expected], abs=within), (name, field)
        assert ward.results(name, "info")[-1]["simulated"] and breaths[0]["co2_unit"] == "%"
    assert [driver.wait(60) for driver in drivers.values()] == [0] * 4
    assert "PATIENT" not in json.dumps(ward.subscriber.messages())


def test_closing_and_reopening_the_pty_leaves_one_gap(ward):
    """The emulators and the drivers are threads here, since processes are slow to start."""
    folder, instruments = ward.lab.folder, {name: f"{name}-again" for name in DEVICES}
    with contextlib.ExitStack() as stack:
        for name, (device, emulator) in PAIRS.items():
            outlet = stack.enter_context(Outlet(instruments[name], ward.daemon.endpoint, folder / "spool"))
            cable = stack.enter_context(contextlib.closing(Cable(folder / name)))
            stack.enter_context(driving(outlet, device(), cable.port))
            stack.enter_context(running(twice, outlet.stop, emulator("%"), cable, outlet.stop, ward, instruments[name]))
        for name, instrument in instruments.items():
            ward.daemon.wait_for_scans(instrument, 400)
            (gap,) = wait_for(lambda instrument=instrument: ward.results(instrument, "gap"), "the gap")
            assert gap["start_s"] == pytest.approx(199 * PERIOD_S[name]) and gap["end_s"] > gap["start_s"]
    assert sorted(gap["instrument"] for gap in ward.daemon.export("gap")) == sorted(instruments.values())
    assert str(folder) not in json.dumps(ward.subscriber.messages())


def twice(emulator, cable, stop, ward, instrument):
    play(emulator, [5.0] * 200, cable, stop, math.inf)
    cable.close()
    wait_for(lambda: stop.is_set() or "port" in str(ward.conditions(instrument)[-1:]), "the port's absence")
    emulator.switch_on()
    cable.plug_in()
    play(emulator, [5.0] * 200, cable, stop, math.inf)
