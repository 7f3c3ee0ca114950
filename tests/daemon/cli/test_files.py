import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest

from breathd.processing.settings import METHODS
from breathd.records import Scans

from support.needs import real_data
from support.processes import json_lines, of_kind
from support.traces import breathing, write_csv


@pytest.fixture
def path(tmp_path):
    return write_csv(tmp_path / "my trace $1$.csv", breathing(60))


def test_analyze_prints_tables_for_people(lab, path):
    text = lab.run("analyze", path).stdout
    assert "15 breaths in 0:01:00" in text
    assert "2 of 4 channels are on the breath, 2 of them confirmed" in text
    assert "ppb" not in text


def test_analyze_confirms_the_exhaled_ions_of_a_real_recording_and_not_the_reagent(lab):
    results = lab.json("analyze", real_data("ms/ptr-viewer-10hz.txt"))
    confirmed = {round(float(score["feature"]), 2): score["confirmed"] for score in of_kind(results, "on_breath")}
    assert (confirmed[60.05], confirmed[69.07], confirmed[21.02]) == (True, True, False)


def test_the_tracer_and_method_can_be_chosen(lab, path):
    results = lab.json("analyze", path, "--tracer", "m/z 69", "--method", "peaks", "--trace")
    assert {(b["tracer"], b["method"]) for b in of_kind(results, "breath")} == {("69", "peaks")}
    assert len(of_kind(results, "trace")) == 300


def test_a_file_of_air_can_be_the_background(lab, path, tmp_path):
    air = Scans(np.arange(50.0), np.random.default_rng(0).normal([1e6, 5, 10, 30], 0.1, (50, 4)))
    results = lab.json("analyze", path, "--background", write_csv(tmp_path / "air.csv", air))
    scores = {score["feature"]: score for score in of_kind(results, "on_breath")}
    assert scores["59"]["fold_change"] == pytest.approx(210, rel=0.05)


def test_a_plot_shades_breaths_and_gaps(lab, tmp_path):
    scans = breathing(400)
    kept = (scans.t_s < 100) | (scans.t_s > 120)
    lab.run(
        "analyze", write_csv(tmp_path / "試料 $x^$.csv", Scans(scans.t_s[kept], scans.values[kept])), "--plot", "a.png"
    )
    pixels = (matplotlib.image.imread(tmp_path / "a.png")[..., :3] * 255).round()
    assert (pixels == [0xCD, 0xE6, 0xF5]).all(axis=-1).mean() > 0.15
    assert (pixels == [0xEE, 0xEE, 0xEE]).all(axis=-1).mean() > 0.01


def test_one_unreadable_file_does_not_stop_the_others(lab, path):
    done = lab.run("analyze", "absent.csv", path, "--json", code=2)
    assert "absent.csv" in done.stderr
    assert [breath["file"] for breath in of_kind(json_lines(done.stdout), "breath")] == [str(path)] * 15


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--tracer", "77"], "no channel '77'; the channels are 21, 59, 69, 100"),
        (["--method", "best"], "no method 'best'"),
        (["--kind", "nmr"], "--kind"),
        (["--masses", "59,x"], "--masses has 'x'"),
        (["--plot", "absent/a.png"], "no folder absent"),
    ],
)
def test_a_bad_flag_gets_one_line(lab, path, flags, cause):
    assert cause in lab.refusal("analyze", path, *flags)


def test_inspect_says_what_was_read(lab, path):
    (facts,) = lab.json("inspect", path)
    assert (facts["format"], facts["scans"], facts["duration_s"]) == ("csv", 300, pytest.approx(59.8))
    assert facts["total_intensity"] == pytest.approx(breathing(60).values.sum())


def test_the_help_names_every_method(lab):
    text = "".join(lab.run("analyze", "--help").stdout.split())
    assert [method for method in METHODS if method not in text] == []


def test_the_help_loads_no_heavy_library():
    probe = "import sys, breathd.daemon.cli; print(*{'numpy', 'zmq', 'aiohttp', 'rich', 'asyncio'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-P", "-c", probe], capture_output=True, check=True).stdout.strip() == b""
