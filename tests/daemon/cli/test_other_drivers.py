"""Drivers from other packages, found as pip would leave them."""

import json
import re
import socket

import pytest

from support.needs import ROOT
from support.processes import wait_for
from support.traces import breathing

PAGE = (ROOT / "docs" / "drivers.md").read_text()


def install(lab, entry_points, **modules):
    site = lab.folder / "site"
    (info := site / "acme-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[breathd.drivers]\n{entry_points}\n")
    for name, code in modules.items():
        (site / f"{name}.py").write_text(code)
    lab.env["PYTHONPATH"] = str(site)


@pytest.fixture
def instrument():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        yield server


def test_the_driver_in_the_docs_gives_breaths_a_gap_and_its_condition(lab, daemon, instrument):
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    install(lab, " = ".join(re.search(r'^(acme) = "(.*)"', PAGE, re.MULTILINE).groups()), acme=code)
    driver = lab.spawn("drive", "acme", *instrument.getsockname(), "--instrument", "acme", "--connect", daemon.endpoint)
    lines = [f"{n} {row[0]} {row[1]}\n" for n, row in enumerate(breathing(60).values)]
    lines[200] = "noise\n"
    with instrument.accept()[0] as connection:
        connection.sendall("".join(lines).encode())
    wait_for(lambda: (daemon.instrument("acme") or {}).get("condition"), "the instrument to be missed")
    daemon.wait_for_scans("acme", 299)
    assert daemon.instrument("acme")["condition"] == "the instrument does not answer"
    assert len(daemon.export("breath")) >= 13
    assert [gap["reason"] for gap in daemon.export("gap")] == ["the instrument skipped scans"]
    driver.terminate()
    assert driver.wait(60) == 0, driver.err.read_text()


def test_a_package_that_is_broken_or_takes_our_name_harms_no_other_driver(lab):
    good = """
from __future__ import annotations
from pathlib import Path
def drive(outlet: Unimported, out: Path, count: int = 3):
    "The good one."
    out.write_text(f"{outlet.instrument} {count + 1}")
"""
    install(lab, "good = good:drive\nbad = bad:drive\ncms-sim = bad:drive", good=good, bad="import nothing_such")
    listing = lab.run("drive", "--help").stdout
    assert all(each in listing for each in ("The good one.", "It cannot be loaded", "A simulated compact"))
    assert "No module named 'nothing_such'" in lab.refusal("drive", "bad", "--instrument", "x")
    (lab.folder / "a.toml").write_text(f"[instruments.mine]\ndriver = {json.dumps(['good', 'said', '--count', '6'])}")
    ports = ["--zmq-port", 0, "--mqtt-port", 0, "--http-port", 0]
    lab.spawn("run", "--config", "a.toml", "--data", "data", *ports)
    wait_for(lambda: (lab.folder / "said").exists() and (lab.folder / "said").read_text() == "mine 7", "the driver")
