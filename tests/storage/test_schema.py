import sqlite3
from contextlib import closing

import pytest

from breathd.records import InputError
from breathd.storage import Store, schema
from breathd.storage.care import space
from breathd.storage.log import Log, StoreError
from breathd.storage.salvage.repair import repair

from support.desk import Peer
from support.traces import breathing


def test_a_store_is_migrated_whole_when_it_is_first_read(desk, monkeypatch):
    peer = Peer(desk)
    peer.hello()
    peer.send(breathing(30))
    before = desk.scans(), desk.results()
    desk.station.close()
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "ALTER TABLE results ADD COLUMN extra"))
    assert (desk.scans(), desk.results()) == before
    assert schema.stored_format(desk.folder / schema.FILE_NAME) == len(schema.MIGRATIONS)


@pytest.mark.parametrize("version", [1, 3])
def test_a_store_of_an_earlier_format_opens_whole_and_goes_on(desk, version):
    peer, scans = Peer(desk), breathing(60)
    peer.hello()
    peer.send(scans[:150])
    before = desk.scans(), desk.results()
    desk.station.close()
    path, old = desk.folder / schema.FILE_NAME, desk.folder / "old"
    with closing(sqlite3.connect(old)) as db:
        schema.migrate(db, version)
        db.execute("DELETE FROM store")
        db.execute("ATTACH ? AS new", (str(path),))
        for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"):
            columns = ", ".join(row[1] for row in db.execute(f"PRAGMA main.table_info({table})"))
            db.execute(f"INSERT INTO main.{table} SELECT {columns} FROM new.{table}")
        db.commit()
    old.replace(path)
    assert repair(desk.folder, 0) is None and schema.stored_format(path) == version
    assert (desk.scans(), desk.results()) == before
    desk.restart()
    assert {row.instrument for row in desk.station.log.results(0)} == {"cms"}
    peer.hello()
    peer.send(scans[150:])
    assert len(desk.scans()) == 300 and len(desk.recordings()) == 1
    assert not space.can_shrink(desk.station.log)
    space.compact(desk.station.log)
    assert space.can_shrink(desk.station.log)


def test_a_migration_that_fails_leaves_the_format_before_it(tmp_path, monkeypatch):
    released = schema.MIGRATIONS
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, "DROP TABLE cursors; SELECT nonsense"))
    with pytest.raises(InputError, match="nonsense"):
        Log(tmp_path)
    monkeypatch.undo()
    with Log(tmp_path) as log:
        assert log.cursor("mqtt") == 0
    assert schema.stored_format(tmp_path / schema.FILE_NAME) == len(released)


def test_another_program_s_file_is_left_alone(tmp_path):
    path = tmp_path / schema.FILE_NAME
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE theirs (x)")
    for contents, cause in [(path.read_bytes(), "not a breathd store"), (b"rubbish" * 999, "not a database")]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=cause):
            Log(tmp_path)
        assert [each.read_bytes() for each in tmp_path.iterdir()] == [contents]


def test_a_failed_transaction_keeps_nothing(tmp_path):
    with Log(tmp_path) as log:
        with pytest.raises(StoreError), log.transaction():
            log.save_cursor("mqtt", 5)
            log.add_bound("cms", 0, "no such recording")
        assert log.cursor("mqtt") == 0


def test_a_reader_sees_the_store_as_it_was_when_it_was_opened(desk):
    peer, scans = Peer(desk), breathing(60)
    peer.hello()
    peer.send(scans[:150])
    breaths = desk.results("breath")
    with Store(desk.folder) as store:
        peer.send(scans[150:])
        assert len(list(store.scans())) == 150
        assert list(store.results("breath")) == breaths
