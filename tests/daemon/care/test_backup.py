"""A backup is the store at one commit, whole or not at all, and a restore destroys nothing."""

import errno
import os
import shutil
import stat
import sys
from pathlib import Path

import msgspec
import pytest

from breathd.records import InputError
from breathd.records.recordings import RecordingPlan
from breathd.storage import schema
from breathd.storage.care import backup, restore
from breathd.storage.salvage.repair import repair

from support.desk import START_MS, Peer
from support.stores import command, contents, killed_station, overwrite, printed, record, stopped
from support.traces import DESCRIPTION, breathing


@pytest.fixture
def target(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups" / "monday"


def test_a_backup_is_one_private_file_of_one_moment_while_scans_keep_coming(desk, target, tmp_path, monkeypatch):
    record(desk, subject="Ada")
    before, shares = contents(desk.folder), []
    monkeypatch.setattr(backup, "STEP_PAGES", 20)

    def meanwhile(share):
        if share < 0.5:
            shares.append(record(desk, breathing(2)))

    backup.back_up(desk.folder, target, START_MS, meanwhile)
    assert len(shares) > 2 and list(target.parent.iterdir()) == [target]
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    (restored,) = printed(tmp_path / "new", "restore", target)
    assert contents(tmp_path / "new") == before and restored["set_aside"] is None
    assert list(target.parent.iterdir()) == [target]


def test_a_backup_that_the_daemon_s_writes_pile_up_behind_is_given_up(desk, target, monkeypatch):
    monkeypatch.setattr(backup, "STEP_PAGES", 1)
    monkeypatch.setattr(backup, "MOST_WAL_GROWTH", 100_000)
    with pytest.raises(InputError, match="given up"):
        backup.back_up(desk.folder, target, START_MS, lambda _: record(desk, breathing(2)))
    assert list(target.parent.iterdir()) == []


def test_a_store_with_one_bad_scan_gives_no_backup(desk, target):
    record(desk)
    ((data,),) = desk.station.log.rows("SELECT data FROM events LIMIT 1")
    with stopped(desk):
        path = desk.folder / schema.FILE_NAME
        overwrite(path, path.read_bytes().index(data[500:520]), b"rot")
        assert "damaged" in command(desk.folder, "backup", target, code=2)
        assert "garbled" in command(desk.folder, "store", "check", code=1)
    assert list(target.parent.iterdir()) == []


def test_a_backup_replaces_nothing_and_stays_out_of_the_data_folder(desk, target):
    (made,) = printed(desk.folder, "backup", target.parent)
    assert "exists" in command(desk.folder, "backup", made["path"], code=2)
    assert "outside" in command(desk.folder, "backup", desk.folder / "copy", code=2)
    assert "No such file" in command(desk.folder, "backup", target / "absent" / "copy", code=2)
    assert "no breathd store" in command(target.parent, "backup", target, code=2)


def test_a_restore_keeps_the_store_that_was_there_and_names_what_was_erased(desk, target):
    erased = record(desk, subject="Ada-01")
    command(desk.folder, "backup", target)
    then = contents(desk.folder)
    record(desk)
    assert "stop it first" in command(desk.folder, "restore", target, code=2)
    with stopped(desk):
        command(desk.folder, "erase", "Ada-01", "--yes")
        now = contents(desk.folder)
        (restored,) = printed(desk.folder, "restore", target)
    assert (contents(desk.folder), contents(restored["set_aside"]), restored["erased_since"]) == (then, now, [erased])


def test_a_bad_backup_changes_nothing(desk, target):
    record(desk)
    command(desk.folder, "backup", target)
    whole, before = target.read_bytes(), contents(desk.folder)
    newer = whole[:60] + (99).to_bytes(4) + whole[64:]
    with stopped(desk):
        for data, cause in [
            (whole[:-5000], "damaged"),
            (b"text" * 999, "is none"),
            (b"", "not a backup"),
            (newer, "newer"),
        ]:
            target.write_bytes(data)
            assert cause in command(desk.folder, "restore", target, code=2)
    assert contents(desk.folder) == before and not (desk.folder / "set-aside").exists()


def before_each_move(monkeypatch, hook):
    move = Path.replace
    monkeypatch.setattr(Path, "replace", lambda path, to: hook(path) or move(path, to))


def test_a_restore_that_is_killed_or_fails_at_any_move_leaves_the_old_store_whole(desk, target, tmp_path, monkeypatch):
    command(desk.folder, "backup", target)
    (old, _), folder, left = killed_station(tmp_path / "killed", 3), tmp_path / "killed", []
    failing = shutil.copytree(folder, tmp_path / "failing")
    with monkeypatch.context() as patch:
        before_each_move(patch, lambda _: left.append(shutil.copytree(folder, tmp_path / f"kill-{len(left)}")))
        restore.restore(target, folder, START_MS)
    assert len(left) >= 4 and "not finished" in command(left[2], "backup", target.parent, code=2)
    assert all(repair(each, START_MS) is None and contents(each) == old for each in left)

    def fail(path):
        if path == failing / restore.SCRATCH / schema.FILE_NAME:
            raise OSError(errno.EIO, "Input/output error")

    before_each_move(monkeypatch, fail)
    assert "cannot be put here" in command(failing, "restore", target, code=2)
    assert contents(failing) == old and not any((failing / "set-aside").iterdir())


def test_a_backup_in_the_folder_that_a_restore_empties_is_kept(desk, target):
    command(desk.folder, "backup", target)
    moved = target.parent.rename(desk.folder / restore.SCRATCH) / target.name
    with stopped(desk):
        assert "move the backup" in command(desk.folder, "restore", moved, code=2) and moved.exists()


@pytest.mark.skipif(sys.platform == "win32" or os.geteuid() != 0, reason="only root can give a file away")
def test_root_leaves_no_file_of_its_own_at_any_point(desk, target, monkeypatch):
    record(desk)
    command(desk.folder, "backup", target)
    owners = set()

    def look(_):
        owners.update(path.stat().st_uid for path in desk.folder.rglob("*"))

    with stopped(desk):
        for path in (desk.folder, *desk.folder.iterdir()):
            os.chown(path, 4242, 4242)
        before_each_move(monkeypatch, look)
        overwrite(desk.folder / schema.FILE_NAME, 0, bytes(100))
        command(desk.folder, "store", "check", code=1)
        for words in (["store", "check", "--repair"], ["restore", target], ["reprocess", "--all"]):
            look(command(desk.folder, *words))
    assert owners == {4242}


def test_after_a_restore_no_live_scan_lands_under_an_earlier_subject_or_a_used_id(desk, peer, target):
    scans = breathing(90)
    first = desk.start(subject="Ada")
    peer.stream_in(scans[:100], 50)
    command(desk.folder, "backup", target)
    peer.stream_in(scans[100:200], 50)
    desk.start(subject="Bea")
    peer.stream_in(scans[200:300], 50)
    published = {each["id"]: each for each in desk.results() if each["kind"] != "recording"}
    with stopped(desk):
        assert printed(desk.folder, "restore", target)[0]["closed"] == [first]
    peer.hello(first_seq=peer.seq + 1)  # its spool has dropped what was acknowledged
    peer.stream_in(scans[300:], 50)
    rows = desk.recordings()
    assert [(row["subject"], row["scans"]) for row in rows] == [("Ada", 100), (None, 150)] and "restored" in rows[0][
        "error"
    ]
    assert all(published.get(each["id"], each) == each for each in desk.results())


def test_after_a_restore_a_replay_and_the_outputs_go_on_from_the_backup(desk, target):
    replayed = msgspec.structs.replace(DESCRIPTION, origin="replayed")
    peer, scans = Peer(desk, description=replayed, plan=RecordingPlan(subject="Ada")), breathing(40)
    peer.hello()
    peer.send(scans[:100])
    desk.do(lambda station: station.log.save_cursor("mqtt", 2))
    command(desk.folder, "backup", target)
    peer.send(scans[100:])
    peer.end()
    desk.do(lambda station: station.log.save_cursor("mqtt", station.log.last_result()))
    whole = desk.results()
    with stopped(desk):
        command(desk.folder, "restore", target)
    assert (peer.hello().scans, desk.station.log.cursor("mqtt")) == (100, 2)
    peer.send(scans[100:], seq=2)
    peer.end()
    assert desk.results() == whole
