import ipaddress
import os

import pytest
from cryptography import x509
from cryptography.x509.verification import PolicyBuilder, Store, VerificationError
from hypothesis import example, given
from hypothesis import strategies as st

from breathd.daemon.security import lists
from breathd.daemon.security.certificates import Authority, read_certificate
from breathd.daemon.security.folder import KeyFolder, Watched, default_folder
from breathd.drivers.link.key import DriverKey, read_secret
from breathd.records import InputError

from support.keys import breathd, secret
from support.processes import json_lines


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.path.iterdir()}


def verify(folder, name, certificate=None):
    subject = x509.IPAddress(ipaddress.ip_address(name)) if name[0].isdigit() else x509.DNSName(name)
    verifier = PolicyBuilder().store(Store([read_certificate(folder / "ca.crt")])).build_server_verifier(subject)
    verifier.verify(certificate or read_certificate(folder / "server.crt"), [])


def test_one_command_makes_private_keys_says_where_they_go_and_prints_no_secret():
    said = breathd("keys", "--name", "Bench.Example", "--name", "203.0.113.9")
    folder = default_folder()
    assert folder.path.stat().st_mode & 0o777 == 0o700
    assert {path.stat().st_mode & 0o777 for path in folder.path.iterdir()} == {0o600}
    assert "--key driver-instrument.key" in said and "https://bench.example:8570" in said
    password = secret(folder, "mqtt-dashboard.password")
    assert password not in secret(folder, "mqtt.users")
    said += breathd("keys", "list")
    assert not any(each in said for each in (password, secret(folder, "http.token"), secret(folder, "curve.key")))
    for name in ("bench.example", "203.0.113.9", "localhost", "127.0.0.1"):
        verify(folder, name)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "exists, so nothing was changed"),
        (["add", "driver", "instrument"], "already"),
        (["add", "station", "dashboard"], "already"),
        (["add", "driver", "../up"], "cannot name a driver"),
        (["revoke", "driver", "nobody"], "it has local, instrument"),
        (["revoke", "station", "dashboard"], "has no station"),
        (["renew", "certificate", "--name", "bank.example"], "renew authority"),
        (["renew", "authority", "--name", "host:8570"], "with no port"),
    ],
)
def test_a_refused_command_changes_nothing(keys, words, cause):
    before = contents(keys)
    with pytest.raises(InputError, match=cause):
        breathd("keys", *words, "--keys", keys)
    assert contents(keys) == before


def test_a_folder_that_is_in_use_for_something_else_is_left_open_and_an_empty_one_is_closed(tmp_path):
    (used := tmp_path / "used").mkdir()
    (used / "notes.txt").touch()
    with pytest.raises(InputError, match="holds other files"):
        breathd("keys", "--keys", used)
    (used / "notes.txt").unlink()
    breathd("keys", "--keys", used)
    assert used.stat().st_mode & 0o777 == 0o700


def test_a_full_disk_leaves_the_old_keys_whole(keys, monkeypatch):
    before, outcomes = contents(keys), iter([None, None, OSError(28, "No space left on device")])

    def fsync(_):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space"):
        breathd("keys", "renew", "authority", "--keys", keys)
    assert contents(keys) == before


def test_holders_are_added_listed_and_revoked(keys):
    local = DriverKey.read(keys / "driver-local.key")
    for words in ("add driver gc", "add station bay-2", "revoke driver instrument", "revoke driver local"):
        breathd("keys", *words.split(), "--keys", keys)
    *holders, certificate = json_lines(breathd("keys", "list", "--keys", keys, "--json"))
    assert [f"{each['role']} {each['name']}" for each in holders] == [
        *("driver gc", "driver local", "subscriber dashboard", "station bay-2")
    ]
    assert "localhost" in certificate["names"] and not keys.has("driver-instrument.key")
    assert local.public not in secret(keys, "drivers.list")
    assert DriverKey.read(keys / "driver-gc.key").daemon == local.daemon


def test_a_renewed_certificate_needs_no_new_trust_and_the_authority_vouches_for_nothing_else(keys):
    authority = secret(keys, "ca.crt")
    breathd("keys", "renew", "certificate", "--name", "10.1.2.3", "--keys", keys)
    assert secret(keys, "ca.crt") == authority
    verify(keys, "10.1.2.3")
    verify(keys, "localhost")
    for name in ("bank.example", "203.0.113.9"):
        with pytest.raises(VerificationError, match="name constraint"):
            verify(keys, name, Authority.read(keys / "ca.crt", keys / "ca.key").sign([name]).certificate)


def test_a_secret_open_to_all_is_refused_and_one_open_to_a_group_is_warned_of(keys, caplog, monkeypatch):
    (path := keys / "http.token").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        read_secret(path)
    path.chmod(0o440)
    assert read_secret(path) and "open to its group" in caplog.text
    caplog.clear()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(keys))
    assert read_secret(path) and not caplog.text


def test_a_list_that_is_damaged_or_gone_lets_nobody_in_until_it_is_mended(keys):
    path, text = keys / "drivers.list", secret(keys, "drivers.list")
    drivers = Watched(path, lists.parse_drivers, {})
    for change, count in [(lambda: path.write_text(text + "\nhalf"), 0), (lambda: path.write_text(text), 2)]:
        change()
        assert len(drivers()) == count
    path.unlink()
    assert drivers() == {}


@given(st.text(max_size=80))
@example('daemon = 1\npublic = "' + "#" * 40 + '"')
@example("a " + "#" * 40)
def test_any_text_in_a_file_of_keys_is_read_or_refused_by_name(tmp_path, text):
    (path := KeyFolder(tmp_path) / "some.key").touch(0o600)
    path.write_text(text)
    with pytest.raises(InputError, match=r"some\.key"):
        DriverKey.read(path)
    for parse in (lists.parse_drivers, lists.parse_users):
        try:
            assert parse(path, text) == {}
        except InputError as error:
            assert "some.key: line" in str(error)


def test_a_token_is_known_however_a_tablet_types_it_and_no_token_matches_nothing():
    token = lists.plain_token(text := lists.new_secret())
    assert lists.is_token(f" {text.upper().replace('-', '–')} ", token)
    assert not any([lists.is_token(text[:-1], token), lists.is_token("", token), lists.is_token("", None)])
