"""Chromium, and a page in it that may neither log an error nor reach another host."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
DESKTOP = {"width": 1280, "height": 800}
TIMEOUT_MS = 60_000  # it only ends a test that has already failed

expect.set_options(timeout=TIMEOUT_MS)

# Lets a test move the page's clocks, so that it need not measure real time.
CLOCKS = """{
  const [steady, wall] = [performance.now.bind(performance), Date.now];
  window.clocks = { steadyMs: 0, wallMs: 0 };
  performance.now = () => steady() + clocks.steadyMs;
  Date.now = () => wall() + clocks.wallMs;
}"""


@contextmanager
def visit(browser, url, wall_error_ms=0):
    """The page at `url`. On leaving, it fails for any console error, pop-up or request to elsewhere."""
    faults = []
    elsewhere = re.compile(rf"^(?!(http|ws){re.escape(url.removeprefix('http'))}/|data:|blob:)")

    def refuse(route):
        faults.append(f"a request to {route.request.url}")
        route.abort()

    def dismiss(dialog):
        faults.append(f"a pop-up saying {dialog.message!r}")
        dialog.dismiss()

    # Without a GPU a scrolling waveform takes a third of a core, so only a test that asks for it has one.
    with browser.new_context(viewport=DESKTOP, locale="en-GB", reduced_motion="reduce") as context:
        context.set_default_timeout(TIMEOUT_MS)
        context.route(elsewhere, refuse)
        context.add_init_script(f"{CLOCKS}; clocks.wallMs = {wall_error_ms};")
        page = context.new_page()
        page.on(
            "console", lambda message: message.type == "error" and faults.append(f"{message.text} {message.location}")
        )
        page.on("pageerror", lambda error: faults.append(f"uncaught: {error.stack}"))
        page.on("websocket", lambda socket: elsewhere.match(socket.url) and faults.append(socket.url))
        page.on("dialog", dismiss)
        page.goto(url)
        try:
            yield page
        finally:
            assert not faults, "\n".join(faults)


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def go(page, tab):
    page.get_by_role("navigation").get_by_role("link", name=re.compile(f"^{tab}")).click()


def start_recording(page, subject, note=None):
    press(page, "Start recording")
    page.get_by_role("dialog").get_by_label("Subject").fill(subject)
    if note is not None:
        page.get_by_text("More options").click()
        page.get_by_role("dialog").get_by_label("Note").fill(note)
    press(page, "Start")
    expect(page.locator(".recording.on strong")).to_have_text(subject)


def stop_recording(page):
    press(page, "Stop recording")
    press(page, "Stop")
    expect(page.locator("main")).to_contain_text("No subject is being recorded")
