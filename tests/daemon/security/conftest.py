import os

import pytest

from breathd.daemon.security import folder

from support.keys import new_keys


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    """Neither the user's keys nor the machine's are found, and a command leaves umask and logging as they were."""
    for name in [name for name in os.environ if name.startswith(("BREATHD_", "CREDENTIALS_")) and "TEST" not in name]:
        monkeypatch.delenv(name)
    for name in ("CONFIG", "STATE", "DATA"):
        monkeypatch.setenv(f"XDG_{name}_HOME", str(tmp_path / name.lower()))
    monkeypatch.setattr(folder, "SERVICE_FOLDER", tmp_path / "etc")
    monkeypatch.setattr("breathd.daemon.cli.terminal.start_logging", lambda *_: None)
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def keys(tmp_path):
    return new_keys(tmp_path / "keys")
