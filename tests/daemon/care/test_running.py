"""The commands beside one real daemon, which then outlives damage to its store."""

import random

from breathd.drivers import Link
from breathd.records.recordings import RecordingPlan
from breathd.storage import Store, schema

from support.processes import wait_for
from support.stores import command, naming, overwrite, printed
from support.traces import DESCRIPTION, breathing

WHO = "Q-90417"


def test_a_daemon_is_looked_after_while_it_takes_scans(daemon, tmp_path):
    data, scans = daemon.data, breathing(120)

    def recorded(subject, spool):
        with Link("ptr", DESCRIPTION, daemon.endpoint, spool, RecordingPlan(subject=subject)) as link:
            link.send(scans[:150])
            link.end()
            assert link.flush(30)
        return daemon.request("/api/v1/recordings?instrument=ptr")[1][-1]["recording"]

    with Link("bed", DESCRIPTION, daemon.endpoint, tmp_path / "spool") as bed:
        bed.send(scans[:200])
        theirs, other = recorded(WHO, data / "spool"), recorded("other", data / "spool")
        made = printed(data, "reprocess", theirs, other, "--method", "all")
        assert [row["reprocessed_from"] for row in made] == [theirs, other]
        assert daemon.request(f"/api/v1/recordings/{other}/setup")[1]["setup"]["analysis"]["method"] == "end-tidal"
        assert daemon.request("/api/v1/store/erase", b'{"subject": "other", "run": "another"}')[0] == 400

        assert naming(data, WHO)
        assert printed(data, "erase", WHO, "--yes")[0]["recordings"] == [theirs]
        assert naming(data, WHO) == [] and printed(data, "reprocess", "--list") == made[1:]
        command(data, "store", "compact")
        bed.send(scans[200:400])
        assert bed.flush(30) and printed(data, "backup", tmp_path / "backup")[0]["recordings"] == 2

        command(data, "store", "compact")  # which leaves no page in the write-ahead log
        with Store(data) as store:
            ((page,),) = store._reader.rows("SELECT rootpage FROM sqlite_master WHERE name = 'reprocessed'")
        overwrite(data / schema.FILE_NAME, 4096 * (page - 1), random.Random(0).randbytes(4096))
        assert "damaged" in command(data, "export", "--recording", made[1]["recording"], code=2)
        wait_for(lambda: daemon.log.count("is ready") == 2, "the salvage")
        bed.send(scans[400:])
        assert bed.flush(30)
    with Store(data) as store:
        assert [(row["scans"], row["error"]) for row in store.recordings()] in (
            [(600, None), (150, None)],
            [(150, None), (600, None)],
        )
    assert "store_damaged" in [alarm["name"] for alarm in daemon.status()["alarms"]]
    daemon.stop()
    assert "set aside" in daemon.log and WHO not in daemon.log
