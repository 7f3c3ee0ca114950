"""The stations on a broker."""

import asyncio
import json

import aiomqtt
import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathd.daemon.addresses import BrokerAddress
from breathd.daemon.clock import Clock
from breathd.daemon.web import board as limits
from breathd.daemon.web import ward as module
from breathd.daemon.web.board import Board

from support.desk import START_MS, FakeClock
from support.processes import Mosquitto

INFO = {"kind": "info", "instrument": "co2", "state": "connected", "stream_kind": "co2", "recording": "r1"}
BREATH = {"kind": "breath", "recording": "r1", "time_ms": START_MS, "quality": "good", "rate_per_min": 12.0}
ALARM = {"instrument": "co2", "name": "apnoea", "state": "active", "priority": "high", "category": "physiological"}
ALARM |= {"message": "No breath", "acknowledged": False, "raised_ms": START_MS}
BED = {"status": "online", "co2/info": INFO, "co2/alarm/apnoea": ALARM, "co2/breath": BREATH}


def encoded(payload):
    return payload.encode() if isinstance(payload, str) else json.dumps(payload).encode()


class Bed:
    def __init__(self):
        self.clock = FakeClock()
        self.board = Board("here", self.clock)
        for topic, payload in BED.items():
            self.say(topic, payload)

    def say(self, topic, payload, retained=False):
        self.board.hear(f"breathd/bed/{topic}", encoded(payload), retained)

    def seen(self, connected=True):
        (station,) = self.board.stations(connected)
        return station, station.instruments[0]


def test_a_breath_is_current_until_it_is_old_whatever_the_other_clock_says():
    bed = Bed()
    bed.say("co2/breath", BREATH | {"time_ms": 5})
    bed.clock.now_s = 3
    station, co2 = bed.seen()
    assert (station.state, station.own, station.alarms[0].live, co2.state) == ("online", False, True, "connected")
    assert (co2.breath.rate_per_min, co2.breath.age_s, co2.breath.current) == (12, 3, True)
    bed.clock.now_s = 30
    assert not bed.seen()[1].breath.current


@pytest.mark.parametrize(("late", "retained"), [(True, False), (False, True)])
def test_a_late_breath_has_its_own_age_and_is_never_current(late, retained):
    bed = Bed()
    bed.say("co2/breath", BREATH | {"time_ms": START_MS - 4000, "late": late}, retained)
    breath = bed.seen()[1].breath
    assert (breath.age_s, breath.late, breath.current) == (4, True, False)


@pytest.mark.parametrize("change", [{"state": "silent"}, {"condition": "zeroing"}, {"recording": "r2"}])
def test_a_breath_is_not_current_once_its_instrument_has_moved_on(change):
    bed = Bed()
    bed.say("co2/info", INFO | change)
    assert not bed.seen()[1].breath.current


@pytest.mark.parametrize(("status", "connected"), [("offline", True), ("online", False), ("asleep", True)])
def test_nothing_of_a_station_that_cannot_be_heard_looks_live(status, connected):
    bed = Bed()
    bed.say("status", status)
    station, co2 = bed.seen(connected)
    assert station.state == ("offline" if status == "offline" else "unknown")
    assert (co2.state, co2.recording, co2.breath.current, station.alarms[0].live) == ("unknown", None, False, False)


def test_runs_are_counted_and_what_is_cleared_or_deleted_goes():
    bed = Bed()
    bed.say("co2/gcms_run", {"kind": "gcms_run", "components": 41, "quality": "poor", "time_ms": START_MS})
    bed.say("co2/alarm/apnoea", ALARM | {"state": "cleared"})
    station, co2 = bed.seen()
    assert (co2.run.peaks, co2.run.quality, station.alarms) == (41, "poor", [])
    bed.say("status", "")
    bed.say("co2/info", "")
    assert bed.board.stations(True) == []


ANY_JSON = st.recursive(st.none() | st.integers() | st.floats() | st.text(), lambda inner: st.lists(inner, max_size=2))


