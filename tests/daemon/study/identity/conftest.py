import sys

import pytest

from breathd.daemon.cli import main
from breathd.daemon.study.identity.example import write_example

from support.studies import Outcome


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    write_example(folder := tmp_path_factory.mktemp("example"))
    return folder / "identity"


@pytest.fixture
def study(monkeypatch, capsys, tmp_path):
    """Runs `breathd study ...` within this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BREATHD_CONFIG", raising=False)

    def run(*arguments):
        one_process = [] if arguments[0] == "mixes" else ["--jobs", "1"]
        monkeypatch.setattr(sys, "argv", ["breathd", "study", *map(str, arguments), *one_process])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
