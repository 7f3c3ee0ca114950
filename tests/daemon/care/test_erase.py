"""After `erase` the subject is in no file of the data folder, and everybody else is as before."""

import asyncio
import gzip
import io
import random
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.daemon.cli import erase
from breathd.daemon.jobs import Outcome
from breathd.drivers.formats import ReadOptions
from breathd.drivers.link.spool import Spool
from breathd.drivers.runs.courier import Courier
from breathd.drivers.runs.ledger import Unfinished
from breathd.drivers.runs.tickets import Ticket, Tickets
from breathd.records import Channel, InputError, wire
from breathd.records.recordings import RecordingPlan
from breathd.storage import Store, schema
from breathd.storage.care import erasure
from breathd.storage.care.identifier import Identifier
from breathd.storage.lock import lock_folder
from breathd.storage.log import Log
from breathd.storage.rows import AlarmRow
from breathd.storage.salvage.check import find_damage

from support.desk import Peer
from support.run_peers import GCMS, begin, complete, send_chunks
from support.stores import Janitor, command, contents, naming, overwrite, printed, record, stopped
from support.traces import DESCRIPTION, breathing

WHO = "Müller-0417"


def run_of(desk, data, **plan):
    send_chunks(peer := begin(desk, GCMS, **plan), data, size=50_000)
    return complete(peer, data).recording


def test_the_identifier_is_gone_from_wherever_it_was_put(desk):
    noise = random.Random(0).randbytes(49_995)
    headed = msgspec.structs.replace(DESCRIPTION, channels=(Channel(f"{WHO} CO"), *DESCRIPTION.channels[1:]))
    others = [record(desk, subject=subject) for subject in ("Meier-0001", f"{WHO}1")]
    theirs = [
        record(desk, subject=WHO, source=f"{WHO}.csv", series=f"visits of {WHO}"),
        run_of(desk, WHO.encode(), subject=WHO),
    ]
    air = record(
        desk, description=headed, role="background", pair=WHO, note=f"after {WHO.upper()}", series=f"visits of {WHO}"
    )
    files = [run_of(desk, data) for data in (noise + WHO.encode(), gzip.compress(WHO.encode("utf-16")))]
    unrelated = run_of(desk, noise)
    peer = Peer(desk, "bed")
    peer.hello()
    peer.send(breathing(5))
    desk.do(lambda station: station.controls.mark("bed", f"{WHO} coughed"))
    peer.gap(f"{WHO} left")
    peer.end(f"cannot read {WHO}_2.csv")
    begin(desk, GCMS, subject=WHO, instrument="half").say(wire.Chunk(stream="x", seq=1), b"")
    with stopped(desk):
        printed(desk.folder, "reprocess", theirs[0], air)
        before = contents(desk.folder)
        (said,) = printed(desk.folder, "erase", WHO, "--yes")
        assert naming(desk.folder, f"{WHO}1") == [schema.FILE_NAME] and said["left"] == []
        assert WHO.encode() not in (desk.folder / schema.FILE_NAME).read_bytes().replace(f"{WHO}1".encode(), b"")
        after = contents(desk.folder)
        command(desk.folder, "erase", "--subject", f"{WHO}1", "-y")
        assert naming(desk.folder, WHO) == naming(desk.folder, WHO.upper()) == []
    assert said["recordings"][:2] == theirs and set(before) - set(after) == set(said["recordings"])
    assert (said["scans"], said["reprocessings"], sorted(said["files"])) == (100, 1, sorted(files))
    assert [after[each] for each in others] == [before[each] for each in others] and after[air][1] == before[air][1]
    assert after[air][0]["note"] == f"after {after[air][0]['pair']}"
    with Store(desk.folder) as store:
        assert b"".join(store.run_file(unrelated)) == noise
    assert desk.station.log.rows("SELECT count(DISTINCT stream) FROM chunks") == [(1,)]
    assert find_damage(desk.folder / schema.FILE_NAME) is None


def test_spools_and_stores_that_were_set_aside_are_cleared(desk, tmp_path):
    record(desk, subject=WHO)
    other, folder, plan = record(desk, subject="other"), desk.folder, RecordingPlan(subject=WHO)
    with stopped(desk):
        overwrite(folder / schema.FILE_NAME, 0, bytes(100))
        command(folder, "store", "check", "--repair")
        command(folder, "backup", tmp_path / "backup")
        (restored,) = printed(folder, "restore", tmp_path / "backup")
        with closing(Spool(folder / "spool", "ims")) as spool:
            spool.begin(DESCRIPTION, plan)
            kept = spool.begin(DESCRIPTION, RecordingPlan(subject="other"))
        (folder / "spool" / "ims.damaged-1").write_bytes((folder / "spool" / "ims.spool").read_bytes())
        courier = Courier("gc", "tcp://127.0.0.1:1", folder / "spool", lambda: None)
        hello = wire.Hello(stream="s", instrument="gc", description=GCMS, time_ms=0, recording=plan)
        courier.ledger.note_unfinished(Unfinished(hello, b"run.mea"))
        tickets = Tickets(courier)
        for each in (plan, RecordingPlan(role="background", pair=WHO)):
            fields = {"kind": "gcms", "options": ReadOptions(), "ended_ms": 0, "made_ms": 0, "identity": ""}
            tickets.issue(tickets.reserve(), Ticket(path=b"run.cdf", plan=each, **fields))
        (folder / "work").mkdir()
        (folder / "work" / "left").write_text(WHO, encoding="utf-8")
        assert len(naming(folder, WHO)) == 9
        command(folder, "erase", WHO, "--yes")
        assert naming(folder, WHO) == []
    assert list(contents(restored["set_aside"])) == [other]
    assert [ticket.plan.role for ticket in tickets.waiting().values()] == ["background"]
    with closing(Spool(folder / "spool", "ims")) as spool:
        assert [stream.id for stream in spool.streams()] == [kept.id]


