from functools import partial

import pytest

from support.studies import in_process, study_table


@pytest.fixture
def table(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return partial(study_table, monkeypatch, capsys)


@pytest.fixture
def command(monkeypatch, capsys):
    return partial(in_process, monkeypatch, capsys)


@pytest.fixture
def sheet(tmp_path):
    def write(*lines):
        (path := tmp_path / "study.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write
