"""A driver names paths in every field that it fills. Python's audit events tell which files the daemon then touches."""

import hashlib
import os
import sys

import msgspec
import pytest

from breathd.records import wire

from support.run_peers import GCMS, analyse_waiting, andi_bytes, send_gcms
from support.traces import DESCRIPTION, breathing

MARK = "chosen-by-driver"
_touched = None


def _audit(event, arguments):
    if _touched is not None and event.startswith(("open", "os.", "shutil.", "sqlite3.connect", "pathlib.", "glob.")):
        _touched.append(repr(arguments))


@pytest.fixture(scope="module")
def _audited():
    sys.addaudithook(_audit)  # for good, since none can be taken away; so only once it is needed


@pytest.fixture
def touched(_audited):
    global _touched
    _touched = []
    yield _touched
    _touched = None


def test_no_field_of_a_driver_becomes_a_path(desk, tmp_path, request):
    run = andi_bytes(tmp_path)
    (bait := tmp_path / f"{MARK}.cdf").write_bytes(run)
    paths = [str(bait), f"../{bait.name}", f"..\\{bait.name}", f"file://{bait}", f"a/../../{MARK}", ".."]
    entity = f'<?xml version="1.0"?><!DOCTYPE mzML [<!ENTITY e SYSTEM "file://{bait}">]><mzML>&e;</mzML>'
    touched = request.getfixturevalue("touched")

    def say(peer, header, *frames, **changed):
        """Past the checks that a driver of ours would make."""
        return desk.take(peer, msgspec.msgpack.encode(msgspec.msgpack.decode(wire.encode(header)) | changed), *frames)

    def hello(stream, description=GCMS, instrument="gc"):
        return wire.Hello(stream=stream, instrument=instrument, description=description, time_ms=desk.clock.wall_ms())

    for n, path in enumerate(paths):
        peer, stream = b"%d" % n, f"s{n}"
        for field in ("instrument", "stream"):
            assert isinstance(say(peer, hello(stream), **{field: path}), wire.Refusal)
        assert isinstance(say(peer, hello(stream, instrument=f"gc{n}")), wire.Ack)
        completion = wire.Completion(stream=stream, seq=1, sha256=hashlib.sha256(run).hexdigest(), time_ms=1)
        assert isinstance(say(peer, completion, sha256=path), wire.Refusal)
        texts = dict.fromkeys(("source", "subject", "note", "series", "pair"), path)
        assert isinstance(say(peer + b"t", hello(f"t{n}", DESCRIPTION, f"ms{n}"), recording=texts), wire.Ack)
        assert isinstance(say(peer + b"t", *wire.pack_scans(f"t{n}", 1, desk.clock.wall_ms(), breathing(2))), wire.Ack)
    # A name that is a good one is no file's either, and neither is a run's content or its hash.
    for data in (run, os.fsencode(bait), entity.encode()):
        send_gcms(desk, data, instrument=MARK, stream=f"{MARK}-{len(data)}", source=str(bait))
    analyse_waiting(desk)

    assert any(str(desk.folder / "work") in each for each in touched)
    assert [each for each in touched if MARK in each or hashlib.sha256(run).hexdigest() in each] == []
    assert [bool(row["error"]) for row in desk.recordings() if row["instrument"] == MARK] == [False, True, True]
