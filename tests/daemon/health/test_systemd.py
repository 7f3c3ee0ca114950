import asyncio
import configparser
import re
import signal
import socket
import stat
import subprocess
import sys
import threading
import time
import uuid
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from breathd.daemon import installation
from breathd.daemon.cli import app
from breathd.daemon.health.driver import WatchedStop
from breathd.daemon.health.notify import Notifier
from breathd.daemon.health.watchdog import WEDGED_S, Watchdog
from breathd.daemon.service import Daemon as Service
from breathd.daemon.settings import load_settings
from breathd.records import InputError

from support.needs import program
from support.processes import Daemon, wait_for

UNITS = ("breathd.service", "breathd-driver@.service")


class Manager:
    """The socket that systemd would listen on. It learns each sender's process from the kernel."""

    def __init__(self):
        name = f"breathd-test-{uuid.uuid4().hex}"
        self.env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "200000"}
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        self.socket.bind(f"\0{name}")
        self.socket.setblocking(False)
        self.senders, self._heard = set(), []

    def heard(self):
        while True:
            try:
                message, ((_, _, credentials),), _, _ = self.socket.recvmsg(4096, 64)
            except BlockingIOError:
                return self._heard
            self._heard.append(message.decode())
            self.senders.add(int.from_bytes(credentials[:4], sys.byteorder))

    def feeds(self):
        return self.heard().count("WATCHDOG=1")


@pytest.fixture
def manager():
    manager = Manager()
    with manager.socket:
        yield manager


@pytest.fixture
def watched(manager, monkeypatch):
    for name, value in manager.env.items():
        monkeypatch.setenv(name, value)
    return manager


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    assert CliRunner().invoke(app, ["service", "install", "--root", str(root)]).exit_code == 0
    return root


def test_the_daemon_says_when_it_is_ready_alive_and_stopping_and_its_drivers_say_nothing(lab, manager):
    (config := lab.folder / "a.toml").write_text('[instruments.cms]\ndriver = ["cms-sim"]')
    lab.env |= manager.env
    daemon = Daemon(lab, "--config", config)
    daemon.process = lab.spawn("run", "--data", daemon.data, *daemon.ports, *daemon.flags)
    wait_for(lambda: "READY=1" in manager.heard(), "readiness")
    assert daemon.request("/healthz")[0] == 200
    wait_for(lambda: manager.feeds() >= 3 and (daemon.instrument("cms") or {}).get("scans"), "feeds and scans")
    daemon.process.terminate()
    wait_for(lambda: "STOPPING=1" in manager.heard(), "the stop")
    assert daemon.process.wait(60) == 0
    assert manager.senders == {daemon.process.pid}
    assert any(message.startswith("STATUS=taking scans") for message in manager.heard())


def test_a_driver_is_ready_and_alive_with_no_daemon_and_no_device(lab, manager):
    lab.env |= manager.env
    driver = lab.spawn("drive", "capnostream", lab.folder / "tty", "--instrument=c", "--connect", Daemon(lab).endpoint)
    wait_for(lambda: manager.feeds() >= 3, "feeds")
    assert manager.heard()[0] == "READY=1"
    driver.send_signal(signal.SIGTERM)
    assert driver.wait(60) == 0


async def test_a_writer_that_is_stuck_starves_the_watchdog_until_it_goes_on(watched, tmp_path):
    async def fed(times):
        wanted = watched.feeds() + times
        while watched.feeds() < wanted:
            await asyncio.sleep(0.02)

    daemon = Service(load_settings(data=tmp_path, zmq_port=0, mqtt_port=0, http_port=0))
    async with daemon.running():
        await fed(2)
        stuck, freed = threading.Event(), threading.Event()
        job = asyncio.ensure_future(daemon._writer.look(lambda _: stuck.set() or freed.wait()))
        await asyncio.to_thread(stuck.wait)
        before = watched.feeds()
        await asyncio.sleep(1.5)
        during = watched.feeds() - before
        freed.set()
        await job
        assert during <= 2  # for the rounds that had just been done
        await fed(2)


@pytest.mark.parametrize(
    ("backlog", "error", "moves", "fed"),
    [(5, None, False, False), (5, "refused", False, True), (0, None, False, True), (5, None, True, True)],
)
def test_only_an_output_that_has_stopped_for_no_reason_starves_it(watched, backlog, error, moves, fed):
    output, now_s = SimpleNamespace(cursor=1, backlog=backlog, error=error), 0.0
    watchdog = Watchdog(Notifier(), lambda: int(now_s), {"mqtt": output}, SimpleNamespace(steady_s=lambda: now_s))
    watchdog.step()
    now_s, output.cursor = WEDGED_S + 1, output.cursor + moves
    watchdog.step()
    assert watched.feeds() == 1 + fed


def test_a_driver_s_other_threads_do_not_speak_for_it(watched):
    stop = WatchedStop(Notifier())
    assert not stop.wait(0.3) and watched.feeds() >= 1
    before = watched.feeds()
    (other := threading.Thread(target=stop.wait, args=(0.2,))).start()
    other.join()
    assert watched.feeds() == before
    threading.Timer(0.1, stop.set).start()
    started_s = time.monotonic()
    assert stop.wait() and stop.wait(started_s - time.monotonic())


def test_a_watchdog_that_is_another_process_s_is_left_alone(watched, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", "1")
    assert Notifier().feed_s is None


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_finds_no_fault_in_a_unit_and_little_exposure(root, unit):
    analyze, path = program("systemd-analyze"), root / "etc/systemd/system" / unit
    verified = subprocess.run([analyze, "verify", path], capture_output=True, text=True)
    assert verified.returncode == 0 and "breathd" not in verified.stderr, verified.stderr
    report = subprocess.run([analyze, "security", "--offline=true", path], capture_output=True, text=True)
    assert float(re.search(r"Overall exposure level for .*: ([\d.]+)", report.stdout)[1]) <= 2.5


def test_the_units_users_are_made_and_their_settings_load(root):
    subprocess.run([program("systemd-sysusers"), "--root", root], check=True, capture_output=True)
    for unit in UNITS:
        (parser := configparser.ConfigParser(strict=False, interpolation=None)).read(root / "etc/systemd/system" / unit)
        assert f"\n{parser['Service']['User']}:" in "\n" + (root / "etc/passwd").read_text()
        assert stat.S_IMODE((root / parser["Service"]["LoadCredential"].split(":/")[1]).stat().st_mode) == 0o700
    assert str(load_settings(root / "etc/breathd/breathd.toml").data) == "/var/lib/breathd"


def test_installing_again_renews_the_units_and_keeps_the_settings(tmp_path):
    list(installation.write_files(tmp_path, ["/opt/a/breathd"]))
    (settings := tmp_path / "etc/breathd/breathd.toml").write_text('station = "mine"')
    list(installation.write_files(tmp_path, ["/opt/lab 100%/breathd"]))
    assert settings.read_text() == 'station = "mine"'
    assert 'ExecStart="/opt/lab 100%%/breathd" run' in (tmp_path / "etc/systemd/system/breathd.service").read_text()
    with pytest.raises(InputError, match="plainer path"):
        list(installation.write_files(tmp_path, ["/opt/a\nUser=root/breathd"]))


def test_an_installation_that_the_sandbox_hides_is_named():
    assert "/home/a/breathd is under /home" in installation.out_of_reach(["/home/a/breathd"])
