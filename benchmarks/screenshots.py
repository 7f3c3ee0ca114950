"""Every view of the page, on a desktop and a tablet, in light and dark. Run: python benchmarks/screenshots.py FOLDER

All data is simulated. It takes a few minutes, and needs Chromium and Mosquitto.
The README's picture is monitor-ms-desktop-dark.png.
"""

import argparse
import contextlib
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from playwright.sync_api import sync_playwright

SCREENS = {"desktop": {"width": 1440, "height": 900}, "tablet": {"width": 820, "height": 1180}}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DRAWN = """() => document.querySelector("h1") && !document.querySelector("main").innerText.includes("Loading")
    && [...document.querySelectorAll("plot-figure")].every((figure) => figure.querySelector("svg"))"""
SECOND_STATION = '[instruments.capnograph]\ndriver = ["co2-sim", "--scenario", "obstructive"]\n'

direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def breathd(*arguments):
    command = [sys.executable, "-P", "-m", "breathd.daemon.cli", *map(str, arguments), "--zmq-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def wait_for(condition, what):
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if value := condition():
                return value
        time.sleep(0.5)
    sys.exit(f"gave up waiting for {what}")


class Studio:
    def __init__(self, page, url, folder):
        self.page, self.url, self.folder = page, url, folder

    def ask(self, path, **body):
        with direct.open(f"{self.url}/api/v1{path}", json.dumps(body).encode() if body else None, 30) as response:
            return json.load(response)

    def breaths_of(self, recording, count):
        wait_for(lambda: self.ask(f"/recordings/{recording}")["breaths"] >= count, f"{count} breaths")

    def closed(self, instrument):
        """Its latest two breath recordings."""
        rows = self.ask(f"/recordings?instrument={instrument}&role=breath&named=true")
        return [row["recording"] for row in rows if row["state"] == "closed"][-2:]

    def shoot(self, name, view=None, whole=True):
        if view is not None:
            self.page.goto(f"{self.url}/#/{view}")
        for screen, size in SCREENS.items():
            self.page.set_viewport_size(size)
            for theme in ("light", "dark"):
                self.page.emulate_media(color_scheme=theme)
                self.page.wait_for_timeout(400)
                self.page.wait_for_function(DRAWN)
                self.page.screenshot(path=self.folder / f"{name}-{screen}-{theme}.png", full_page=whole)


def take_all(studio, demo):
    ask, shoot, page = studio.ask, studio.shoot, studio.page
    wait_for(lambda: len(ask("/status")["instruments"]) == 4, "the demo's instruments")
    ask("/ward")  # the daemon listens to the ward from when it is first asked
    first = ask("/recordings/start", instrument="cms-demo", subject="P016", note="Fasting since 8")["recording"]
    page.goto(f"{studio.url}/#/instrument/co2-demo")
    page.get_by_role("button", name="Start recording").click()
    page.get_by_role("dialog").get_by_label("Subject").fill("P016")
    shoot("start-form", whole=False)
    page.keyboard.press("Escape")
    page.mouse.move(0, 0)
    studio.breaths_of(first, 7)
    second = ask("/recordings/start", instrument="cms-demo", subject="P017")["recording"]
    studio.breaths_of(second, 9)
    ask("/recordings/mark", instrument="cms-demo", note="Mint taken")
    shoot("overview", "")
    shoot("monitor-ms", "instrument/cms-demo")
    third = ask("/recordings/start", instrument="co2-demo", subject="P018")["recording"]
    shoot("monitor-ims", "instrument/ims-demo")
    shoot("monitor-gcms", "instrument/gcms-demo")
    studio.breaths_of(third, 4)
    shoot("monitor-co2", "instrument/co2-demo")

    ask("/recordings/stop", instrument="cms-demo")
    shoot("history", "history", whole=False)
    for kind, name in (("ms", "cms"), ("ims", "ims"), ("gcms", "gcms")):
        earlier, later = studio.closed(f"{name}-demo")
        shoot(f"review-{kind}", f"recording/{later}")
        shoot(f"compare-{kind}", f"compare/{earlier}/{later}")
    wait_for(lambda: any(alarm["state"] == "active" for alarm in ask("/alarms")), "an apnoea")
    shoot("alarm", "instrument/co2-demo")
    shoot("ward", "ward")
    ask("/alarms/acknowledge", instrument="co2-demo")
    ask("/recordings/stop", instrument="co2-demo")
    wait_for(lambda: studio.closed("co2-demo"), "the recording to close")
    shoot("review-co2", f"recording/{third}")
    page.goto(f"{studio.url}/#/recording/{second}")
    page.wait_for_timeout(400)
    page.wait_for_function(DRAWN)
    page.pdf(path=studio.folder / "printed.pdf", format="A4")

    page.goto(f"{studio.url}/#/")
    page.wait_for_timeout(2000)
    demo.terminate()
    page.get_by_text("No connection to the station").wait_for()
    shoot("stale-overview", "")
    shoot("stale-monitor", "instrument/cms-demo")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    chromium = shutil.which("chromium") or sys.exit("chromium is not on the PATH")
    mosquitto = (
        shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto") or sys.exit("mosquitto is not installed")
    )
    http, mqtt = free_port(), free_port()
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (scratch / "second.toml").write_text(SECOND_STATION)
        broker = stack.enter_context(subprocess.Popen([mosquitto, "-p", str(mqtt)]))  # on loopback
        stack.callback(broker.terminate)
        url = ["--mqtt-url", f"mqtt://127.0.0.1:{mqtt}"]
        demo = stack.enter_context(breathd("demo", "--station", "bay-1", "--http-port", http, *url))
        shared = [*url, "--http-port", 0, "--config", scratch / "second.toml"]
        stack.enter_context(breathd("run", "--station", "bay-2", "--data", scratch / "data", *shared))
        playwright = stack.enter_context(sync_playwright())
        browser = stack.enter_context(playwright.chromium.launch(executable_path=chromium, args=QUIET))
        page = browser.new_page(locale="en-GB")
        page.on("console", lambda message: print(message.text, file=sys.stderr))
        page.on("pageerror", lambda error: print(error.stack, file=sys.stderr))
        take_all(Studio(page, f"http://127.0.0.1:{http}", folder), demo)


if __name__ == "__main__":
    main()
