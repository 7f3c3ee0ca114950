"""Alarms of a real daemon, as a subscriber of a real broker and the command line see them."""

import json

from support.processes import Daemon, Mosquitto, Subscriber, wait_for

SETTINGS = """
[analysis.capnogram]
apnoea_s = 10
[alarms]
disk_low.enabled = false
"""


def test_an_alarm_reaches_subscribers_and_outlives_a_kill(lab):
    (config := lab.folder / "breathd.toml").write_text(SETTINGS)
    broker = Mosquitto(lab).start()
    daemon = Daemon(lab, "--config", config, "--mqtt-url", broker.url).start()
    subscriber = Subscriber(lab, broker.port, "breathd/+/+/alarm/#")

    def heard(name, state):
        return [each for each in subscriber.payloads(f"co2/alarm/{name}") if each["state"] == state]

    def alarm(*arguments):
        return lab.json("alarm", *arguments, "--url", daemon.url)

    start = json.dumps({"instrument": "co2", "subject": "Ann Lee"}).encode()
    assert daemon.request("/api/v1/recordings/start", start, **{"Content-Type": "application/json"})[0] == 200
    flags = ["--scenario", "apnoea", "--speed", 20, "--instrument", "co2", "--connect", daemon.endpoint]
    driver = lab.spawn("drive", "co2-sim", *flags)
    wait_for(lambda: heard("apnoea", "latched"), "an apnoea and its end")
    driver.kill()
    wait_for(lambda: heard("silent", "active"), "the dead driver's alarm")
    (silenced,) = alarm("silence", "silent", "--instrument", "co2", "--seconds", 600)
    before = daemon.request("/api/v1/alarms")[1]
    assert {each["name"]: each["state"] for each in before} == {"silent": "active", "apnoea": "latched"}

    daemon.kill()
    daemon.start()
    assert daemon.request("/api/v1/alarms")[1] == before and silenced in before
    table = lab.run("alarm", "list", "--url", daemon.url).stdout
    assert "Apnoea: no breath for 10 s or more" in table and "The instrument is not connected" in table
    (cleared,) = alarm("acknowledge", "apnoea")
    assert wait_for(lambda: heard("apnoea", "cleared"), "the acknowledgement") == [cleared]
    assert "no alarm 'apnoea'" in lab.refusal("alarm", "acknowledge", "apnoea", "--url", daemon.url)
    daemon.stop()

    newcomer = Subscriber(lab, broker.port, "breathd/+/+/alarm/#")
    retained = {topic: (qos, kept, json.loads(text)["id"]) for topic, qos, kept, text in newcomer.messages()}
    assert retained == {
        "breathd/ward/co2/alarm/apnoea": (1, True, cleared["id"]),
        "breathd/ward/co2/alarm/silent": (1, True, silenced["id"]),
    }
    published = {json.loads(text)["id"] for *_, text in subscriber.messages()}
    assert {each["id"] for each in daemon.export("alarm")} == published
    assert "Ann" not in subscriber.process.out.read_text() + daemon.log
