"""A live driver of a GC-IMS."""

import re
import sqlite3
from contextlib import closing

import pytest

from breathd.drivers import Link
from breathd.drivers.link.live import ABANDONED
from breathd.drivers.link.spool_rows import MIGRATIONS
from breathd.drivers.simulators.ims import IMS_SCENARIOS, ImsSimulator
from breathd.records import Description, InputError
from breathd.records.recordings import RecordingPlan

from support.processes import Daemon
from support.runs import recordings
from support.traces import DESCRIPTION, breathing

SIMULATOR = ImsSimulator(IMS_SCENARIOS["short"])
SPECTRA = SIMULATOR.read(40)


def link_to(daemon, plan=None, description=SIMULATOR.description):
    return Link("ims", description, daemon.endpoint, daemon.lab.folder / "spool", plan)


def test_a_restart_goes_on_with_a_run_unshifted_unless_its_times_begin_again(daemon):
    for rows in (slice(0, 10), slice(20, 30), slice(0, 40)):
        with link_to(daemon, RecordingPlan(subject="P7")) as link:
            link.send(SPECTRA[rows])
            if rows.stop == 40:
                link.end()
            assert link.flush(60)
    assert [(r["subject"], r["scans"], r["error"]) for r in recordings(daemon)] == [
        ("P7", 20, ABANDONED),
        ("P7", 40, None),
    ]
    (gap,) = daemon.export("gap")
    assert (gap["start_s"], gap["end_s"]) == pytest.approx(SPECTRA.t_s[[9, 20]])


def test_spooled_runs_keep_their_plans_and_one_that_is_refused_holds_up_no_other(lab, caplog):
    daemon = Daemon(lab)
    for plan in (RecordingPlan(background="nothing"), RecordingPlan(role="blank")):
        with link_to(daemon, plan) as link:
            link.send(SPECTRA)
            link.end()
    with link_to(daemon.start()) as link:
        link.send(SPECTRA)
        link.end("the door was opened")
        assert link.flush(60)
    assert [(r["role"], r["error"]) for r in recordings(daemon)] == [("blank", None), ("breath", "the door was opened")]
    assert "an earlier recording stays" in caplog.text


def test_a_spool_from_before_plans_is_taken_up(lab):
    daemon = Daemon(lab)
    with link_to(daemon, description=DESCRIPTION) as link:
        link.send(breathing(10))
    with closing(sqlite3.connect(lab.folder / "spool" / "ims.spool")) as db:
        for table, column in re.findall(r"TABLE (\w+) ADD COLUMN (\w+)", "".join(MIGRATIONS)):
            db.execute(f"ALTER TABLE {table} DROP {column}")
        db.execute("UPDATE streams SET description = (SELECT description FROM descriptions)")
        db.executescript("DROP TABLE descriptions; PRAGMA user_version = 1")
    with link_to(daemon.start(), description=DESCRIPTION) as link:
        assert link.flush(60)
    assert daemon.instrument("ims")["scans"] == len(breathing(10))


def test_a_gc_ms_is_told_how_to_send_its_runs(lab):
    with pytest.raises(InputError, match="send_run"):
        link_to(Daemon(lab), description=Description(kind="gcms"))
