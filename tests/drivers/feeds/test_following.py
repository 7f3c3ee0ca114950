"""`drive csv` and `drive advion`, with a real daemon."""

import json
import os
import re
import shutil
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from breathd.daemon.cli.drive_feeds import advion, csv
from breathd.drivers.feeds import follower
from breathd.drivers.feeds.rising import BAD_ROW

from support import spectrometers as made
from support.needs import real_data
from support.processes import of_kind, wait_for
from support.reading import read_path


def table(count, first=0, header="time_s,59\n"):
    """Its values count up from `first`, but for the first row's, which every run shares."""
    return (header + "".join(f"{n / 10},{n and first + n}\n" for n in range(count))).encode()


def column(count, first=0):
    return [n and first + n for n in range(count)]


def aged(path, seconds):
    for each in [path, *path.glob("*")] if path.is_dir() else [path]:
        os.utime(each, (time.time() - seconds,) * 2)


def test_a_real_advion_run_arrives_whole_through_growth_a_kill_and_zipping(bench, lab):
    files = made.unzipped(archive := real_data("ms/advion-cms.datx"))
    totals = [float(total) for total in re.findall(rb"<tic>(.*?)<", files["scans"])]
    driver, loose = lab.spawn("drive", "advion", bench.folder, *bench.flags), bench.folder / "2026_5_7_14_36_8"
    for share in (0.1, 0.3, 0.5):
        made.write_loose(loose, files, share)
        bench.daemon.wait_for_scans(bench.name, 90 * share)
    driver.kill()
    made.write_loose(loose, files, 0.7)
    driver = lab.spawn("drive", "advion", bench.folder, *bench.flags)
    bench.daemon.wait_for_scans(bench.name, 80)
    shutil.rmtree(loose)  # so the last scans are only ever in the archive
    shutil.copy(archive, bench.folder / "renamed.datx")
    bench.wait_for(-137)
    assert_allclose(bench.values().sum(axis=1), totals, rtol=1e-6)
    assert_array_equal(bench.values(), read_path(archive).values)
    driver.terminate()
    assert (driver.wait(30), bench.results("gap")) == (0, []) and "2026_5" not in driver.err.read_text()


def test_a_real_syft_export_gives_its_breaths_from_the_file_and_through_the_daemon(bench, lab):
    breaths = of_kind(lab.json("analyze", path := real_data("ms/sift-syft-export.csv")), "breath")
    assert 74 <= len(breaths) <= 86 and breaths[-1]["start_s"] < 360
    with bench.driving(csv, path):
        bench.wait_for(-1611)
    assert [each["start_s"] for each in bench.results("breath")] == pytest.approx([each["start_s"] for each in breaths])


def test_an_archive_beside_its_loose_files_is_no_second_run_and_the_next_run_is(bench, monkeypatch):
    monkeypatch.setattr(follower, "STEPS", 0)  # or each change of file waits for three of these slow scans
    first, second = made.advion(made.spectra(9)), made.advion(made.spectra(4, seed=1))
    with bench.driving(advion, bench.folder):
        made.write_loose(bench.folder / "a", first)
        bench.wait_for(9)
        made.grow(bench.folder / "a.datx", made.datx(first, "a")[:500])
        made.grow(bench.folder / "a.datx", made.datx(first, "a"))
        bench.wait_for(-9)
        shutil.copy(bench.folder / "a.datx", bench.folder / "copy.datx")
        made.write_loose(bench.folder / "day" / "b", second)
        bench.wait_for(-9, 4)
        shutil.copy(bench.folder / "a.datx", bench.folder / "late.datx")
        time.sleep(0.4)  # in which it must not end the run that is going
        bench.wait_for(-9, 4)
        shutil.rmtree(bench.folder / "day")
        bench.wait_for(-9, -4)


