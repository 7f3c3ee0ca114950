import json
import sys
from typing import NamedTuple

import pytest

from breathd.daemon.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def study(monkeypatch, capsys, tmp_path):
    """Runs `breathd study ...` within this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BREATHD_CONFIG", raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["breathd", "study", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def sheet(tmp_path):
    def write(*lines):
        (tmp_path / "study.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return "study.csv"

    return write
