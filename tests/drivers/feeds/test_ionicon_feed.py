"""`drive ionicon`, with a real broker and a real daemon."""

import json
import logging

import pytest
from paho.mqtt import publish

from breathd.daemon.cli.drive_feeds import ionicon
from breathd.drivers.feeds import measurement
from breathd.drivers.feeds.ionicon import CYCLES, NO_BROKER, REFUSED, STATE
from breathd.records import InputError

from support.processes import Mosquitto, wait_for
from support.spectrometers import cycle


def test_cycles_arrive_once_through_the_brokers_death_and_each_measurement_is_a_recording(
    bench, lab, caplog, monkeypatch
):
    def say(*messages, topic=CYCLES, retain=False):
        publish.multiple([(topic, message, 1, retain) for message in messages], "127.0.0.1", broker.port)

    def cycles(*numbers, **more):
        return [cycle(number, {21: 500, 59: number}, **more) for number in numbers]

    def wait_until_listening(times):
        wait_for(lambda: caplog.text.count("listening to") == times, "the subscription")

    monkeypatch.setattr(measurement, "STOPPED_MS", 100)
    caplog.set_level(logging.INFO)
    broker = Mosquitto(lab).start()
    say(*cycles(99), retain=True)
    with bench.driving(ionicon, broker.url, masses="21,59"):
        wait_until_listening(1)
        say(*cycles(1, 2, 2, 3))
        bench.wait_for(3)
        broker.kill()
        bench.wait_for_condition(NO_BROKER)
        broker.start()
        wait_until_listening(2)
        bench.wait_for_condition(None)
        say(*cycles(6, 7), *cycles(1, 2, start_s=3.9e9))
        bench.wait_for(-5, 2)
        say(json.dumps({"DataElement": {"Value": "ACQ_Idle"}}), topic=STATE)
        bench.wait_for(-5, -2)
    assert sorted(bench.values().tolist()) == [[500, number] for number in (1, 1, 2, 2, 3, 6, 7)]
    (gap,) = bench.results("gap")
    assert (gap["reason"], gap["end_s"] - gap["start_s"]) == (measurement.MISSED, pytest.approx(0.6))


def test_a_broker_that_wants_a_password_is_a_condition_of_its_own(bench, lab):
    with bench.driving(ionicon, Mosquitto(lab, "allow_anonymous false").start().url):
        bench.wait_for_condition(REFUSED)


def test_an_address_of_another_form_is_refused():
    with pytest.raises(InputError, match="the broker's address must look like mqtt://"):
        ionicon(None, "instrument:1883")
