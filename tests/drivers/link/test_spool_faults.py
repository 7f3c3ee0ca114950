"""A spool that is full, on a full disk, damaged or out of date: what is lost is a gap, and nothing else is."""

import contextlib
import shutil
import sqlite3
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathd.drivers import Link, Outlet
from breathd.drivers.link import live, spool
from breathd.drivers.link.spool import DAMAGED, Spool
from breathd.records import Channel, Description, InputError, Scans, wire

from support.processes import free_port, wait_for

WIDE = Description(kind="ms", channels=tuple(Channel(str(mz), mz) for mz in range(20, 120)))
SCANS = Scans(np.arange(600) * 0.25, np.random.default_rng(1).normal(1000, 10, (600, 100)))


@pytest.fixture(autouse=True)
def prompt(monkeypatch):
    monkeypatch.setattr(live, "CLOSE_S", 0.02)
    monkeypatch.setattr("breathd.daemon.sources.TAKEOVER_S", 0.0)


def link_to(endpoint, folder, **more):
    return Link("cms", WIDE, endpoint, folder / "spool", **more)


def nowhere():
    return f"tcp://127.0.0.1:{free_port()}"


def send(link, start, stop):
    for row in range(start, stop, 5):
        link.send(SCANS[row : row + 5])


def stored_rows(counter):
    """Which of SCANS the store has, each checked against what was sent."""
    row_of = {values.tobytes(): row for row, values in enumerate(SCANS.values)}
    return [row_of[np.array(list(scan["intensity"].values())).tobytes()] for scan in counter.desk.scans()]


def gaps(counter):
    return [(gap["start_s"], gap["end_s"], gap["reason"]) for gap in counter.desk.results("gap")]


def test_a_spool_at_its_limit_loses_the_newest_scans_to_one_gap_and_then_goes_on(counter, tmp_path, caplog):
    counter.open = False
    with link_to(counter.endpoint, tmp_path, spool_limit_mb=0.2) as link:
        send(link, 0, 400)
        counter.open = True
        assert link.flush(60)
        wait_for(lambda: counter.do(lambda desk: desk.station.sources.of_instrument("cms").spool_bytes) > 0, "its size")
        wait_for(lambda: link._spool.size() == 0, "the spool to empty")
        send(link, 400, 450)
        assert link.flush(60)
    rows = stored_rows(counter)
    kept = rows.index(400)
    assert 100 < kept < 250 and rows == [*range(kept), *range(400, 450)]
    assert gaps(counter) == [(SCANS.t_s[kept - 1], SCANS.t_s[400], live.FULL)]
    assert caplog.text.count("is full") == 1


def test_what_the_daemon_has_acknowledged_takes_no_scan_s_room(counter, tmp_path):
    with link_to(counter.endpoint, tmp_path, spool_limit_mb=0.05) as link:
        for row in range(0, 80, 10):
            send(link, row, row + 10)
            assert link.flush(60)
    assert (stored_rows(counter), gaps(counter)) == (list(range(80)), [])


def test_a_stream_that_ends_on_a_full_spool_shows_how_much_is_missing(counter, tmp_path, monkeypatch):
    monkeypatch.setenv(spool.LIMIT_VARIABLE, "0.1")
    with link_to(nowhere(), tmp_path) as link:
        send(link, 0, 300)
        link.end()
    with Outlet("cms", counter.endpoint, tmp_path / "spool"):
        wait_for(lambda: [row["state"] for row in counter.desk.recordings()] == ["closed"], "the recording")
    *kept, last = stored_rows(counter)
    assert (kept, last) == (list(range(len(kept))), 299)
    assert gaps(counter) == [(SCANS.t_s[kept[-1]], SCANS.t_s[299], live.FULL)]


@pytest.mark.parametrize("limit", ["0", "-1", "nan", "big"])
def test_a_limit_that_is_no_size_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setenv(spool.LIMIT_VARIABLE, limit)
    with pytest.raises(InputError, match=spool.LIMIT_VARIABLE):
        link_to(nowhere(), tmp_path)