def test_pages_that_were_freed_unwiped_are_written_afresh(desk):
    record(desk, subject=WHO)
    with stopped(desk):
        with Log(desk.folder) as log:
            log.rows("PRAGMA secure_delete = OFF")
            log.add_series("s0", f"{WHO} and more")
            log.change("DELETE FROM series WHERE id = 's0'")
        command(desk.folder, "erase", WHO, "--yes")
        assert naming(desk.folder, WHO) == []


def test_a_file_of_the_user_s_own_is_reported_and_left(desk):
    record(desk, subject=WHO)
    (desk.folder / "list.txt").write_text(WHO, encoding="utf-8")
    with stopped(desk):
        assert printed(desk.folder, "erase", WHO, "--yes")[0]["left"] == [str(desk.folder / "list.txt")]


def test_nothing_goes_without_a_yes(desk, monkeypatch):
    recording = record(desk, subject=WHO)
    with stopped(desk):
        assert "--yes" in command(desk.folder, "erase", WHO, code=2)
        assert "nothing was erased" in command(desk.folder, "erase", "Muller", "--yes", code=2)
        assert "empty" in command(desk.folder, "erase", " ", "--yes", code=2)
        assert recording in command(desk.folder, "erase", WHO, "--dry-run")
        monkeypatch.setattr(erase, "_can_ask", lambda: True)
        command(desk.folder, "erase", WHO, input="n\n", code=1)
        assert len(desk.recordings()) == 1
        assert "1 recording, with 100 scans" in command(desk.folder, "erase", WHO, input="y\n")
        assert desk.recordings() == []


@pytest.mark.parametrize("subject", ["7", "59", "017", "breath", "Acetone"])
def test_an_identifier_that_is_everywhere_by_chance_harms_nobody_else(desk, subject):
    record(desk, subject=subject)
    other, run = record(desk, subject="0170", source="159.csv", note="7 breaths"), run_of(desk, f" {subject} ".encode())
    with stopped(desk):
        before = contents(desk.folder)
        command(desk.folder, "erase", subject, "--yes")
    assert contents(desk.folder) == {each: before[each] for each in (other, run)}


def test_a_daemon_refuses_a_recording_under_way_and_goes_on_after_one_that_is_not(desk, peer):
    scans = breathing(60)
    with closing(Janitor(desk).upkeep) as upkeep:
        first = desk.start(subject=WHO)
        peer.stream_in(scans[:100], 50)
        with pytest.raises(InputError, match="stop it first"):
            asyncio.run(upkeep.erase(WHO, []))
        waiting = run_of(desk, b"a run", subject=WHO)
        job = desk.station.runs.next_job()
        desk.tick(10)  # its driver has fallen silent
        assert asyncio.run(upkeep.erase(WHO, [])).recordings == [first, waiting]
    desk.do(lambda station: station.runs.conclude(*job, Outcome()))
    alarm = AlarmRow("cms", "apnoea", "{}", "{}")  # as when one that was raised in it is acknowledged
    desk.do(lambda station: station.log.add_alarm(alarm, first, 0))
    peer.hello()
    peer.stream_in(scans[200:], 50)
    assert [(row["subject"], row["scans"]) for row in desk.recordings()] == [(None, 100)]


@pytest.mark.parametrize(
    ("text", "found"),
    [("P01", True), ("p01_a.csv", True), ("2P01breath", True), ("P012", False), ("XP01", False), ("P01-b.csv", False)],
)
def test_a_mention_is_not_a_part_of_a_longer_number_word_or_subject(text, found):
    assert (Identifier("P01", ["P01-b"]).redacted(text) != text) == found


@pytest.mark.parametrize(
    ("subject", "others", "struck", "kept"),
    [
        ("S1", ["S1-b"], "s1_blank.csv", "s1-B.csv, MS1, S10, S1H"),
        ("0042", [], "0042.csv", "0.0042, 0042.5, 10042"),
        ("P017", ["p017"], "P017", "p017"),
    ],
)
def test_only_the_subject_is_struck_from_a_text(subject, others, struck, kept):
    identifier = Identifier(subject, others)
    assert identifier.redacted(struck, "#") == "#" + struck[len(subject) :] and identifier.redacted(kept) == kept


