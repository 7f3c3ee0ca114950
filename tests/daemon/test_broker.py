import asyncio
import contextlib
import socket

import aiomqtt
import pytest

from breathd.daemon import broker as module
from breathd.daemon.broker import EmbeddedBroker


@pytest.fixture
async def broker():
    broker = EmbeddedBroker("127.0.0.1", 0)
    await broker.start()
    yield broker
    await broker.shutdown()


def client(broker, **options):
    return aiomqtt.Client("127.0.0.1", broker.port, timeout=60, **options)


async def until_last(subscriber):
    """What comes before a message that the subscriber now sends itself."""
    await subscriber.subscribe(topic := f"last/{id(subscriber)}", qos=1)
    await subscriber.publish(topic, qos=1)
    received = []
    async for message in subscriber.messages:
        if message.topic.value == topic:
            return received
        received.append((message.topic.value, message.qos, message.retain))


async def test_a_retained_message_reaches_only_those_who_subscribe_to_it(broker):
    async with client(broker) as first:
        await first.publish("a/b", "kept", qos=1, retain=True)
        await until_last(first)
        await first.subscribe("a/#", qos=1)
        assert await until_last(first) == [("a/b", 1, True)]
        async with client(broker) as second:
            assert await until_last(second) == []


async def test_many_clients_can_connect_and_subscribe_at_once(broker):
    async def visit(n):
        async with client(broker) as visitor:
            await visitor.subscribe(f"own/{n}")
            await visitor.subscribe("a/#")
            return await until_last(visitor)

    async with client(broker) as first:
        await first.publish("a/b", "kept", qos=1, retain=True)
        await first.subscribe("a/#")
        await until_last(first)
        assert await asyncio.gather(*map(visit, range(30))) == [[("a/b", 0, True)]] * 30


async def test_a_message_comes_once_at_no_more_than_its_own_qos(broker):
    async with client(broker) as subscriber:
        await subscriber.subscribe([("a/#", 1), ("a/+", 0)])
        await subscriber.publish("a/trace", qos=0)
        await subscriber.publish("a/breath", qos=1)
        assert await until_last(subscriber) == [("a/trace", 0, False), ("a/breath", 1, False)]


async def test_a_subscriber_that_stops_reading_is_dropped_and_holds_up_no_other(broker, monkeypatch, caplog):
    monkeypatch.setattr(module, "DROP_AT", 50)
    loop = asyncio.get_running_loop()
    with socket.socket() as frozen:
        frozen.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        frozen.setblocking(False)
        await loop.sock_connect(frozen, ("127.0.0.1", broker.port))
        await loop.sock_sendall(frozen, b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01f")  # CONNECT
        assert await loop.sock_recv(frozen, 4) == b"\x20\x02\x00\x00"
        await loop.sock_sendall(frozen, b"\x82\x08\x00\x01\x00\x03a/#\x01")  # SUBSCRIBE
        assert await loop.sock_recv(frozen, 5) == b"\x90\x03\x00\x01\x01"
        async with client(broker) as healthy:
            await healthy.subscribe("a/#", qos=1)
            for _ in range(300):
                await healthy.publish("a/breath", bytes(100_000), qos=1)
                await anext(healthy.messages)
        assert caplog.text.count("has stopped reading") == 1
        await broker.flush(30)
        assert not broker._behind


async def test_a_client_that_speaks_rubbish_costs_only_its_own_connection(broker):
    for rubbish in (b"GET / HTTP/1.1\r\n\r\n", b"\x10\xff\xff\xff\xff\xff", b"\x10\x02\x00", b""):
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.port)
        writer.write(rubbish)
        writer.write_eof()
        with contextlib.suppress(ConnectionError):
            await reader.read()
        writer.close()
    async with client(broker) as after:
        assert await until_last(after) == []
