"""The example study and its report, which is opened in Chromium."""

import csv
import html
import json
import re
import shlex

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from breathd.daemon.study.report.markers import markers_section
from breathd.daemon.study.report.overview import group_styles
from breathd.daemon.study.report.plots import frequency_plot
from breathd.drivers.simulators.study import MARKERS, TRACED_MARKERS
from breathd.processing.study.marker_design import MarkerSettings
from breathd.processing.study.table import Feature, SampleInfo, StudyTable

from support.browser import QUIET, TIMEOUT_MS
from support.needs import program

ODD = ["<b>ill</b> %{x}", "</script><i>&lt;"]


def plots_of(path):
    found = re.findall(r'aria-label="([^"]*)" data-plot="([^"]*)"', path.read_text(encoding="utf-8"))
    return {html.unescape(title): json.loads(html.unescape(plot)) for title, plot in found}


def test_the_examples_commands_work_and_find_what_was_planted(study, tmp_path, monkeypatch):
    (made,) = study("example", "trial", "--json").objects
    monkeypatch.chdir(tmp_path / "trial")
    note, results = (tmp_path / "trial" / "README.md").read_text(), {}
    assert re.findall(r"^breathd .*", note, re.MULTILINE) == made["commands"]
    for _, _, name, *rest in map(shlex.split, made["commands"]):
        if name in ("table", "on-breath", "markers", "model", "predict", "report"):  # the others have their own tests
            outcome = study(name, *rest, "--json", "-j", 1)
            assert outcome.code == 0 and "warning" not in outcome.err
            results[name] = outcome.objects
    assert {marker["name"] for marker in results["markers"] if marker["level"] == "significant"} >= set(MARKERS)
    assert len(results["predict"]) == 24 and {each["predicted"] for each in results["predict"]} == {"case", "control"}
    sources = {score["name"].split()[1][0] for score in results["on-breath"] if score["on_breath"]}
    assert sources == {"A", "C"} and results["report"][0]["absent"] == {}

    text, plots = (tmp_path / "trial" / "report.html").read_text("utf-8"), plots_of(tmp_path / "trial" / "report.html")
    every = sum(score["by_sd"] and score["by_t_test"] and score["by_auc"] for score in results["on-breath"])
    assert f"all three: {every}" in text and "not a certified medical device" in text
    assert [len(trace["x"]) for by in ("group", "batch") for trace in plots[f"Breaths by {by}"]["data"]] == [12] * 4
    volcano = [x for trace in plots["case against control"]["data"] if trace["name"] == "control" for x in trace["x"]]
    expected = [-np.log2(marker["fold_change"]) for marker in results["markers"] if marker["group"] == "control"]
    assert sorted(volcano) == pytest.approx(sorted(expected), rel=1e-5)
    lasso, _ = plots["ROC curves of case against control"]["data"]
    assert np.trapezoid(lasso["y"], lasso["x"]) == pytest.approx(results["model"][0]["auc"])
    traced = study("markers", "traces.csv", "--json", "-j", 1).objects
    assert {m["feature"] for m in traced if m["level"] == "significant"} >= set(map(str, TRACED_MARKERS))


def test_a_value_that_was_filled_in_is_drawn_hollow_at_its_amount():
    samples = [SampleInfo(name=f"s{row}", row=row, group="ab"[row // 3]) for row in range(6)]
    values = np.array([[90.0], [95], [99], [4], [3], [np.nan]])
    table = StudyTable(samples, [Feature(label="x")], values, values > 3)
    *_, strips = markers_section(table, MarkerSettings(), group_styles(table)).parts
    _, low = json.loads(html.unescape(re.findall('data-plot="([^"]*)"', strips)[0]))["data"]
    assert (low["y"], low["marker"]["symbol"]) == ([4, 3, 0], ["square", "square-open", "square-open"])


def test_a_frequency_at_the_limit_is_in_the_bar_that_begins_there():
    passed, seldom = (bars["y"] for bars in frequency_plot([0, 0.3, 0.45, 0.5, 1], 0.5)["data"])
    assert (np.flatnonzero(passed).tolist(), np.flatnonzero(seldom).tolist()) == ([5, 9], [3, 4])


def test_the_example_writes_over_nothing(study, sheet, tmp_path):
    sheet("my own")
    outcome = study("example", ".")
    assert outcome.code == 2 and "study.csv: this is there already" in outcome.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("study.csv", "my own\n")]


@pytest.mark.parametrize(
    ("lines", "absent"),
    [
        (["sample,x", "a,1"], {"pca": "needs 3 breaths", "markers": "two groups", "prediction": "two groups"}),
        (["sample,group,x,y", "a,1,,", "b,1,,", "c,2,,", "d,2,,"], {"pca": "two features", "prediction": "too small"}),
        (["sample,group,x,y", "a,1,1,2", "b,1,2,1", "c,2,5,3", "d,2,6,-1", "e,3,1,1"], {"prediction": "too small"}),
    ],
)
def test_a_section_that_does_not_apply_says_why_and_the_rest_appear(study, sheet, tmp_path, lines, absent):
    (result,) = study("report", sheet(*lines), "--json").objects
    text, absent = (tmp_path / "study-report.html").read_text("utf-8"), absent | {"on-breath": "no backgrounds"}
    assert result["absent"].keys() == absent.keys() and len(result["sections"]) == 6 - len(absent)
    assert all(words in result["absent"][key] and words in text for key, words in absent.items())


def test_rows_that_a_section_cannot_use_are_named_in_it(study, sheet, tmp_path):
    lines = ["sample,role,pair,x", "a,,1,90", "b,,2,95", "c,,3,99", "d,background,1,1", "e,background,2,2"]
    assert "on-breath" in study("report", sheet(*lines), "--json", "--encoding", "cp1250").objects[0]["sections"]
    text = html.unescape((tmp_path / "study-report.html").read_text("utf-8"))
    assert "On the breath: left out: row 4, sample 'c'" in text and "over 2 pairs" in text
    assert "<dt>encoding</dt><dd>cp1250</dd>" in text


def test_a_browser_draws_it_alone_and_shows_users_text_as_text(study, tmp_path):
    chromium, rng = program("chromium"), np.random.default_rng(0)
    rows = [[f"{ODD[0]}{n}", ODD[n % 2], ODD[n // 2], 50 * (n % 2) + rng.random(), rng.random()] for n in range(4)]
    with (tmp_path / "odd.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["sample", "group", "batch", *ODD], *rows])
    assert study("report", "odd.csv", "--title", ODD[1], "-o", "odd.html").code == 0
    faults, requests, url = [], [], (tmp_path / "odd.html").as_uri()
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser:
        page = browser.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        page.wait_for_selector("body[data-drawn]", timeout=TIMEOUT_MS)
        assert page.inner_text("h1") == ODD[1] and page.locator("b, i, tspan[style*=bold]").count() == 0
        assert page.locator("#pca .legendtext").all_text_contents() == sorted(ODD) * 2
        assert f"{ODD[1]} →" in page.locator("#markers .annotation-text").all_text_contents()
        page.evaluate("Plotly.Fx.hover(document.querySelector('.plot'), [{ curveNumber: 1, pointNumber: 0 }])")
        assert page.text_content(".hovertext") == f"{ODD[0]}0"
        page.emulate_media(media="print")
        assert page.locator(".printed:visible").count() == page.locator(".plot").count() >= 4
    assert not faults and [each for each in requests if not each.startswith(("data:", "blob:"))] == [url]
