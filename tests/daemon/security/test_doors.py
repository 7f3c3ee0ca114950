"""What would be listened on. Nothing here binds an address that is not loopback."""

import pytest

from breathd.daemon.addresses import listening_sockets
from breathd.daemon.cli import access
from breathd.daemon.doctor import security as doctor
from breathd.daemon.security.doors import Door, announce, cautions, plan_doors, security_status
from breathd.daemon.security.folder import default_folder
from breathd.daemon.settings import Settings, load_settings
from breathd.daemon.web.hosts import Hosts
from breathd.records import InputError

from support.keys import new_keys

DAY_MS = 86_400_000


def planned(**settings):
    return {name: (door.address, door.keys is not None) for name, door in plan_doors(Settings(**settings)).items()}


def test_with_no_settings_all_is_on_loopback_with_no_keys_even_when_some_were_made():
    new_keys(default_folder().path)
    assert plan_doors(Settings()) == dict.fromkeys(["zmq", "mqtt", "http"], Door("127.0.0.1", None))


@pytest.mark.parametrize(
    ("listen", "server"), [("0.0.0.0", "drivers' port"), ("mqtt=::", "MQTT broker"), ("http=10.0.0.5", "HTTP server")]
)
def test_listening_wider_without_keys_is_refused(listen, server):
    with pytest.raises(InputError, match=f"{server} may not listen on .* `breathd keys`, or give --insecure"):
        plan_doors(Settings(listen=listen))


def test_the_default_keys_guard_the_servers_that_listen_wider_and_named_ones_guard_all(keys):
    new_keys(default_folder().path)
    listen = ("0.0.0.0", "mqtt=localhost", "http=10.0.0.5")
    assert planned(listen=listen) == {
        "zmq": ("0.0.0.0", True),
        "mqtt": ("127.0.0.1", False),
        "http": ("10.0.0.5", True),
    }
    assert set(planned(keys=keys.path).values()) == {("127.0.0.1", True)}
    assert "mqtt" not in planned(listen="0.0.0.0", mqtt_url="mqtt://127.0.0.1")


def test_insecure_opens_only_what_has_no_keys_and_the_log_and_doctor_say_so(keys, caplog):
    (keys / "mqtt.users").unlink()
    with pytest.raises(InputError, match=r"has no mqtt\.users"):
        plan_doors(Settings(keys=keys.path))
    settings = Settings(listen="0.0.0.0", keys=keys.path, insecure=True)
    security = announce(plan_doors(settings), 0)
    assert (security.keyed, security.insecure) == (["zmq", "http"], ["mqtt"])
    warning = "INSECURE: the MQTT broker listens on 0.0.0.0"
    assert warning in caplog.text
    assert [(c.outcome, warning in c.found) for c in doctor.planned(settings)[0]] == [("warning", True)]


def test_a_certificate_near_its_end_is_warned_of(keys):
    security = security_status(plan_doors(Settings(keys=keys.path)))
    assert cautions(security, security.certificate_ends_ms - 61 * DAY_MS) == []
    assert "renew certificate" in cautions(security, security.certificate_ends_ms - 59 * DAY_MS)[0]


@pytest.mark.parametrize(
    "name", ["curve.key", "driver-local.key", "mqtt.users", "server.key", "server.crt", "http.token"]
)
def test_the_doctor_names_a_damaged_key_and_does_not_repeat_it(keys, name):
    (keys / name).write_text("hunter2")
    (check,), doors = doctor.planned(Settings(keys=keys.path))
    assert (check.outcome, doors) == ("problem", {}) and name in check.found and "hunter2" not in repr(check)


def test_the_doctor_finds_a_file_that_others_can_reach(tmp_path):
    (inner := tmp_path / "data" / "inner").mkdir(parents=True)
    (inner / "copy").touch()
    assert "inner/copy" in next(doctor.privacy("data", inner.parent)).found
    inner.chmod(0o700)
    assert not list(doctor.privacy("data", inner.parent))


def test_systemds_credentials_are_used_and_an_empty_folder_of_them_means_no_keys(keys, tmp_path, monkeypatch, caplog):
    (handed := tmp_path / "credentials").mkdir()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(handed))
    assert set(planned().values()) == {("127.0.0.1", False)}
    for path in list(keys.path.iterdir()):
        path.rename(handed / f"keys_{path.name}").chmod(0o440)
    checks, doors = doctor.planned(Settings(listen="0.0.0.0"))
    assert [check.outcome for check in checks] == ["ok"] and not caplog.text
    assert {door.keys / "ca.crt" for door in doors.values()} == {handed / "keys_ca.crt"}


@pytest.mark.parametrize("listen", ["0.0.0.0:80", "lab.example", "web=0.0.0.0", "http=", "10.0.0.1,10.0.0.2"])
def test_a_bad_address_is_refused_with_where_it_came_from(listen, monkeypatch):
    monkeypatch.setenv("BREATHD_LISTEN", listen)
    with pytest.raises(InputError, match="BREATHD_LISTEN: listen has"):
        load_settings()


def test_loopback_is_listened_on_beside_any_address_and_on_the_same_port():
    assert [Door(each).hosts for each in ("0.0.0.0", "::", "10.0.0.5")] == [
        *(("0.0.0.0",), ("0.0.0.0", "::"), ("127.0.0.1", "10.0.0.5"))
    ]
    first, second = listening_sockets("HTTP", Door("127.0.0.2").hosts, 0)
    with first, second:
        assert second.getsockname() == ("127.0.0.2", first.getsockname()[1])


def test_a_wider_server_answers_to_addresses_and_its_own_names_and_to_no_other(tmp_path):
    wide, narrow = Hosts(Door("0.0.0.0", new_keys(tmp_path / "k", "bench.example")), ["Proxy.example"]), Hosts(Door())
    for host in ("10.0.0.5:8570", "[fd00::5]:8570", "BENCH.example.:8570", "proxy.example"):
        assert host in wide and host not in narrow
    for host in ("elsewhere.example", "bench.example.elsewhere.example", "10.0.0.5.example", "a@localhost", ""):
        assert host not in wide


def test_a_password_that_others_can_see_is_warned_of_and_not_repeated(tmp_path, capsys):
    config, url = tmp_path / "a.toml", "mqtt://me:hunter2@127.0.0.1"
    config.write_text(f'mqtt_url = "{url}"')
    for mode, flag, warnings in [(0o644, url, 2), (0o600, "mqtt://me@127.0.0.1:1883", 0)]:
        config.chmod(mode)
        access.flags(config, flag, None, None, None, None, None)
        said = capsys.readouterr().err
        assert said.count("warning") == warnings and "hunter2" not in said
