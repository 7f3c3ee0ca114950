"""The cache, the worker processes and the cluster."""

import os
import signal
import stat
import sys
from pathlib import Path

import numpy as np
import pytest

from breathd.daemon.study import cache, cluster
from breathd.daemon.study.runs import Reporter
from breathd.daemon.study.samples import read_study
from breathd.daemon.study.sources import InFile
from breathd.daemon.study.work import Means, Work
from breathd.drivers.simulators.gcms import write_msp

from support.desk import Peer
from support.gcms_studies import simulated_lists
from support.needs import real_data
from support.processes import free_port, wait_for
from support.studies import table_of
from support.study_steps import Log, Word, calls, read_word
from support.traces import breathing, write_csv


@pytest.fixture
def work(tmp_path, sheet):
    """Gives the words that were read, and what was said. The calls are in `log`."""
    (tmp_path / "log").mkdir()

    def run(*words, prefix="f", progress=lambda share: None, **means):
        for number, word in enumerate(words):
            (tmp_path / f"{prefix}{number}").write_text(word)
        study, said = read_study(sheet("sample,file", *(f"s{n},{prefix}{n}" for n in range(len(words))))), []
        means = Means(**{"data": tmp_path, "cache": tmp_path / "cache" / "studies"} | means)
        with Work(study, means, Reporter(progress, said.append, said.append)) as each:
            results = each.each(read_word, Word, dict.fromkeys(study.samples, Log(str(tmp_path / "log"))))
        return [result.text for result in results.values()], [str(each).partition("study.csv, ")[2] for each in said]

    return run


def test_content_is_processed_once_under_any_name_and_again_when_it_or_the_code_changes(work, tmp_path, monkeypatch):
    assert work("a", "b", "a") == (["a", "b", "a"], [])
    assert work("b", "c", prefix="other") == (["b", "c"], [])
    assert calls(tmp_path / "log") == ["a", "b", "c"]
    monkeypatch.setattr(cache, "code_version", lambda: "next")
    work("a")
    assert calls(tmp_path / "log") == ["a", "a", "b", "c"]


def test_entries_are_private_and_damaged_ones_are_computed_again(work, tmp_path):
    work("a", "b", "c")
    folder = tmp_path / "cache" / "studies"
    first, second, third = folder.iterdir()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, first)] == [0o700, 0o600]
    first.write_bytes(third.read_bytes())
    second.write_bytes(second.read_bytes()[:-1])
    assert work("a", "b", "c") == (["a", "b", "c"], [])
    assert len(calls(tmp_path / "log")) == 5


def test_the_cache_is_bounded_and_one_that_cannot_be_written_only_warns(work, tmp_path, monkeypatch):
    work("a")
    (old,) = (tmp_path / "cache" / "studies").iterdir()
    os.utime(old, (0, 0))
    work("b")
    assert not old.exists()
    monkeypatch.setattr(cache, "MOST_BYTES", 100)
    work("c", "d")
    assert len(list(old.parent.iterdir())) == 1
    words, said = work("a", "b", cache=tmp_path / "f0" / "cache")
    assert (words, len(said)) == (["a", "b"], 1)


def test_a_failure_is_named_and_not_kept_and_nor_is_a_file_that_changed(work, tmp_path):
    for _ in range(2):
        words, said = work("refuse", "a", "crash", "grow")
    assert (words, calls(tmp_path / "log")) == (["a", "grow"], ["a", *sorted(["crash", "grow", "refuse"] * 2)])
    assert said == [
        "row 5: sample 's3': it changed while it was being read",
        f"row 2: sample 's0': {tmp_path / 'f0'}: this is refused",
        "row 4: sample 's2': processing failed: ZeroDivisionError()",
    ]


def test_a_worker_that_dies_loses_no_sample_but_the_one_that_keeps_killing_it(work):
    words, said = work("stumble", "die", "a", "b", jobs=2)
    assert words == ["stumble", "a", "b"]
    assert said == ["row 3: sample 's1': its worker died 2 times, perhaps for want of memory"]