@pytest.mark.parametrize("memory_bytes", [2**26, 100_000])
def test_scans_wait_in_memory_while_the_disk_is_full_and_past_that_are_a_gap(
    counter, tmp_path, monkeypatch, memory_bytes
):
    monkeypatch.setattr(spool, "MEMORY_BYTES", memory_bytes)
    counter.open = False
    with monkeypatch.context() as cramped:  # so that it sets no room aside
        cramped.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0, total=1e9))
        link = link_to(counter.endpoint, tmp_path)
    with link:
        link._spool._file._db.execute("PRAGMA max_page_count = 30")  # SQLite then fails as on a full disk
        send(link, 0, 400)
        counter.open = True
        link._spool._file._db.execute("PRAGMA max_page_count = 100000")
        assert link.flush(60)
        send(link, 400, 450)
        assert link.flush(60)
    rows = stored_rows(counter)
    kept = rows.index(400)
    assert rows == [*range(kept), *range(400, 450)]
    assert (kept == 400) == (memory_bytes == 2**26)
    assert gaps(counter) == [(SCANS.t_s[kept - 1], SCANS.t_s[400], live.FULL)] * (kept < 400)


def overwrite(path, start, size):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"\xa5" * size)


def place_of(path, row):
    return path.read_bytes().index(SCANS.values[row, 40:44].tobytes())


@pytest.mark.parametrize("damage", ["a value", "a page", "cut short"])
def test_a_damaged_spool_is_set_aside_and_what_can_be_read_is_delivered(counter, tmp_path, damage):
    with link_to(nowhere(), tmp_path) as link:
        send(link, 0, 300)
        link.end()
    path = tmp_path / "spool" / "cms.spool"
    at = place_of(path, 152)
    if damage == "cut short":
        path.write_bytes(path.read_bytes()[: max(at, place_of(path, 52))])
    else:
        overwrite(path, *((at, 1) if damage == "a value" else (at - at % 4096, 4096)))
    with Outlet("cms", counter.endpoint, tmp_path / "spool"):
        wait_for(lambda: [row["state"] for row in counter.desk.recordings()] == ["closed"], "the recording")
    rows = stored_rows(counter)
    missing = sorted(set(range(300)) - set(rows))
    assert rows == sorted(set(rows)) and missing
    assert len(rows) >= (40 if damage == "cut short" else 250)
    assert len(list(path.parent.glob("cms.damaged-*"))) == 1
    starts_s = {start_s + SCANS.t_s[rows[0]] for start_s, _, reason in gaps(counter) if reason == DAMAGED}
    assert starts_s == {SCANS.t_s[row] for row in rows if row + 1 in missing}


def test_a_spool_that_is_cut_short_keeps_a_description_of_several_pages(tmp_path):
    wide = Description(kind="ms", channels=tuple(Channel(f"m/z {mz}", mz, "cps") for mz in range(1, 301)))
    with Link("cms", wide, nowhere(), tmp_path) as link:
        for row in range(0, 800, 20):  # past the room that it keeps
            link.send(Scans(np.arange(row, row + 20) * 0.3, np.full((20, 300), 0.1)))
    path = tmp_path / "cms.spool"
    path.write_bytes(path.read_bytes()[:1_300_000])
    with contextlib.closing(Spool(tmp_path, "cms")) as held:
        (stream,) = held.streams()
        headers = [held.get(stream.id, seq).header for seq in range(1, 41)]
    assert 20 < sum(isinstance(header, wire.Block) for header in headers) < 40


@pytest.mark.parametrize("seq", [2, 7])
def test_a_damaged_index_hides_no_message(counter, tmp_path, seq):
    with link_to(nowhere(), tmp_path) as link:
        send(link, 0, 50)
        link._spool.release(stream := link._stream.id, 1)
    path = tmp_path / "spool" / "cms.spool"
    data, entry = path.read_bytes(), stream.encode() + bytes([seq, seq])  # its key, and the row that it leads to
    assert entry in data
    path.write_bytes(data.replace(entry, b"!" + entry[1:]))
    with link_to(counter.endpoint, tmp_path) as link:
        assert link.flush(60)
    assert (stored_rows(counter), gaps(counter)) == (list(range(5, 50)), [])


def test_a_spool_whose_first_page_is_destroyed_loses_nothing(counter, tmp_path):
    with link_to(nowhere(), tmp_path) as link:
        send(link, 0, 50)
    overwrite(tmp_path / "spool" / "cms.spool", 0, 4096)
    with link_to(counter.endpoint, tmp_path) as link:
        assert link.flush(60)
    assert (stored_rows(counter), gaps(counter)) == (list(range(50)), [])