@given(st.sampled_from([*BED][1:]), st.sampled_from([*INFO, *BREATH, *ALARM, "live", "current", "breath"]), ANY_JSON)
def test_a_bad_payload_never_raises_or_passes_for_another_instrument(topic, field, value):
    bed = Bed()
    bed.say(topic, BED[topic] | {field: value})
    bed.board.hear(f"breathd/bed/{topic}", b"\xff" + encoded(value), False)
    station, co2 = bed.seen(connected=False)
    assert (co2.instrument, [(a.instrument, a.live) for a in station.alarms]) == ("co2", [("co2", False)])
    assert not co2.breath.current and msgspec.json.encode(station)


def test_what_others_publish_takes_bounded_room():
    bed = Bed()
    bed.say("co2/alarm/apnoea", ALARM | {"message": "x" * 100_000})
    bed.say("co2/info", '{"x":' + "[" * 100_000)
    bed.say("<script>/info", INFO)
    for n in range(300):
        bed.board.hear(f"breathd/s{n}/status", b"online", True)
        bed.say(f"i{n}/info", INFO)
        bed.say(f"co2/alarm/b{n}", ALARM)
    bed.board.hear("breathd/here/status", b"online", True)
    station, own, *others = bed.board.stations(True)
    assert (own.own, len(others) + 1) == (True, limits.MOST_STATIONS)
    assert (len(station.instruments), len(station.alarms)) == (limits.MOST_INSTRUMENTS, limits.MOST_ALARMS)
    assert (station.instruments[0].instrument, len(station.alarms[0].message)) == ("co2", limits.MOST_LETTERS)


def test_what_is_over_or_less_urgent_does_not_crowd_out_a_bed():
    bed = Bed()
    for n in range(300):
        bed.say(f"replay{n}/info", INFO | {"state": "ended"})
        bed.say(f"replay{n}/alarm/silent", ALARM | {"priority": "low"})
    bed.say("cot/info", INFO)
    bed.say("cot/alarm/apnoea", ALARM)
    station, _ = bed.seen()
    assert [each.instrument for each in station.instruments if each.state == "connected"] == ["co2", "cot"]
    assert [each.instrument for each in station.alarms if each.priority == "high"] == ["co2", "cot"]


async def test_the_ward_follows_a_real_broker_through_an_outage_and_leaves_when_unwatched(lab, monkeypatch):
    async def eventually(holds):
        async with asyncio.timeout(60):
            while not holds(view := await ward.ward()):
                await asyncio.sleep(0.02)
        return view

    async def publish(*topics):
        async with aiomqtt.Client("127.0.0.1", broker.port) as client:
            for topic in topics:
                await client.publish(f"breathd/bed/{topic}", encoded(BED[topic]), 1, retain="breath" not in topic)

    def subscriptions():
        return broker.process.err.read_text().count(" as breathd-ward-")

    broker = Mosquitto(lab).start()
    ward = module.Ward(BrokerAddress.parse(broker.url), False, "here", Clock())
    running = asyncio.create_task(ward.run())
    try:
        await publish("status", "co2/info", "co2/alarm/apnoea")
        assert subscriptions() == 0
        await eventually(lambda view: view.stations and view.stations[0].alarms)
        await publish("co2/breath")
        await eventually(lambda view: view.stations[0].instruments[0].breath)

        broker.kill()
        view = await eventually(lambda view: view.broker.error)
        assert (view.broker.connected, view.stations[0].state) == (False, "unknown")
        broker.start()
        await publish("status")
        view = await eventually(lambda view: view.stations[0].state == "online")
        assert (view.stations[0].alarms, view.stations[0].instruments[0].state) == ([], "unknown")

        monkeypatch.setattr(module, "UNWATCHED_S", 0.01)
        await ward.ward()
        async with asyncio.timeout(60):
            while not any("ward" in x and "disconnected" in x for x in broker.process.err.read_text().splitlines()):
                await asyncio.sleep(0.02)
    finally:
        running.cancel()
        await asyncio.wait([running])
