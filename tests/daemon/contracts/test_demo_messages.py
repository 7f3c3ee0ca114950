"""One run of `breathd demo` on Mosquitto, held against everything that subscribers are told."""

import json
import re
import signal
import sys
from types import SimpleNamespace

import pytest
from jsonschema import Draft202012Validator

from breathd.daemon.contracts import asyncapi_document, payload_schemas

from support.home_assistant import Entity
from support.needs import ROOT
from support.processes import Daemon, Lab, Mosquitto, Subscriber, wait_for

KINDS = {"trace", "breath", "target", "on_breath", "ims_peak", "component"}
SETTINGS = "home_assistant = true\n[alarms.disk_low]\nlimit_mb = 1e12"  # so that there is an alarm too
DOCUMENT = asyncapi_document()
ADDRESSES = {kind: re.sub(r"{\w+}", "[^/]+", channel["address"]) for kind, channel in DOCUMENT["channels"].items()}


def channel_of(topic):
    fitting = [kind for kind, address in ADDRESSES.items() if re.fullmatch(address, topic)]
    assert len(fitting) == 1, f"{topic} fits the channels {fitting}"
    return fitting[0]


def binding_of(topic):
    return DOCUMENT["operations"][f"send_{channel_of(topic)}"]["bindings"]["mqtt"]


def closed(schema):
    """The schema, but refusing at any depth a field that it does not list."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return inner | {"additionalProperties": False} if "required" in schema else inner


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("demo"))
    try:
        broker = Mosquitto(lab).start()
        subscriber = Subscriber(lab, broker.port, "#")
        (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "subscribers.md").read_text(), re.DOTALL)
        recipe = lab.start([sys.executable, "-W", "error", "-c", code.replace("1883", str(broker.port))])
        (config := lab.folder / "demo.toml").write_text(SETTINGS)
        process = lab.spawn("demo", "--config", config, "--mqtt-url", broker.url, *Daemon(lab).ports)

        def has_carried_all():
            assert process.poll() is None, process.err.read_text()
            assert recipe.poll() is None, recipe.err.read_text()
            carried = {topic.split("/")[-1] for topic, *_ in subscriber.messages()}
            return recipe.out.read_text() and carried >= KINDS | {"disk_low"}

        wait_for(has_carried_all, f"each of {sorted(KINDS)}", timeout_s=180)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0, process.err.read_text()
        wait_for(lambda: subscriber.statuses()[-1] == "offline", "the last message")
        messages = subscriber.messages()
        messages = [
            (topic, qos, text if topic.endswith("/status") else json.loads(text)) for topic, qos, _, text in messages
        ]
        yield SimpleNamespace(lab=lab, port=broker.port, messages=messages, printed=recipe.out.read_text())
    finally:
        lab.close()


def test_every_message_is_valid_against_its_schema_and_has_no_field_that_it_lacks(demo):
    validators = {kind: Draft202012Validator(closed(schema)) for kind, schema in payload_schemas().items()}
    validators["home_assistant"] = Draft202012Validator(DOCUMENT["components"]["messages"]["home_assistant"]["payload"])
    for topic, _, payload in demo.messages:
        validators[channel_of(topic)].validate(payload)
    assert {channel_of(topic) for topic, _, _ in demo.messages} >= KINDS | {"status", "info", "alarm"}


def test_every_topic_has_the_qos_and_the_retain_flag_of_its_channel(demo):
    sent = {(topic, qos) for topic, qos, _ in demo.messages}
    assert sent == {(topic, binding_of(topic)["qos"]) for topic, _ in sent}
    # A broker shows the flag only to a subscriber that comes later, by what it has kept.
    kept, newcomer = {topic for topic, _ in sent if binding_of(topic)["retain"]}, Subscriber(demo.lab, demo.port, "#")
    wait_for(lambda: len(newcomer.messages()) >= len(kept), "the retained messages")
    assert {(topic, retained) for topic, _, retained, _ in newcomer.messages()} == {(topic, True) for topic in kept}


def test_home_assistants_entities_read_the_demo(demo):
    configs = {topic: payload for topic, _, payload in demo.messages if channel_of(topic) == "home_assistant"}
    live = [(topic, payload) for topic, _, payload in demo.messages if "late" not in payload]
    shown = {}
    for config in configs.values():
        if "value_template" in config:
            entity = Entity(json.dumps(config))
            heard = [payload for topic, payload in live if topic == config["state_topic"]]
            shown[config["device"]["name"], config["name"]] = [entity.hear(payload) for payload in heard]
    of_cms = [payload for topic, payload in live if topic.startswith("breathd/local/cms-demo/")]
    breaths = [each for each in of_cms if each["kind"] == "breath"]
    acetone = [each for each in of_cms if each["kind"] == "target" and each["name"] == "acetone"][-1]
    assert shown["local cms-demo", "Breath quality"][-1] == breaths[-1]["quality"]
    assert float(shown["local cms-demo", "acetone"][-1]) == pytest.approx(acetone["value"], rel=1e-4)
    assert "connected" in shown["local cms-demo", "State"] and "simulated" in shown["local ims-demo", "Source"]
    assert shown["breathd local", "Alarm: disk low"][0] == "ON"


def test_the_python_recipe_prints_targets(demo):
    targets = [payload for topic, _, payload in demo.messages if topic.endswith("/target")]
    lines = {f"{each['instrument']}: {each['name']} is {each['value']:.4g} {each['unit']}" for each in targets}
    assert demo.printed.splitlines()[0] in lines
