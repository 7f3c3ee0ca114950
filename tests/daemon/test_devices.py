"""What drivers say of themselves, with or without a stream."""

from breathd.records import wire

from support.desk import Peer
from support.traces import breathing


def say(desk, driver="d1", **fields):
    return desk.take(driver.encode(), wire.encode(wire.Presence(stream=driver, instrument="cms", **fields)))


def states(desk):
    return [(info["state"], info["condition"]) for info in desk.infos]


def test_a_driver_with_no_stream_is_waiting_until_it_falls_silent_or_leaves(desk):
    assert isinstance(say(desk, kind="gcms"), wire.Ack)
    desk.tick(1)
    say(desk, condition="no folder")
    desk.tick(3)
    say(desk)
    say(desk, leaving=True)
    desk.tick(10)
    expected = [("waiting", None), ("waiting", "no folder"), ("silent", None), ("waiting", None), ("ended", None)]
    assert states(desk) == expected
    assert desk.infos[3]["stream_kind"] == "gcms"


def test_a_driver_that_died_while_the_daemon_was_down_is_missed_and_one_that_left_is_not(desk):
    say(desk)
    desk.restart()
    desk.tick(3)
    assert states(desk)[-1] == ("silent", None)
    say(desk, "d2", leaving=True)
    desk.restart()
    assert desk.station.instruments.infos() == []


def test_a_stream_decides_the_state_while_it_lasts(desk):
    say(desk)
    (peer := Peer(desk)).hello()
    peer.send(breathing(1))
    say(desk, condition="zeroing", routine=True)
    assert states(desk)[-1] == ("connected", "zeroing") and desk.infos[-1]["routine"]
    say(desk)
    peer.end()
    assert states(desk)[-1] == ("waiting", None)


def test_a_second_driver_does_not_speak_for_the_instrument_until_the_first_is_silent(desk):
    say(desk)
    say(desk, "d2", condition="the port is busy")
    say(desk, "d2", leaving=True)
    assert states(desk) == [("waiting", None)]
    desk.tick(3)
    say(desk, "d2", condition="the port is busy")
    assert states(desk)[-1] == ("waiting", "the port is busy")


def test_a_driver_that_is_back_and_has_not_taken_up_its_stream_is_waiting_and_one_that_died_never_is(desk, peer):
    desk.tick(0.9)
    say(desk)
    for _ in range(10):
        desk.tick(0.5)
    say(desk, "d2")
    assert [state for state, _ in states(desk)] == ["connected", "silent", "waiting"]
