"""Every view, on one run of `breathd demo` in which a target and the library's compounds have hostile names."""

import json
import re

import pytest
from playwright.sync_api import expect

from breathd.drivers.simulators.gcms import synthetic_library, write_msp

from support.browser import DESKTOP, go, press, region, start_recording, stop_recording, visit
from support.processes import Daemon, Lab, Mosquitto, accepts, wait_for

HOSTILE = "<script>alert(1)</script>"
LINKED = '<a href="/x">&amp;%{y}</a>'  # plotly would make a link of this

# How many colours a canvas has. One that shows nothing has a single one.
COLOURS = """(canvas) => new Set(new Uint32Array(
    canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer)).size"""


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("demo"))
    write_msp(synthetic_library(), library := lab.folder / "library.msp")
    library.write_text(re.sub("(?im)^name: synthetic (A|B|IS).*", f"Name: {HOSTILE}", library.read_text()))
    (lab.folder / "demo.toml").write_text(f"[[analysis.scoring.targets]]\nname = {json.dumps(HOSTILE)}\nmz = 59\n")
    demo = Daemon(lab)
    options = ["--config", "demo.toml", "--library", library, "--station", "bay-1", "--data", demo.data]
    try:
        demo.broker = Mosquitto(lab).start()  # which another station can share
        demo.process = lab.spawn("demo", *options, *demo.ports, "--mqtt-url", demo.broker.url)
        wait_for(lambda: accepts(demo.http_port) and demo.request("/healthz")[0] == 200, "the demo")
        yield demo
        demo.stop()
    finally:
        lab.close()


@pytest.fixture(scope="module")
def shared(browser, demo):
    """One page serves the tests in turn, since loading it and plotly is most of what each would cost."""
    with visit(browser, demo.url) as page:
        yield page


@pytest.fixture
def page(shared):
    go(shared, "Overview")
    yield shared
    shared.keyboard.press("Escape")
    shared.evaluate("dispatchEvent(new Event('afterprint'))")
    shared.emulate_media(media="screen", color_scheme="light")
    shared.set_viewport_size(DESKTOP)


def rows(page, name):
    return region(page, name).locator("tbody tr")


def expect_drawn(picture):
    wait_for(lambda: picture.locator("canvas").evaluate(COLOURS) > 20, "a picture on the canvas")


def test_a_subject_and_a_note_stay_text(page):
    go(page, "co2-demo")
    start_recording(page, HOSTILE, note=HOSTILE)
    for note in (HOSTILE, LINKED):
        press(page, "Mark event")
        page.get_by_label("What happened").fill(note)
        press(page, "Mark now")
        expect(page.locator("#notice")).to_contain_text(note)
    stop_recording(page)
    page.get_by_role("link", name="Review").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    expect(region(page, "Summary")).to_contain_text(HOSTILE)
    expect(region(page, "Events")).to_contain_text(f"Marked: {HOSTILE}")
    expect(page.get_by_role("img", name="Recorded waveform").locator(".annotation")).to_contain_text([HOSTILE, LINKED])
    expect(page.locator("body script, plot-figure a")).to_have_count(0)
    go(page, "History")
    page.get_by_role("combobox", name="Instrument").select_option("co2-demo")
    page.get_by_label("Search").fill(HOSTILE)
    expect(rows(page, "Recordings")).to_have_count(1)
    expect(rows(page, "Recordings").get_by_text(HOSTILE, exact=True)).to_have_count(2)


def test_a_recording_is_made_by_keyboard_and_live_updates_leave_the_focus_alone(page):
    keys = page.keyboard

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(30):
            keys.press("Tab")
            if target.evaluate("(element) => element === document.activeElement"):
                assert target.evaluate("(element) => getComputedStyle(element).outlineStyle") == "solid"
                return
        pytest.fail("the tab key never reached it")

    tab_to(page.get_by_role("navigation").get_by_role("link", name="co2-demo"))
    keys.press("Enter")
    tab_to(page.get_by_role("button", name="Start recording"))
    keys.press("Enter")
    keys.type("air-1")
    keys.press("Tab")
    keys.press("ArrowRight")
    keys.press("Shift+Tab")
    keys.press("Enter")
    expect(page.locator(".recording.on")).to_contain_text("air-1Room air")
    stop = page.get_by_role("button", name="Stop recording")
    expect(stop).to_be_focused()
    expect(page.locator(".recording .length")).not_to_have_text("0:00")
    keys.press("Enter")
    keys.press("Escape")
    expect(stop).to_be_focused()
    keys.press("Enter")
    tab_to(page.get_by_role("button", name="Stop", exact=True))
    keys.press("Enter")
    expect(page.get_by_role("button", name="Start recording")).to_be_focused()


