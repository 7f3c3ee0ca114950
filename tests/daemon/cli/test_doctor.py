import json
import socket
import subprocess

import pytest

from breathd.daemon.addresses import BrokerAddress
from breathd.daemon.doctor import machine
from breathd.daemon.doctor.broker import try_broker
from breathd.storage import schema

from support.needs import program
from support.processes import Daemon, Mosquitto, free_port, json_lines, wait_for
from support.traces import breathing


def settings(lab, **drivers):
    tables = (f"[instruments.{name}]\ndriver = {json.dumps(words)}" for name, words in drivers.items())
    (path := lab.folder / "a.toml").write_text("\n".join(tables))
    return ["--config", path, "--data", lab.folder / "data"]


def checks(done):
    return {check["what"]: check for check in json_lines(done.stdout)}


def test_each_device_is_tried_and_nothing_is_left_behind(lab):
    drivers = {"good": ["co2-sim"], "typo": ["cms-simm"], "unplugged": ["capnostream", str(lab.folder / "ttyNone")]}
    flags = settings(lab, **drivers)
    with flags[1].open("a") as file:
        file.write('\n[instruments.cms]\ndriver = ["cms-sim"]\ncapnograph = "cms2"\nanalysis.breath.tracer = "999"')
        file.write('\n[instruments.cms2]\ndriver = ["cms-sim"]\ncapnograph = "goood"')
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ports = ["--zmq-port", free_port(), "--http-port", free_port(), "--mqtt-port", taken.getsockname()[1]]
        found = checks(lab.run("doctor", *flags, *ports, "--seconds", 5, "--json", code=1))
    problems = {what for what, check in found.items() if check["outcome"] == "problem"}
    assert problems == {"instrument typo", "instrument unplugged", "instrument cms", "capnograph of cms", "mqtt_port"}
    assert "no channel '999'" in found["instrument cms"]["found"] and "goood" in found["capnograph of cms2"]["found"]
    assert all(found[what]["fix"] for what in problems)
    assert "cms-sim'" in found["instrument typo"]["found"] and "port" in found["instrument unplugged"]["found"]
    assert found["instrument good"]["found"] == "it sends co2 (mmHg)"
    assert not (lab.folder / "data").exists() and not (lab.folder / "state").exists()


def test_a_running_daemon_is_asked_and_keeps_its_devices(lab):
    flags = settings(lab, gc=["folder", str(lab.folder / "runs"), "--poll"])
    daemon = Daemon(lab, *flags[:2]).start()
    wait_for(lambda: (daemon.instrument("gc") or {}).get("condition"), "the folder to be missed")
    doctor = ["doctor", *flags, *daemon.ports, "--station", "ward"]
    assert "PROBLEM instrument gc: the watched folder cannot be read\n        Fix:" in lab.run(*doctor, code=1).stdout
    assert "a daemon has this data folder" in lab.run("doctor", *flags, "--http-port", 0, code=1).stdout
    (lab.folder / "runs").mkdir()
    wait_for(lambda: not daemon.instrument("gc")["condition"], "the folder to be found")
    found = checks(lab.run(*doctor, "--json"))
    assert found["instrument gc"]["found"] == "it is waiting" and found["broker"]["outcome"] == "ok"


async def test_a_broker_is_told_apart_as_absent_refusing_or_dropping_our_messages(lab):
    users, rules = lab.folder / "users", lab.folder / "rules"
    users.touch(mode=0o600)
    for user in ("writer", "reader"):
        subprocess.run([program("mosquitto_passwd"), "-b", users, user, "secret"], check=True)
    rules.write_text("user writer\ntopic readwrite breathd/#\nuser reader\ntopic read breathd/#\n")
    broker = Mosquitto(lab, f"password_file {users}\nacl_file {rules}")

    async def tried(credentials):
        check = await try_broker(BrokerAddress.parse(broker.url.replace("//", f"//{credentials}@")), "ward")
        assert "secret" not in repr(check)
        return check.outcome, check.fix

    assert "start the broker" in (await tried("writer:secret"))[1]
    broker.start()
    assert await tried("writer:secret") == ("ok", None)
    assert "check the user and password" in (await tried("writer:wrong"))[1]
    assert "write breathd/ward/#" in (await tried("reader:secret"))[1]


@pytest.mark.parametrize(("damage", "words"), [(None, "is sound"), (0, "not a database"), (4096, "damaged")])
def test_a_store_is_read_through_and_left_as_it_was(desk, peer, damage, words):
    peer.stream_in(breathing(30))
    desk.station.close()
    path = desk.folder / schema.FILE_NAME
    data = bytearray(path.read_bytes())
    if damage is not None:
        data[damage : damage + 4096] = b"\xff" * 4096
    path.write_bytes(data)
    before = set(desk.folder.iterdir())
    check = next(machine.store(desk.folder))
    assert words in check.found and (check.outcome == "ok") == (damage is None)
    assert path.read_bytes() == data and set(desk.folder.iterdir()) == before


def test_a_data_folder_that_is_a_file_is_a_problem(tmp_path):
    (tmp_path / "data").touch()
    assert [check.outcome for check in machine.store(tmp_path / "data")] == ["problem"]
