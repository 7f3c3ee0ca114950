from hypothesis import given
from hypothesis import strategies as st

from breathd.daemon.inbox import FULL_BYTES, Arrival, Inbox


def drain(inbox):
    while inbox:
        yield inbox.take_batch()


def test_a_live_instrument_s_scans_do_not_wait_behind_a_backlog():
    inbox = Inbox()
    for n in range(20):
        inbox.put(Arrival(b"backlog", [bytes(2**16)], n))
    for n in range(20):
        inbox.put(Arrival(b"live", [bytes(1000)], n))
    assert [arrival.peer for arrival in inbox.take_batch()] == [b"backlog"] + [b"live"] * 20


def test_every_driver_has_a_turn_before_any_has_two():
    inbox = Inbox()
    for n in range(200):
        inbox.put(Arrival(bytes([n // 2]), [bytes(2**16)], n))
    batches = list(drain(inbox))
    assert len(batches) > 10
    assert [arrival.peer[0] for batch in batches for arrival in batch] == [*range(100), *range(100)]


def test_it_is_full_until_something_is_taken():
    inbox = Inbox()
    inbox.put(Arrival(b"a", [bytes(FULL_BYTES)], 0))
    assert inbox.full
    inbox.take_batch()
    assert not inbox.full


@given(st.lists(st.tuples(st.sampled_from([b"a", b"b", b"c"]), st.sampled_from([0, 1000, 100_000]))))
def test_each_connection_s_messages_come_once_and_in_order(messages):
    inbox = Inbox()
    for n, (peer, size) in enumerate(messages):
        inbox.put(Arrival(peer, [bytes(size)], n))
    taken = sorted((arrival for batch in drain(inbox) for arrival in batch), key=lambda arrival: arrival.peer)
    assert [(a.peer, a.time_ms) for a in taken] == sorted((peer, n) for n, (peer, _) in enumerate(messages))
