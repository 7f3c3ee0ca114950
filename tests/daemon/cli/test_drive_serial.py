"""The words of the serial drivers' and the emulators' commands. No port is opened."""

import re
import shlex
import tomllib

import pytest
import typer

from breathd.daemon.cli import app, drive_commands, emulate
from breathd.drivers.serial import port
from breathd.records import InputError

from support.needs import ROOT
from support.processes import free_port


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Gives the device and the port's settings that the words lead to."""
    driven = []
    monkeypatch.setattr(port, "drive_port", lambda _, device, settings, simulated: driven.append((device, settings)))
    monkeypatch.setattr("breathd.daemon.cli.terminal.start_logging", lambda *_: None)
    for module in (drive_commands, emulate):
        monkeypatch.setattr(module, "stop_signal", lambda supervised: None)
    command = typer.main.get_command(app)
    common = ["--instrument", "capno", "--connect", f"tcp://127.0.0.1:{free_port()}", "--spool", str(tmp_path)]

    def run(words):
        words = shlex.split(words) if isinstance(words, str) else words
        command.main(words + common * (words[0] == "drive"), standalone_mode=False)
        return driven[-1]

    return run


def test_the_port_is_an_argument_or_a_flag(run):
    assert run("drive capnostat COM3")[1] == run("drive capnostat --port COM3")[1] == port.PortSettings("COM3", 19200)


def test_commands_take_escapes(run):
    device, _ = run(r"drive lines COM3 --fields co2 --unit kPa --stop '\x02off\\\r\n' --stop bye")
    assert device.farewell == (b"\x02off\\\r\n", b"bye")


def test_the_settings_in_the_docs_set_up_their_devices(run):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "capnographs.md").read_text(), re.DOTALL)
    tables = [table for text in examples for table in tomllib.loads(text)["instruments"].values()]
    assert [run(["drive", *table["driver"]])[0].kind for table in tables] == ["co2", "co2", "co2", "ms"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("drive sprintir", "name one serial port"),
        ("drive sprintir COM3 --port COM4", "name one serial port"),
        ("drive sprintir loop://", "must be a device"),
        ("drive sprintir COM3 --multiplier 7", "--multiplier"),
        ("drive capnostream COM3 --baud 0", "--baud"),
        ("drive capnostat COM3 --pressure-mmhg 1013", "--pressure-mmhg"),
        ("drive capnostat COM3 --rate-hz nan", "--rate-hz"),
        ("drive capnostat COM3 --unit bar", "--unit"),
        ("drive lines COM3", "no channel"),
        ("drive lines COM3 --fields co2", "needs its unit"),
        ("drive lines COM3 --fields a,a", "2 times"),
        ("drive lines COM3 --fields 59,m59", "labelled '59'"),
        ("drive lines COM3 --fields a,b --kind co2", "one channel"),
        ("drive lines COM3 --fields a --framing 9X1", "--framing"),
        ("drive lines COM3 --pattern '(?P<a>'", "no regular expression"),
        ("drive lines COM3 --pattern '(?P<a>.)' --fields a", "its own fields"),
        ("drive lines COM3 --fields counter,a", "needs --rate-hz"),
        ("drive lines COM3 --fields a --poll ?", "needs --rate-hz"),
        ("drive lines COM3 --fields a,b,c --scale 1,2", "2 entries"),
        ("drive lines COM3 --fields a --start €", "no single byte"),
        ("emulate toaster", "no emulator"),
        ("emulate sprintir --unit kPa", "must be %"),
        ("emulate sprintir --fault occlusion:1:1", "has no fault"),
        ("emulate capnostat --fault noise", "a start and a length"),
        ("emulate capnostat absent.csv", "absent.csv"),
    ],
)
def test_bad_words_are_refused_with_their_cause(run, words, cause):
    with pytest.raises(InputError, match=cause):
        run(words)
