import json

import pytest
from typer.testing import CliRunner

from breathd.daemon.cli import app
from breathd.daemon.contracts import asyncapi_document, payload_schemas
from breathd.records import InputError

from support.processes import json_lines


def printed(*arguments):
    return CliRunner().invoke(app, ["schemas", *map(str, arguments)], catch_exceptions=False).stdout


def test_it_lists_each_kind_with_its_topic():
    rows = {kind: rest for kind, *rest in map(str.split, printed().splitlines()[1:])}
    assert set(rows) == set(payload_schemas())
    assert rows["trace"] == ["breathd/{station}/{instrument}/trace", "0", "no"]
    assert rows["alarm"] == ["breathd/{station}/{instrument}/alarm/{name}", "1", "yes"]


def test_it_prints_one_schema_all_of_them_or_the_asyncapi_document():
    assert [json.loads(printed("breath"))] == json_lines(printed("breath", "--json")) == [payload_schemas()["breath"]]
    assert json_lines(printed("--json")) == list(payload_schemas().values())
    assert json.loads(printed("--asyncapi")) == asyncapi_document()


def test_it_writes_all_or_one_into_a_folder_that_it_makes(tmp_path):
    assert printed("-o", tmp_path / "a" / "all") == printed("gap", "-o", tmp_path / "one") == ""
    written = {path.stem: json.loads(path.read_text()) for path in (tmp_path / "a" / "all").iterdir()}
    assert written == payload_schemas() | {"asyncapi": asyncapi_document()}
    assert [path.name for path in (tmp_path / "one").iterdir()] == ["gap.json"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["breaths"], "no payload has the kind 'breaths'"),
        (["gap", "--asyncapi"], "not both"),
        (["-o", "a"], "a folder"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match=cause):
        printed(*arguments)