@pytest.mark.parametrize("what", ["nothing can be read", "an old copy"])
@pytest.mark.parametrize("closed", [False, True])
def test_a_spool_that_has_lost_its_place_leaves_a_gap_and_goes_on_in_a_new_recording(counter, tmp_path, what, closed):
    path = tmp_path / "spool" / "cms.spool"
    with link_to(nowhere(), tmp_path) as link:
        send(link, 0, 20)
    old = path.read_bytes()
    with link_to(counter.endpoint, tmp_path) as link:
        send(link, 20, 60)
        assert link.flush(60)
    if closed:
        counter.do(lambda desk: desk.do(lambda s: s.recorder.abandon(s.sources.of_instrument("cms"))))
    path.write_bytes(old if what == "an old copy" else b"\xa5" * len(old))
    counter.open = False
    with Outlet("cms", counter.endpoint, tmp_path / "spool") as outlet:
        outlet.describe(WIDE)
        send(outlet, 100, 200)  # more messages than the old copy lacks, which would otherwise pass for repeats
        counter.open = True
        assert outlet.flush()
    assert stored_rows(counter) == [*range(60), *range(100, 200)]
    first, second = counter.desk.recordings()
    assert (first["state"], second["scans"]) == ("closed", 100)
    assert counter.desk.results("gap", recording=first["recording"])[-1]["reason"] == DAMAGED


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    with link_to(nowhere(), folder) as link:
        send(link, 0, 100)
    with contextlib.closing(sqlite3.connect(path := folder / "spool" / "cms.spool")) as db:
        db.execute("VACUUM")  # or nearly all damage would fall on the room that it keeps
    return path


@settings(max_examples=25)
@given(share=st.floats(0, 1), junk=st.binary(min_size=1, max_size=40), repeats=st.sampled_from([1, 200]))
def test_no_damage_stops_a_spool_or_gives_a_scan_that_was_not_sent(whole, tmp_path_factory, share, junk, repeats):
    data, folder = bytearray(whole.read_bytes()), tmp_path_factory.mktemp("damaged")
    at = int(share**2 * (len(data) - 1))  # the first pages matter most
    data[at : at + len(junk) * repeats] = junk * repeats
    (folder / "cms.spool").write_bytes(data)
    with contextlib.closing(Spool(folder, "cms")) as held:
        for stream in held.streams():
            assert (stream.description, stream.seq) == (WIDE, 20)
            for seq in range(held.first_seq(stream.id), 21):
                parcel = held.get(stream.id, seq)
                if isinstance(parcel.header, wire.Block):
                    assert parcel.frame == wire.pack_scans("", 1, 0, SCANS[5 * seq - 5 : 5 * seq])[1]
            held.release(stream.id, 20)
        assert held.begin(WIDE, None) in held.streams()


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_driver_s_clock_moves_no_scan_to_another_subject_and_lengthens_no_gap(
    counter, tmp_path, monkeypatch, step_s
):
    def start(subject):
        time.sleep(0.1)
        counter.do(lambda desk: desk.start(subject=subject))
        time.sleep(0.1)

    true_time = time.time
    with link_to(counter.endpoint, tmp_path) as link:
        start("A")
        link.send(SCANS[:1])
        assert link.flush(60)
        counter.open = False
        link.send(SCANS[1:2])
        start("B")
        link.send(SCANS[2:3])
        monkeypatch.setattr(time, "time", lambda: true_time() + step_s)
        link.send(SCANS[3:4])
        start("C")
        link.send(SCANS[4:5])
    monkeypatch.setattr(time, "time", lambda: true_time() + 2 * step_s)
    counter.do(lambda _: [counter._router.recv_multipart() for _ in iter(lambda: counter._router.poll(50), 0)])
    counter.open = True
    with link_to(counter.endpoint, tmp_path) as link:
        link.send(SCANS[5:6])
        assert link.flush(60)
    scans = counter.desk.scans()
    assert [scan["subject"] for scan in scans] == list("AABBCC")
    assert all(abs(scan["time_ms"] / 1000 - true_time()) < 600 for scan in scans)
    ((start_s, end_s, _),) = gaps(counter)
    assert 0.01 < end_s - start_s < 600