@pytest.mark.parametrize("everything", [False, True])
def test_old_runs_are_passed_over_unless_asked_for_and_missed_ones_are_sent(bench, everything):
    for name, count, age_s in (("old.csv", 3, 9000), ("older.csv", 4, 99000), ("going.csv", 5, 0)):
        (bench.folder / name).write_bytes(table(count, count))
        aged(bench.folder / name, age_s)
    (bench.folder / "~$going.csv").write_bytes(table(50))
    old = [-4, -3] * everything
    with bench.driving(csv, bench.folder, everything=everything):
        bench.wait_for(*old, 5)
    made.grow(bench.folder / "going.csv", table(6, 5))
    (bench.folder / "old.csv").rename(bench.folder / "kept.csv")
    for name, count in (("next.csv", 7), ("then.tsv", 8)):
        (bench.folder / name).write_bytes(table(count, count))
    with bench.driving(csv, bench.folder, everything=everything):
        bench.wait_for(*old, -6, -7, 8)


def test_runs_written_since_the_start_are_not_old_though_their_folder_comes_late(bench):
    with bench.driving(csv, bench.folder / "share"):
        bench.wait_for_condition(follower.NO_FOLDER)
        (bench.folder / "new").mkdir()
        time.sleep(0.05)  # a file's time may lag the clock by a tick
        for count in (3, 4):
            (bench.folder / "new" / f"{count}.csv").write_bytes(table(count))
        (bench.folder / "new").rename(bench.folder / "share")
        bench.wait_for(-3, 4)


@pytest.mark.parametrize("watched", [True, False], ids=["while watched", "while the driver is down"])
def test_a_file_that_is_written_over_is_a_new_run_though_it_begins_the_same(bench, watched):
    (path := bench.folder / "trace.csv").write_bytes(table(5, 100))
    with bench.driving(csv, path):
        bench.wait_for(5)
        if watched:
            path.write_bytes(table(9, 200))
            bench.wait_for(-5, 9)
    path.write_bytes(table(9, 200))
    with bench.driving(csv, path):
        made.grow(path, table(10, 200))
        bench.wait_for(-5, 10)
    assert bench.values().ravel().tolist() == column(5, 100) + column(10, 200)


def test_a_file_that_is_replaced_by_a_longer_copy_goes_on_and_so_does_one_that_is_rotated_away(bench):
    (path := bench.folder / "trace.csv").write_bytes(table(5))
    with bench.driving(csv, path):
        bench.wait_for(5)
        (bench.folder / "new").write_bytes(table(8))
        (bench.folder / "new").replace(path)
        bench.wait_for(8)
        made.grow(path, table(9))
        bench.wait_for(9)
        made.grow(path.rename(bench.folder / "trace.csv.1"), table(12))
        bench.wait_for(12)
        path.write_bytes(table(3, 500))
        bench.wait_for(-12, 3)


def test_a_copy_that_is_rotated_away_before_the_folder_is_looked_at_again_is_the_same_run(bench, monkeypatch):
    looking, look = threading.Event(), follower.Follower._look
    monkeypatch.setattr(follower.Follower, "_look", lambda self, choosing: looking.is_set() and look(self, choosing))
    (path := bench.folder / "trace.csv").write_bytes(table(5))
    looking.set()
    with bench.driving(csv, path):
        bench.wait_for(5)
        looking.clear()
        (bench.folder / "new").write_bytes(table(8))
        (bench.folder / "new").replace(path)
        bench.wait_for(8)
        made.grow(path, table(9))
        bench.wait_for(9)
        made.grow(path.rename(bench.folder / "trace.csv.1"), table(12))
        looking.set()
        bench.wait_for(12)


def test_a_run_that_holds_still_ends_with_its_last_line_and_what_comes_later_is_not_lost(bench):
    (path := bench.folder / "trace.csv").write_bytes(table(5).rstrip())
    with bench.driving(csv, path, idle=0.2):
        bench.wait_for(-5)
        made.grow(path, table(8))
        bench.wait_for(-5, -3)
    shutil.rmtree(bench.spool)  # the daemon's word alone is enough
    made.grow(path, table(10))
    with bench.driving(csv, path):
        bench.wait_for(-5, -3, 2)
    assert bench.values().ravel().tolist() == column(10)


