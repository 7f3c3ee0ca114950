"""`breathd record`, `status` and the routes behind them."""

import csv
import io

from support.processes import Subscriber, wait_for
from support.traces import breathing, write_csv

HOSTILE = "=cmd|\"[bold]<b>\x1b[2J'; DROP TABLE private;--"


def test_an_operator_records_a_subject_on_a_live_driver(lab, daemon):
    url = "--url", daemon.url
    subscriber = Subscriber(lab, daemon.mqtt_port, "breathd/+/+/+")
    assert "no instrument is connected" in lab.refusal("record", "start", *url)
    lab.spawn("drive", "cms-sim", "--instrument", "sim", "--connect", daemon.endpoint, "--speed", 5)
    daemon.wait_for_scans("sim", 1)
    assert "no recording has been started" in lab.refusal("record", "stop", *url)
    assert "no channel 'x'" in lab.refusal("record", "start", "--tracer", "x", *url)

    (started,) = lab.json("record", "start", "--subject", HOSTILE, "--series", "pilot", *url)
    wait_for(lambda: any(b["recording"] == started["recording"] for b in subscriber.payloads("breath")), "a breath")
    (mark,) = lab.json("record", "mark", "coughed twice", *url)
    (stopped,) = lab.json("record", "stop", *url)
    assert mark["recording"] == stopped["recording"] == started["recording"]
    wait_for(lambda: len(daemon.request("/api/v1/recordings")[1]) == 3, "the unnamed recording after it")

    listed = lab.json("record", "list", *url)
    assert [(row["subject"], row["series_name"], row["state"]) for row in listed] == [
        (None, None, "closed"),
        (HOSTILE, "pilot", "closed"),
        (None, None, "open"),
    ]
    shown = lab.run("record", "list", *url).stdout
    assert HOSTILE.replace("\x1b", "\\x1b") in shown
    assert [each["note"] for each in daemon.export("mark")] == ["coughed twice"]
    sheet = lab.run("export", "--data", daemon.data, "--kind", "mark", "--format", "csv").stdout
    assert [row["subject"] for row in csv.DictReader(io.StringIO(sheet))] == ["'" + HOSTILE]
    for public in (subscriber.process.out.read_text(), daemon.log, str(daemon.status())):
        assert not any(secret in public for secret in ("DROP TABLE", "coughed", "pilot"))


def test_status_shows_each_instrument(lab, daemon, tmp_path):
    lab.run(*daemon.replay(write_csv(tmp_path / "a.csv", breathing(60))))
    (status,) = lab.json("status", "--url", daemon.url)
    (instrument,) = status["instruments"]
    assert (instrument["state"], instrument["scans"], instrument["recording"]["breaths"]) == ("ended", 300, 15)
    assert "ended, replayed" in lab.run("status", "--url", daemon.url).stdout
    daemon.stop()
    assert "no daemon answers" in lab.refusal("status", "--url", daemon.url)