def test_a_similar_subject_neither_hides_this_one_nor_is_taken_for_it(desk):
    others = [record(desk, subject=subject, source=f"{subject}.csv") for subject in ("p017", "S1-b")]
    record(desk, subject="P017"), record(desk, subject="S1")
    (desk.folder / "list.txt").write_text("P017", encoding="utf-8")
    with stopped(desk):
        before = contents(desk.folder)
        assert printed(desk.folder, "erase", "P017", "--yes")[0]["left"] == [str(desk.folder / "list.txt")]
        assert printed(desk.folder, "erase", "S1", "--yes")[0]["left"] == []
    assert contents(desk.folder) == {each: before[each] for each in others}


def test_another_subject_s_run_keeps_its_file_and_a_run_with_no_subject_is_named(desk):
    record(desk, subject="P017")
    other, nameless = run_of(desk, b"after P017", subject="P018"), record(desk, source="P017.csv")
    with stopped(desk):
        (said,) = printed(desk.folder, "erase", "P017", "--yes")
    assert (said["files"], said["files_left"], said["unlabelled"]) == ([], [other], [nameless])
    with Store(desk.folder) as store:
        assert b"".join(store.run_file(other)) == b"after P017"


def test_a_short_identifier_among_a_run_s_measured_values_does_not_cost_its_file(desk):
    record(desk, subject="P017")
    noise, base64 = b"\xc7\x01" * 20, b"eJw/" * 10
    run_of(desk, noise + b"P017" + noise), run_of(desk, base64 + b"P017+" + base64)
    with gzip.GzipFile("P017.cdf", "wb", fileobj=(packed := io.BytesIO())) as file:
        file.write(noise)
    named = [
        run_of(desk, data) for data in (noise + b"\x04P017" + bytes(20), b"<a>/data/P017/a</a>", packed.getvalue())
    ]
    assert sorted(erasure.survey(desk.station.log, "P017").summary.files) == sorted(named)


@pytest.mark.parametrize(("subject", "labels"), [("C12", ["C12H26"]), ("100", ["m/z 100"]), ("ab-1", ["ab-1", "AB-1"])])
def test_others_channels_stay_readable_and_keep_their_formulas(desk, subject, labels):
    channels = (*(Channel(label, name=label) for label in labels), *DESCRIPTION.channels[len(labels) :])
    record(desk, subject=subject)
    other = record(desk, description=(described := msgspec.structs.replace(DESCRIPTION, channels=channels)))
    with stopped(desk):
        command(desk.folder, "erase", subject, "--yes")
    with Store(desk.folder) as store:
        assert store.description(other) == described


def test_a_word_within_another_costs_no_run_and_no_page(desk):
    record(desk, subject="test")
    waiting = run_of(desk, b"a test", subject="other")
    tickets = Tickets(Courier("gc", "tcp://127.0.0.1:1", desk.folder / "spool", lambda: None))
    fields = {"kind": "gcms", "options": ReadOptions(), "ended_ms": 0, "made_ms": 0, "identity": ""}
    tickets.issue(
        tickets.reserve(), Ticket(path=b"a", plan=RecordingPlan(background="latest", note="a test"), **fields)
    )
    (in_use := desk.folder / "work" / f"{waiting}-1").parent.mkdir()
    in_use.write_bytes(b"a test")
    (damaged := desk.folder / "spool" / "gc.damaged-1").write_bytes(b"latest tests subjecttestA\x07\x04")
    with stopped(desk):
        command(desk.folder, "erase", "test", "--yes")
    assert [each.plan for each in tickets.waiting().values()] == [RecordingPlan(background="latest", note="a ##")]
    assert in_use.exists() and damaged.read_bytes() == b"latest tests subject####A\x07\x04"


def test_a_sound_store_that_is_set_aside_and_in_use_is_left_for_another_try(desk, tmp_path):
    record(desk, subject=WHO)
    command(desk.folder, "backup", tmp_path / "backup")
    with stopped(desk):
        place = Path(printed(desk.folder, "restore", tmp_path / "backup")[0]["set_aside"])
        before = contents(place)
        with lock_folder(place):
            assert "run this again" in command(desk.folder, "erase", WHO, "--yes")
        assert contents(place) == before
        command(desk.folder, "erase", WHO, "--yes")
        assert naming(desk.folder, WHO) == []


def test_an_erasure_that_was_killed_is_finished_by_running_it_again(desk):
    record(desk, subject=WHO)
    desk.do(lambda station: erasure.mark(station.log, erasure.survey(station.log, WHO), 0))
    with stopped(desk):
        command(desk.folder, "erase", WHO, "--yes")
    assert desk.station.log.rows("SELECT count(*) FROM events") == [(0,)]


@given(st.lists(st.sampled_from([b"ab-1", b"AB-1", b"ab-12", b"ab-", b"1", b"." * 30])), st.integers(1, 40))
def test_how_a_file_is_cut_into_pieces_changes_nothing_that_is_found(parts, size):
    identifier, data = Identifier("ab-1", ["ab-12"]), b"".join(parts)
    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    for alone in (False, True):
        assert sorted(identifier.places(pieces, alone)) == sorted(identifier.spans(data, alone))