def test_a_bad_row_is_a_gap_and_a_clock_that_begins_again_a_new_recording(bench, caplog):
    (path := bench.folder / "P017.csv").write_bytes(table(6).replace(b"0.3,3", b"0.3,x") + table(4))
    with bench.driving(csv, path):
        bench.wait_for(-5, 4)
    assert [gap["reason"] for gap in bench.results("gap")] == [BAD_ROW]
    assert caplog.text.count("line 5, column 2") == 1 and "P017" not in caplog.text


def test_a_backlog_lands_under_the_subject_that_it_came_from(bench):
    def start(subject):
        body = json.dumps({"instrument": bench.name, "subject": subject}).encode()
        assert bench.daemon.request("/api/v1/recordings/start", body, **{"Content-Type": "application/json"})[0] < 300
        time.sleep(0.1)  # longer than the rows below span

    path = bench.folder / "trace.csv"
    start("first")
    path.write_text("time_ms,59\n0,1\n10,2\n20,3\n")
    start("second")
    with bench.driving(csv, bench.folder):
        wait_for(lambda: len(bench.values()) == 3, "the backlog")
        (bench.folder / "next.csv").write_text("time_ms,59\n0,4\n10,5\n")
        bench.wait_for(-3, 2)
        start("third")
        made.grow(bench.folder / "next.csv", b"time_ms,59\n0,4\n10,5\n4000,6\n")
        bench.wait_for(-3, -2, 1)
    assert [(row["subject"], row["scans"]) for row in bench.recordings()] == [("first", 3), ("second", 2), ("third", 1)]


def test_a_missing_folder_and_an_unreadable_file_are_conditions_and_no_run_is_none(bench):
    folder = bench.folder / "share"
    with bench.driving(csv, folder):
        bench.wait_for_condition(follower.NO_FOLDER)
        folder.mkdir()
        bench.wait_for_condition(None)
        (folder / "a.csv").write_text("59,60\n1,2\n3,4\n")
        bench.wait_for_condition(follower.UNREADABLE)
        (folder / "b.csv").write_bytes(table(3))
        bench.wait_for(3)
        bench.wait_for_condition(None)
        made.grow(folder / "b.csv", table(3) + table(3, header="time_s,69\n"))
        bench.wait_for_condition(follower.UNREADABLE)
        bench.wait_for(-3)


def test_scans_outlast_the_daemons_death_even_if_their_file_is_written_over_meanwhile(bench, monkeypatch):
    read, note = set(), follower.Ledger.note
    monkeypatch.setattr(
        follower.Ledger, "note", lambda self, mark, inode: note(self, mark, inode) or read.add(mark.scans)
    )
    daemon = bench.daemon
    (path := bench.folder / "trace.csv").write_bytes(table(5))
    with bench.driving(csv, path):
        bench.wait_for(5)
        daemon.kill()
        made.grow(path, table(900))
        wait_for(lambda: 900 in read, "the driver to read on")
        path.write_bytes(table(7, 1000))
        daemon.start()
        bench.wait_for(-900, 7)
        assert sorted(bench.values().ravel().tolist()) == sorted(column(900) + column(7, 1000))


def test_a_daemon_with_another_store_gets_the_current_run_from_its_start(bench):
    (path := bench.folder / "trace.csv").write_bytes(table(5))
    with bench.driving(csv, path):
        bench.wait_for(5)
        made.grow(path, table(6))
        bench.wait_for(6)
        bench.daemon.kill()
        shutil.rmtree(bench.daemon.data)
        bench.daemon.start()
        bench.wait_for(6)


def test_beyond_its_memory_the_driver_leaves_scans_in_the_file_until_there_is_room(bench, monkeypatch):
    monkeypatch.setattr(follower, "MOST_HELD_BYTES", 1)
    monkeypatch.setattr("breathd.drivers.feeds.lines.READ_BYTES", 2000)
    (path := bench.folder / "trace.csv").write_bytes(table(1000))
    with bench.driving(csv, path, idle=0.1):
        bench.wait_for(-1000)
    assert_array_equal(bench.values().ravel(), np.arange(1000))
