import json
import types
import typing

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft7Validator, Draft202012Validator

from breathd.daemon.contracts import asyncapi_document, payload_schemas
from breathd.daemon.contracts.texts import contract_texts
from breathd.records import Result
from breathd.records.info import Info

from support.needs import ROOT

SCHEMAS = payload_schemas()
RECORDS = {each.tag(): each for each in Result.__subclasses__() if each.__module__.startswith("breathd.")}
RECORDS = {kind: each for kind, each in RECORDS.items() if kind != "hit"} | {"info": Info}
ADDED = {"id": "r1-x-0", "instrument": "ptr", "recording": "r1", "time_ms": 10**12}
GAP = {"kind": "gap", **ADDED, "start_s": 1.0, "end_s": 2, "reason": "silence"}


def values(hint):
    """Of any type that a record's field has, from the annotation alone."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return st.one_of(*map(values, arguments))
    if origin in (list, tuple):
        return st.lists(values(arguments[0]), max_size=2).map(origin)
    if origin is dict:
        return st.dictionaries(st.sampled_from(["59", "type"]), values(arguments[1]))
    if isinstance(hint, type) and issubclass(hint, msgspec.Struct):
        return st.builds(hint, **{field.name: values(field.type) for field in msgspec.structs.fields(hint)})
    return {float: st.floats(-1e9, 1e9), str: st.sampled_from(["", "a"])}.get(hint, st.from_type(hint))


def test_every_kind_that_is_published_has_a_sound_schema_that_stands_alone():
    assert set(SCHEMAS) == {*RECORDS, "status"}
    for schema in SCHEMAS.values():
        Draft202012Validator.check_schema(schema)
        Draft7Validator.check_schema(schema)
        assert "$ref" not in json.dumps(schema)


@pytest.mark.parametrize("kind", RECORDS)
@settings(max_examples=5)
@given(data=st.data())
def test_whatever_a_record_holds_is_valid_and_a_wrong_or_missing_field_is_not(kind, data):
    is_valid = Draft202012Validator(SCHEMAS[kind]).is_valid
    payload = ({} if kind == "info" else ADDED) | json.loads(msgspec.json.encode(data.draw(values(RECORDS[kind]))))
    assert is_valid(payload) and is_valid(payload | {"from_a_later_release": [1]})
    optional = {field.name for field in msgspec.structs.fields(RECORDS[kind]) if not field.required and kind != "info"}
    for name in payload:
        assert is_valid({key: value for key, value in payload.items() if key != name}) == (name in optional), name
        for wrong in ([[]], {"59": []}, "1" if isinstance(payload[name], int | float) else True):
            assert not is_valid(payload | {name: wrong}) or payload[name] is None, name


@pytest.mark.parametrize("change", [{"kind": "mark"}, {"late": False}, {"recording": None}, {"time_ms": 1.5}])
def test_the_daemons_own_fields_are_checked(change):
    is_valid = Draft202012Validator(SCHEMAS["gap"]).is_valid
    assert is_valid(GAP) and is_valid(GAP | {"late": True}) and not is_valid(GAP | change)


@pytest.mark.parametrize(
    ("kind", "field", "good", "bad"),
    [
        ("alarm", "recording", None, 1),
        ("breath", "rate_per_min", None, "12"),
        ("breath", "end_tidal_co2", 38, None),  # it is left out, and never null
        ("breath", "quality", "poor", "fair"),
        ("breath", "intensity", {"59": 1.5}, {"59": None}),
        ("info", "stream_kind", None, "nmr"),
        ("component", "runners_up", [{"name": "a", "match": 9, "reverse_match": 9}], [{"name": "a", "match": 9}]),
    ],
)
def test_a_field_takes_only_what_can_be_written(kind, field, good, bad):
    is_valid = Draft202012Validator(SCHEMAS[kind]["properties"][field]).is_valid
    assert is_valid(good) and not is_valid(bad)


def test_descriptions_come_from_the_records_source():
    target = SCHEMAS["target"]
    assert target["description"] == RECORDS["target"].__doc__
    assert target["properties"]["background"]["description"] == "null while no room air has been measured"
    assert "\n`breath_sum`, `air_sum`, `points`: Only from the single-breath" in SCHEMAS["breath"]["description"]


def test_the_asyncapi_document_holds_every_schema_and_names_every_parameter():
    document = asyncapi_document()
    for kind, schema in SCHEMAS.items():
        assert {"$schema": schema["$schema"]} | document["components"]["messages"][kind]["payload"] == schema
    for channel in document["channels"].values():
        named = {level[1:-1] for level in channel["address"].split("/") if level.startswith("{")}
        assert named == set(channel["parameters"]) <= set(document["components"]["parameters"])


def test_the_texts_are_the_documents():
    assert {name: json.loads(text) for name, text in contract_texts().items()} == SCHEMAS | {
        "asyncapi": asyncapi_document()
    }


def test_the_copies_in_the_docs_are_current():
    copies = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs" / "schemas").glob("*.json")}
    stale = sorted({name for name, _ in copies.items() ^ contract_texts().items()})
    assert not stale, "run `breathd schemas -o docs/schemas`, and delete the file of any kind that is gone"
