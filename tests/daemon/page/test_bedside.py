"""The page beside a subject on a capnograph, against the real daemon."""

import csv
import re
import signal
from contextlib import closing

import pytest
from playwright.sync_api import expect

from support.browser import go, press, region, start_recording, stop_recording, visit
from support.played_capnograph import END_TIDAL_MMHG, RATE_PER_MIN, PlayedCapnograph
from support.processes import Daemon, Lab

AGE = re.compile(r"\d+\ss ago")
STALE = re.compile(r"\bstale\b")
HOUR_MS = 3_600_000

# Moves the page's clocks, has it draw as it does on waking, and says how it looks at that very moment.
AFTER = """async ([steadyMs, wallMs]) => {
  clocks.steadyMs += steadyMs;
  clocks.wallMs += wallMs;
  document.dispatchEvent(new Event("visibilitychange"));
  await null;
  return [...document.querySelectorAll(".numeric")].map((each) => each.classList.contains("stale"));
}"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with closing(Lab(tmp_path_factory.mktemp("bedside"))) as lab:
        (lab.folder / "quick.toml").write_text(
            "[analysis.capnogram]\napnoea_s = 4\n[alarms.rate_high]\nenabled = false\n"
        )
        yield Daemon(lab, "--config", "quick.toml").start()


@pytest.fixture(scope="module")
def capnograph(daemon):
    with closing(PlayedCapnograph("capno", daemon.endpoint, daemon.lab.folder / "spool")) as capnograph:
        yield capnograph


@pytest.fixture(scope="module")
def page(browser, daemon, capnograph):
    """In a browser whose wall clock is hours out."""
    with visit(browser, daemon.url, wall_error_ms=-5 * HOUR_MS) as page:
        yield page


def number(page, name):
    return page.get_by_role("group", name=name, exact=True)


def expect_live(page):
    expect(region(page, "Instrument")).to_contain_text("Working")
    for name, value in (("Breathing rate", RATE_PER_MIN), ("End-tidal CO₂", END_TIDAL_MMHG)):
        expect(number(page, name).locator(".value")).to_have_text(str(value))
        expect(number(page, name)).not_to_have_class(STALE)


def expect_stale(page, why):
    expect(region(page, "Instrument")).to_contain_text(why)
    expect(region(page, "Breaths")).to_contain_text("Not live")
    for name in ("Breathing rate", "End-tidal CO₂"):
        expect(number(page, name)).to_have_class(STALE)
        expect(number(page, name)).to_contain_text(AGE)


def test_a_subject_is_recorded_through_an_apnoea_and_a_restart_and_then_reviewed(page, daemon, capnograph):
    go(page, "capno")
    expect(page.locator(".heading")).to_contain_text("Simulated")
    expect(page.get_by_role("contentinfo")).to_contain_text("Not a certified medical device")
    start_recording(page, "P017")
    expect(region(page, "Latest breaths").locator("tbody tr").nth(1)).to_be_attached()
    expect_live(page)
    expect(region(page, "Breaths")).to_contain_text("Good")

    capnograph.breathing = False
    press(page, "Mark event")
    press(page, "Cough")
    alarm = region(page, "Alarms").locator(".alarm", has_text="Apnoea")
    expect(alarm.get_by_role("alert")).to_be_visible()
    expect(page).to_have_title(re.compile("^!!! Apnoea"))
    expect(region(page, "Breaths")).to_contain_text("No breaths")
    expect(number(page, "Breathing rate").locator(".value")).to_have_text("– –")
    press(alarm, "Silence 2 min")
    expect(alarm).to_contain_text(re.compile(r"Silenced \d:\d\d"))
    press(alarm, "Acknowledge")
    expect(alarm).to_contain_text("Acknowledged")
    assert [each["acknowledged"] for each in daemon.status()["alarms"] if each["name"] == "apnoea"] == [True]
    capnograph.breathing = True
    expect(alarm).to_have_count(0)

    daemon.kill()
    expect_stale(page, "No connection")
    expect(region(page, "Alarms")).to_contain_text("No connection to the station")
    expect(page.get_by_role("button", name="Stop recording")).to_be_disabled()
    go(page, "History")
    expect(page.locator("main")).to_contain_text("needs a connection")
    go(page, "capno")
    daemon.start()
    expect_live(page)
    expect(region(page, "Alarms")).not_to_contain_text("No connection")

    stop_recording(page)
    go(page, "History")
    page.get_by_label("Search").fill("p017")
    expect(region(page, "Recordings").locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name="P017").click()
    expect(page.get_by_role("img", name="Recorded waveform")).to_contain_text("Cough")
    expect(page.locator("main")).not_to_contain_text("is not over")
    expect(region(page, "Events")).to_contain_text("Alarm acknowledged: Apnoea")
    press(page, "Download")
    with page.expect_download() as download:
        press(page.get_by_role("dialog"), "Download")
    rows = list(csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))
    assert {(row["kind"], row["subject"]) for row in rows} == {("breath", "P017")}
    expect(region(page, "Breaths").locator("tbody tr")).to_have_count(len(rows))


def test_stale_numbers_never_look_live(page, daemon, capnograph):
    go(page, "capno")
    expect_live(page)

    assert page.evaluate(AFTER, [0, HOUR_MS]) == [True, True], "woken from a sleep that stopped the steady clock"
    expect_live(page)

    daemon.process.send_signal(signal.SIGSTOP)
    assert page.evaluate(AFTER, [2800, 2800]) == [True, True], "frozen with its socket open"
    expect_stale(page, "No connection")
    daemon.process.send_signal(signal.SIGCONT)
    expect_live(page)

    capnograph.scanning = False
    expect_stale(page, "No data")
    page.add_init_script("""(window.watch = new MutationObserver(() => {
        if (document.querySelector(".numeric:not(.stale)")) console.error("a stale number looked live");
    })).observe(document, { subtree: true, childList: true, attributes: true })""")
    page.reload()
    expect_stale(page, "No data")
    page.evaluate("watch.disconnect()")
    capnograph.scanning = True
    expect(region(page, "Instrument")).to_contain_text("Working")