def test_a_refusal_is_explained_in_the_form(page):
    go(page, "cms-demo")
    press(page, "Start recording")
    page.get_by_text("More options").click()
    page.get_by_label("Method of selecting scans").fill("guessing")
    press(page, "Start")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("no method 'guessing'")


def test_each_kind_of_result_is_shown_and_a_compound_name_stays_text(page):
    page.emulate_media(reduced_motion="no-preference")
    expect(page.locator(".card .badge")).to_have_text(["Simulated"] * 4)
    expect_drawn(region(page, "cms-demo").locator("live-waveform"))
    page.emulate_media(reduced_motion="reduce")

    go(page, "ims-demo")
    expect(rows(page, "Peaks").first).to_contain_text(re.compile(r"\d s.*\d ms"))
    expect_drawn(page.locator("heat-map"))

    go(page, "cms-demo")
    expect(page.get_by_role("group", name="Breathing rate").locator(".value")).to_have_text(re.compile(r"^1\d$"))
    target = region(page, "Target compounds").get_by_role("listitem")
    expect(target.get_by_role("heading")).to_have_text(HOSTILE)
    expect(target).to_contain_text(re.compile(r"\d+× room air"))
    expect(target.locator("plot-figure .point").first).to_be_attached()
    expect(rows(page, "From the breath").filter(has_text="m/z 59")).to_contain_text(HOSTILE)
    expect(region(page, "Sample").locator(".word")).to_have_text("Enough")

    go(page, "gcms-demo")
    expect(rows(page, "Compounds").get_by_text(HOSTILE, exact=True).first).to_be_attached()
    expect(page.get_by_role("img", name="Chromatogram")).to_contain_text(HOSTILE)
    expect(rows(page, "Latest runs").last).to_contain_text("Good")
    expect(page.locator("body script")).to_have_count(0)


def test_two_runs_are_compared_and_printed_in_light_without_controls(page):
    go(page, "History")
    page.get_by_role("combobox", name="Instrument").select_option("ims-demo")
    page.get_by_label("Search").fill("sim001")
    expect(rows(page, "Recordings")).to_have_text([re.compile("sim001.*ims-demo")] * 2)
    done = rows(page, "Recordings").filter(has_text="Complete")
    expect(done).to_have_count(2)
    for sample in ("Room air", "Breath"):
        done.filter(has_text=sample).get_by_role("checkbox").check()
    press(page, "Compare")
    expect(region(page, "Recording A")).to_contain_text("Room air")
    expect(page.locator("plot-figure image")).to_have_count(2)
    expect(rows(page, "Peak volumes").filter(has_text="Not found").first).to_be_visible()
    for scheme in ("dark", "light", "dark"):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("html")).to_have_attribute("data-theme", scheme)

    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    expect(page.get_by_role("button")).to_have_count(0)
    expect(page.get_by_text("Not a certified medical device")).to_be_visible()


def test_no_view_is_wider_than_a_tablet(page):
    page.set_viewport_size({"width": 768, "height": 1024})
    for tab in ("cms-demo", "co2-demo", "ims-demo", "gcms-demo", "History", "Ward", "Overview"):
        go(page, tab)
        expect(page.get_by_role("heading", level=1)).to_have_text(tab)
        assert page.evaluate("document.documentElement.scrollWidth") == 768, tab


def test_the_ward_shows_another_station_until_it_is_lost(page, demo, lab):
    other = Daemon(lab, "--mqtt-url", demo.broker.url).start()
    go(page, "Ward")
    own = region(page, "Station bay-1").get_by_role("listitem").filter(has_text=re.compile("^cms-demo"))
    expect(own.locator(".value")).to_have_text(re.compile(r"^1\d$"))
    expect(region(page, "Station ward")).to_contain_text("Online")
    other.kill()
    expect(region(page, "Station ward")).to_contain_text("Offline")


def test_a_browser_remembers_its_theme_and_sound_and_the_overview_needs_no_plotly(page):
    press(page, "Dark theme")
    press(page, "Sound off")
    expect(page.get_by_role("button", name="Sound on")).to_be_visible()
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    press(page, "Press for sound")
    press(page, "Sound on")
    press(page, "Light theme")
    expect(page.get_by_role("img", name="Chromatogram")).to_be_visible()
    expect(page.locator("script")).to_have_count(1)
