"""After `erase` the subject is in no file of the data folder, and everybody else is as before."""

import asyncio
import gzip
import random
from contextlib import closing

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
from breathd.storage.care.identifier import Identifier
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


@given(st.lists(st.sampled_from([b"ab-1", b"AB-1", b"ab-12", b"ab-", b"1", b"." * 30])), st.integers(1, 40))
def test_how_a_file_is_cut_into_pieces_changes_nothing_that_is_found(parts, size):
    identifier, data = Identifier("ab-1", ["ab-12"]), b"".join(parts)
    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    assert sorted(identifier.places(pieces)) == sorted(identifier.spans(data))
