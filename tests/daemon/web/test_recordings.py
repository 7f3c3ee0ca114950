"""Finding recordings, and paging through their results."""

import msgspec
import pytest
from aiohttp import web

from breathd.daemon.web import recordings
from breathd.records import InputError
from breathd.storage import history

from support.desk import START_MS, Peer
from support.run_peers import send_ims
from support.traces import breathing
from support.web import read


def found(desk, field="subject", **query):
    return [row[field] for row in read(desk, recordings.search, recordings.RecordingsQuery(**query))]


def results(desk, recording, **query):
    return read(desk, recordings.results, recording, recordings.ResultsQuery(**query))


@pytest.fixture
def recording(desk, peer):
    recording = desk.start(subject="P1")
    peer.stream_in(breathing(60)[:150])
    desk.do(lambda station: station.controls.mark("cms", "<b>coughed</b>"))
    peer.stream_in(breathing(60)[150:])
    peer.end()
    return recording


def test_words_are_found_as_plain_text_in_any_case_and_script(desk):
    subjects = ["MÜLLER, Jürgen", "Straße", "Οδυσσεύς", "Иванов", "山田 太郎", "100%", "a_b", "it's", "Ada"]
    for subject in subjects:
        desk.start(subject=subject)
    words = ["jurgen mu\u0308ller", "STRASSE", "ΟΔΥΣΣΕΥΣ", "иванов", "山田", "%", "_", "'", "ada"]
    assert [found(desk, q=each) for each in words] == [[subject] for subject in subjects]
    assert found(desk, q="müller иванов") == []


def test_a_search_covers_notes_series_and_ids_but_no_short_word_matches_an_id(desk):
    first = desk.start(subject="X", note="fasting", series="Pilot")
    desk.do(lambda station: station.controls.mark("cms", "coughed"))
    desk.start(subject="Y")
    for words in ("fast", "pilot", "COUGH", first, first[-6:]):
        assert found(desk, q=words) == ["X"], words
    assert found(desk, q=first[1:5]) == []


def test_filters_narrow_the_list(desk, peer):
    peer.stream_in(breathing(30)[:50])
    desk.clock.now_s = 9.9
    desk.start(subject="air", role="background")
    peer.stream_in(breathing(30)[50:])
    desk.clock.now_s = 100
    send_ims(desk, subject="run")
    assert found(desk) == [None, "air", "run"]
    assert found(desk, role="background") == ["air"]
    assert found(desk, stream_kind="ims") == found(desk, instrument="gc") == ["run"]
    assert found(desk, named=False) == [None] and found(desk, named=True) == ["air", "run"]
    assert found(desk, since_ms=START_MS + 20_000, instrument="cms") == ["air"]
    assert found(desk, until_ms=START_MS + 5_000, instrument="cms") == [None]
    assert found(desk, "peaks")[-1] == len(desk.results("ims_peak")) > 0


def test_pages_of_recordings_neither_repeat_nor_skip_one(desk, monkeypatch):
    monkeypatch.setattr(history, "SEARCHED_AT_ONCE", 4)
    ids = [desk.start(subject="odd" if n % 2 else "even") for n in range(23)]
    seen = []
    while page := found(desk, "recording", q="even", last=5, before=seen[0] if seen else None):
        seen = page + seen
    assert seen == ids[::2]


def test_a_recording_tells_its_channels_and_counts(desk, recording):
    details = read(desk, recordings.details, recording)
    assert (details["channels"], details["units"]) == (["21", "59", "69", "100"], ["cps"] * 4)
    kinds = [result["kind"] for result in desk.results()]
    assert details["counts"] == {kind: kinds.count(kind) for kind in kinds}


@pytest.mark.parametrize("kinds", [(), ("breath", "mark")])
def test_pages_of_results_are_the_stored_ones_in_their_order(desk, recording, monkeypatch, kinds):
    monkeypatch.setattr(history, "PAGE", 4)
    (other := Peer(desk, "other")).hello()
    other.send(breathing(20))
    seen, after = [], 0
    while after is not None:
        page = results(desk, recording, kind=kinds, limit=7, after=after)
        seen, after = seen + page["results"], page["next"]
    assert [each["id"] for each in seen] == [
        r["id"] for r in desk.results(instrument="cms") if not kinds or r["kind"] in kinds
    ]
    assert [each["note"] for each in seen if each["kind"] == "mark"] == ["<b>coughed</b>"]


def test_only_the_last_of_each_kind_and_without_bulky_fields(desk, recording):
    page = results(desk, recording, kind=("breath", "mark"), last=2, omit=("intensity", "id"))
    mark, *breaths = page["results"]
    expected = [{k: v for k, v in b.items() if k not in ("intensity", "subject")} for b in desk.results("breath")[-2:]]
    assert (mark["kind"], breaths, page["next"]) == ("mark", expected, None)


def test_a_verdict_that_a_later_one_replaces_can_be_left_out(desk, recording):
    every = desk.results("on_breath")
    latest = results(desk, recording, kind=("on_breath",), superseded=False)["results"]
    assert {each["feature"]: each["id"] for each in every} == {each["feature"]: each["id"] for each in latest}
    assert len(every) > len(latest) == len({each["feature"] for each in every})


def test_a_page_ends_early_when_it_is_large(desk, recording, monkeypatch):
    monkeypatch.setattr(recordings, "PAGE_BYTES", 1000)
    page = results(desk, recording)
    assert len(msgspec.json.encode(page)) < 2000 and page["next"] is not None


def test_a_wrong_choice_is_named(desk, recording):
    with pytest.raises(InputError, match="kind 'trace'"):
        results(desk, recording, kind=("trace",))
    with pytest.raises(web.HTTPNotFound):
        results(desk, "r0")
