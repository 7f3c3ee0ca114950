"""What a technician is told after an ordinary mistake with keys."""

import contextlib
import socketserver
import threading

import pytest
from typer.testing import CliRunner

from breathd.daemon.cli import app
from breathd.daemon.security import certificates, folder, making
from breathd.daemon.security.doors import plan_doors, server_tls
from breathd.daemon.settings import Settings
from breathd.records import InputError
from breathd.storage.log import Log

from support.keys import breathd, new_keys


@contextlib.contextmanager
def shaking_hands(keys):
    """Gives the port of a server that only shows its certificate."""
    tls = server_tls(keys)

    def greet(connection, *_):
        with contextlib.suppress(OSError):
            tls.wrap_socket(connection, server_side=True).close()

    with socketserver.TCPServer(("127.0.0.1", 0), greet) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def doctor(*flags):
    return CliRunner().invoke(app, ["doctor", *map(str, flags)], catch_exceptions=False).stdout


@pytest.fixture
def service_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "SERVICE_FOLDER", tmp_path / "etc" / "keys")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", "")  # so that what the doctor sets is undone
    monkeypatch.delenv("CREDENTIALS_DIRECTORY")
    return new_keys(folder.SERVICE_FOLDER)


def test_a_key_is_not_revoked_in_a_folder_that_was_guessed(service_keys):
    own = new_keys(folder.default_folder().path)
    with pytest.raises(InputError, match="say which with --keys"):
        breathd("keys", "revoke", "driver", "instrument")
    (config := service_keys.path.with_name("breathd.toml")).touch()
    assert f"revoked in {service_keys}" in breathd("keys", "revoke", "driver", "instrument", "--config", config)
    assert ["instrument" in making.drivers_of(each).values() for each in (own, service_keys)] == [True, False]


def test_the_doctor_finds_the_keys_of_a_service_that_is_stopped(service_keys, tmp_path):
    (config := service_keys.path.with_name("breathd.toml")).write_text("zmq_port = 0\nmqtt_port = 0\nhttp_port = 0")
    assert "http on 127.0.0.1 with keys" in doctor("--config", config, "--data", tmp_path / "data")


@pytest.mark.parametrize("name", ["http.token", "server.key", "driver-local.key"])
def test_the_advice_for_a_file_that_was_moved_away_works(keys, name):
    (keys / name).unlink()
    with pytest.raises(InputError, match=f"has no {name}; put that back") as refusal:
        plan_doors(Settings(keys=keys.path))
    breathd(*str(refusal.value).split("`")[1].split()[1:])
    assert plan_doors(Settings(keys=keys.path))["http"].keys == keys


def test_keys_that_are_a_file_or_another_stations_are_named(keys, tmp_path):
    with pytest.raises(InputError, match=r"http\.token is a file"):
        plan_doors(Settings(keys=keys / "http.token"))
    with shaking_hands(keys) as port:
        with pytest.raises(InputError, match=r"http\.token is none that this user may read"):
            breathd("status", "--url", f"https://127.0.0.1:{port}", "--keys", keys / "http.token")
        with pytest.raises(InputError, match=r"other.ca\.crt is another station's"):
            breathd("status", "--url", f"https://127.0.0.1:{port}", "--keys", new_keys(tmp_path / "other"))


@pytest.mark.parametrize(
    ("days", "name", "fix"), [(-1, "127.0.0.1", "run `breathd keys renew certificate`"), (9, "localhost", "give --url")]
)
def test_the_doctor_says_what_is_wrong_with_a_running_daemons_certificate(
    service_keys, tmp_path, monkeypatch, days, name, fix
):
    new_keys(folder.default_folder().path)  # which are tried first, and are not the cause
    monkeypatch.setattr(certificates, "SERVER_DAYS", days)
    signed = certificates.Authority.read(service_keys / "ca.crt", service_keys / "ca.key").sign([name])
    for file, text in zip(("server.crt", "server.key"), signed.texts(), strict=True):
        (service_keys / file).write_text(text)
    with shaking_hands(service_keys) as port, Log(tmp_path / "data"):
        assert f"Fix: {fix}" in doctor("--data", tmp_path / "data", "--url", f"127.0.0.1:{port}")