def test_ctrl_c_ends_the_workers_and_keeps_what_was_finished(work, tmp_path):
    def interrupt(share):
        wait_for(lambda: "hang" in calls(tmp_path / "log"), "the other worker")
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        work("a", "hang", jobs=2, progress=interrupt)
    for call in (tmp_path / "log").iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(call.name.rpartition("-")[2]), 0)
    assert work("a") == (["a"], [])
    assert calls(tmp_path / "log") == ["a", "hang"]


def test_settings_that_bear_on_a_sample_are_part_of_its_key(table, sheet):
    write_csv(Path("a.csv"), breathing(20))
    path = sheet("sample,file", "a,a.csv")
    first, other, again = (table(path, "--method", method).out for method in ("peaks", "all", "peaks"))
    assert first == again == table(path, "--method", "peaks", "--no-cache").out != other


def test_a_folder_is_packed_whole_and_without_its_name():
    data = InFile(real_data("gcms/runs/agilent-scan-and-sim.D"))
    with data.packed().opened() as opened:
        assert "agilent" not in str(opened.path)
        assert (len(opened.gcms()), InFile(opened.path).content()) == (1307, data.content())
    assert not opened.path.exists()


def test_a_missing_dask_and_a_missing_scheduler_are_one_line_each(table, sheet, monkeypatch):
    write_csv(Path("a.csv"), breathing(20))
    flags = [sheet("sample,file", "a,a.csv"), "--scheduler", f"tcp://127.0.0.1:{free_port()}"]
    assert "must look like tcp://HOST:8786" in table(*flags[:2], "foo://127.0.0.1:1").err
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    for cause in ("no Dask scheduler answers there", "pip install 'breathd[dask]'"):
        done = table(*flags)
        assert (done.code, len(done.err.splitlines()), cause in done.err) == (2, 1, True)
        monkeypatch.setitem(sys.modules, "distributed", None)


@pytest.fixture
def dask(lab):
    """A scheduler's address, and two worker processes in a folder of their own, which nothing restarts."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    lab.folder = lab.folder / "elsewhere"
    lab.folder.mkdir()
    with LocalCluster(n_workers=0, silence_logs=50, **local) as scheduler:
        flags = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--no-nanny"]
        words = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, "--nthreads", "1"]
        workers = [lab.start([*words, *flags, "--local-directory", lab.folder]) for _ in range(2)]
        with Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield scheduler.scheduler_address, workers
        lab.close()


def test_a_dask_cluster_gives_the_table_of_one_process_also_when_a_worker_is_killed(dask, table, sheet, desk):
    address, workers = dask
    for number, peaks in enumerate(simulated_lists(12, 40)):
        write_msp(peaks, f"{number}.msp")
    Path("cut.msp").write_text(Path("0.msp").read_text() + "NAME: x\nNum Peaks: 1\n43 -5\n")
    sheet("sample,file", *(f"s{number},{number}.msp" for number in range(12)), "cut,cut.msp")
    alone = table("study.csv", "--jobs", "1", "--no-cache")
    assert (len(alone.rows), "row 14: sample 'cut': cut.msp, line" in alone.err) == (12, True)
    assert table("study.csv", "--scheduler", address, "--no-cache") == alone

    def kill_one(share):
        if 0.05 < share < 0.3:
            workers[0].kill()

    made, _ = table_of(Path("study.csv"), scheduler=address, progress=kill_one)
    np.testing.assert_array_equal(made.values, table_of(Path("study.csv"))[0].values)
    assert [each.wait(60) if each is workers[0] else each.poll() for each in workers] == [-signal.SIGKILL, None]

    peer = Peer(desk)
    peer.hello()
    peer.stream_in(breathing(20), 50)
    peer.end()
    flags = [sheet("sample,recording", f"a,{desk.recordings()[0]['recording']}"), "--data", desk.folder, "--no-cache"]
    assert table(*flags, "--scheduler", address) == table(*flags)
