import json

from hypothesis import given
from hypothesis import strategies as st

from breathd.daemon.retained import Retained

STEPS = st.lists(st.sampled_from(["a", "b", "take", "sent", "reconnect"]), max_size=40)


@given(STEPS)
def test_every_change_reaches_the_broker_and_the_one_that_stays_there_is_the_latest_and_not_late(steps):
    retained, latest, arrived, on_its_way = Retained(), {}, [], None
    for number, step in enumerate([*steps, *["take", "sent"] * 45]):
        if step in ("a", "b"):
            latest[step] = {"n": number}
            retained.put(step, json.dumps(latest[step]).encode(), every_change=True)
        elif step == "take":
            on_its_way = on_its_way or retained.next()
        elif step == "reconnect":
            retained.start_again()
            on_its_way = None
        elif on_its_way:
            arrived.append((on_its_way[0], json.loads(on_its_way[1])))
            retained.sent(*on_its_way)
            on_its_way = None
    assert retained.next() is None
    assert dict(arrived) == latest
    assert {payload["n"] for _, payload in arrived} == {n for n, step in enumerate(steps) if step in ("a", "b")}
    for topic in latest:
        numbers = [payload["n"] for name, payload in arrived if name == topic]
        assert numbers == sorted(numbers)
