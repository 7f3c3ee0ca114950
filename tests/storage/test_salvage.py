"""A damaged store is set aside as it is, and a new one has what was readable."""

import os
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from breathd.records import InputError, wire
from breathd.storage import Store, schema
from breathd.storage.damage import SUSPECT_NAME, DamagedStore
from breathd.storage.log import StoreError
from breathd.storage.salvage import check, repair
from breathd.storage.salvage.gather import Gathering
from breathd.storage.salvage.pages import Pages
from breathd.storage.salvage.wal import FRAME_BYTES, HEADER_BYTES, PAGE_BYTES, read_wal

from support.desk import START_MS, Desk, Peer
from support.run_peers import GCMS, begin, complete, send_chunks
from support.stores import WAL, command, contents, harm, killed_station, overwrite, record, stopped
from support.traces import breathing

SEEDS = int(os.environ.get("BREATHD_DAMAGE_SEEDS", "12"))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage") / "killed"
    return folder, *killed_station(folder)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "data")


@pytest.fixture
def path(folder):
    """With all that it has in the one file."""
    with closing(sqlite3.connect(folder / schema.FILE_NAME)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return folder / schema.FILE_NAME


def files(folder):
    return {name: (folder / name).read_bytes() for name in (schema.FILE_NAME, WAL) if (folder / name).exists()}


def pages_of(path, name):
    """The root of a table or an index, and the leaves under it."""
    with closing(schema.connect_to_inspect(path)) as db, closing(Pages(path)) as pages:
        (root,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (name,)).fetchone()
        return root, list(pages.leaves(root))


def ruin(path, *pages):
    for page in pages:
        overwrite(path, (page - 1) * PAGE_BYTES, random.Random(page).randbytes(PAGE_BYTES))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_after_random_damage_nothing_is_made_up_and_scans_are_taken(original, folder, seed):
    _, truth, bed = original
    how = harm(folder, random.Random(seed))
    before = files(folder)
    report = repair.repair(folder, START_MS)
    assert check.find_damage(folder / schema.FILE_NAME) is None
    saved = contents(folder)
    if report is None:  # the write-ahead log had a newer copy of the page, or the page was free
        assert saved == truth or "no write-ahead log" in how or how == "sector"
    else:
        assert files(next(folder.glob("set-aside/*"))) == before
    for recording, (row, scans, _) in saved.items():
        assert set(scans) <= set(truth[recording][1])
        if report is not None and "no write-ahead log" not in how and len(scans) < len(truth[recording][1]):
            assert recording in report.harmed and "damaged" in row["error"]
    desk = Desk(folder)
    try:
        desk.clock.now_s = 200
        peer = Peer(desk, "bed")
        peer.seq = bed.seq
        assert isinstance(peer.hello(first_seq=bed.seq + 1), wire.Ack)
        peer.stream_in(breathing(220)[1000:], 50)
        assert [scan["time_ms"] for scan in desk.scans(instrument="bed")][-100:] == [
            START_MS + 200 * n for n in range(1000, 1100)
        ]
        assert len(desk.results("breath", recording=record(desk))) == 5
    finally:
        desk.station.close()


def test_a_store_that_a_kill_left_is_sound_and_so_is_one_with_a_torn_last_commit(original, folder):
    assert repair.repair(folder, START_MS, thorough=True) is None and contents(folder) == original[1]
    overwrite(folder / WAL, (folder / WAL).stat().st_size - FRAME_BYTES - 50, b"torn")
    assert read_wal(folder / WAL).damage is None


@pytest.mark.parametrize("what", ["header", "first page", "events", "results", "events_of_recording"])
def test_what_only_leads_to_rows_costs_none(original, path, what):
    if what == "header":
        overwrite(path, 0, bytes(100))
    else:
        ruin(path, 1 if what == "first page" else pages_of(path, what)[0])
    report = repair.repair(path.parent, START_MS)
    assert (report.harmed, report.scans) == ({}, 2700) and contents(path.parent) == original[1]


@pytest.mark.parametrize("offset", [0, HEADER_BYTES + 3 * FRAME_BYTES + 100])
def test_commits_that_sqlite_would_drop_from_a_bad_write_ahead_log_are_saved(original, folder, offset, tmp_path):
    overwrite(folder / WAL, offset, b"ruined")
    assert len(contents(shutil.copytree(folder, tmp_path / "as-sqlite-reads-it"))) < len(original[1])
    assert "write-ahead log" in command(folder, "backup", tmp_path / "backup", code=2)
    assert "write-ahead log" in repair.repair(folder, START_MS).cause
    assert {id_: each[1] for id_, each in contents(folder).items()} == {k: v[1] for k, v in original[1].items()}


def test_a_recording_says_how_many_scans_it_lost_and_an_alarm_waits(original, path):
    ruin(path, pages_of(path, "events")[1][0])
    report = repair.repair(path.parent, START_MS)
    ((recording, loss),) = report.harmed.items()
    row, scans, results = contents(path.parent)[recording]
    assert loss == f"{300 - len(scans)} of its 300 scans" and loss in row["error"] and 0 < len(scans) == row["scans"]
    assert results == original[1][recording][2]
    with Store(path.parent) as store:
        assert [(alarm["name"], alarm["state"]) for alarm in store.results("alarm")] == [("store_damaged", "latched")]


@pytest.mark.parametrize("table", ["recordings", "streams", "descriptions", "series"])
def test_scans_outlive_the_rows_that_describe_them(original, path, table):
    ruin(path, *pages_of(path, table)[1])
    repair.repair(path.parent, START_MS)
    assert {id_: each[1] for id_, each in contents(path.parent).items()} == {k: v[1] for k, v in original[1].items()}


def test_a_plan_does_not_come_back_into_force_with_the_loss_of_its_end(path):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("INSERT INTO bounds VALUES (NULL, 'bed', 'garbled', NULL)")
    repair.repair(path.parent, START_MS)
    desk = Desk(path.parent)
    assert desk.station.log.latest_plan("bed") is None
    desk.station.close()


def test_a_run_s_file_is_whole_or_said_to_be_lost(desk):
    data, runs = random.Random(0).randbytes(40_000), []
    for each in (data, data[::-1]):
        send_chunks(peer := begin(desk, GCMS), each)
        runs.append(complete(peer, each).recording)
    with stopped(desk):
        path = desk.folder / schema.FILE_NAME
        overwrite(path, path.read_bytes().index(data[20_000:20_016]), b"rot")
        assert repair.repair(desk.folder, START_MS).harmed == {runs[0]: "its file"}
    assert [run.recording for run in desk.station.log.waiting_runs()] == runs[1:]
    with Store(desk.folder) as store:
        assert b"".join(store.run_file(runs[1])) == data[::-1]


def test_a_salvage_that_is_interrupted_begins_again(original, path, monkeypatch):
    ruin(path, 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Gathering, "_count", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        repair.repair(path.parent, START_MS)
    with pytest.raises(DamagedStore):
        Desk(path.parent)
    assert repair.repair(path.parent, START_MS).harmed == {} and contents(path.parent) == original[1]


def test_with_no_room_for_the_scans_the_rest_is_saved(original, path, monkeypatch):
    ruin(path, 1)
    usage = shutil.disk_usage(path)._replace(free=path.stat().st_size)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    report = repair.repair(path.parent, START_MS)
    assert report.scans_left_behind and report.results >= sum(len(each[2]) for each in original[1].values())


def test_a_large_store_is_only_glanced_at_until_someone_meets_the_damage(path, monkeypatch):
    monkeypatch.setattr(repair, "SMALL_BYTES", 0)
    ruin(path, pages_of(path, "events")[1][3])
    assert repair.repair(path.parent, START_MS) is None
    with pytest.raises(DamagedStore):
        list(check.patrol(path))
    with pytest.raises(DamagedStore), Store(path.parent) as store:
        list(store.scans())
    assert repair.repair(path.parent, START_MS).harmed and not (path.parent / SUSPECT_NAME).exists()


def test_damage_that_the_writer_meets_refuses_the_scans_and_leaves_the_files_alone(path):
    ruin(path, pages_of(path, "private")[0])
    desk = Desk(path.parent)
    desk.do(lambda station: station.log.save_cursor("mqtt", 1))
    with pytest.raises(StoreError):
        desk.start("other", subject="x")
    before = files(path.parent)
    desk.station.close()
    assert (path.parent / SUSPECT_NAME).exists() and files(path.parent) == before


@pytest.mark.parametrize("damaged", [False, True])
def test_a_newer_store_is_refused_untouched(path, damaged):
    overwrite(path, 60, (len(schema.MIGRATIONS) + 1).to_bytes(4))
    if damaged:
        path.write_bytes(path.read_bytes()[:20_000])
    before = files(path.parent)
    with pytest.raises(InputError, match="newer release"):
        repair.repair(path.parent, START_MS)
    assert files(path.parent) == before and not (path.parent / "set-aside").exists()


def test_another_program_s_file_is_refused_untouched(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / schema.FILE_NAME)) as db:
        db.execute("CREATE TABLE theirs (x)")
    for data in (path.read_bytes(), path.read_bytes()[:5000], b"rubbish" * 999):
        path.write_bytes(data)
        with pytest.raises(InputError, match="not a breathd store"):
            repair.repair(tmp_path, START_MS)
        assert [each.read_bytes() for each in tmp_path.iterdir()] == [data]
