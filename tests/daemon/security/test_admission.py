import asyncio
import contextlib
import dataclasses
import subprocess

import aiomqtt
import pytest

from breathd.daemon.addresses import BrokerAddress
from breathd.daemon.broker import embedded_broker
from breathd.daemon.doctor.broker import try_broker
from breathd.daemon.home_assistant import Discovery
from breathd.daemon.mqtt_client import client_for
from breathd.daemon.security import admission, making
from breathd.daemon.security.doors import Door
from breathd.daemon.security.outside import outside_broker
from breathd.daemon.settings import Settings
from breathd.records import InputError

from support.keys import new_keys, secret
from support.needs import program
from support.processes import Mosquitto

STATUS = "breathd/here/status"


@pytest.fixture(params=["with keys", "by default"])
async def either(request, keys):
    """The broker, and a subscriber's way to it."""
    keyed = request.param == "with keys"
    async with embedded_broker(0, Door(keys=keys if keyed else None), "here") as broker:
        yield broker, user(broker, keys, "dashboard") if keyed else BrokerAddress("127.0.0.1", broker.port)


@pytest.fixture
async def broker(keys):
    async with embedded_broker(0, Door(keys=keys), "here") as broker:
        yield broker


def user(broker, keys, name):
    return BrokerAddress("127.0.0.1", broker.port, True, name, secret(keys, f"mqtt-{name}.password"), keys / "ca.crt")


async def heard(client):
    """What comes before a message that the client now sends itself."""
    await client.subscribe(last := f"last/{id(client)}", qos=1)
    await client.publish(last, qos=1)
    messages = []
    async for message in client.messages:
        if message.topic.value == last:
            return messages
        if not message.topic.value.startswith("last/"):
            messages.append((message.topic.value, message.payload.decode()))


async def refusal(address, will=None):
    with pytest.raises(aiomqtt.MqttCodeError) as caught:
        async with client_for(address, "refused", will):
            pass
    return str(caught.value)


async def test_a_subscriber_cannot_publish_replace_or_clear_a_result(either):
    broker, guest = either
    (discovery, _), *_ = Discovery("here").announced()
    async with client_for(broker.own_address, "daemon") as own, client_for(guest, "guest") as subscriber:
        await own.publish(STATUS, "online", qos=1, retain=True)
        await own.subscribe("#", qos=1)
        await heard(own)
        for topic in ("breathd/here/cms/breath", "breathd/new/status", "breathd", discovery, "lab/door"):
            for qos in (0, 1, 2):
                await subscriber.publish(topic, "forged", qos=qos, retain=qos == 1)
        await subscriber.publish(STATUS, b"", qos=1, retain=True)
        await heard(subscriber)
        assert set(await heard(own)) == {("lab/door", "forged")}
        await subscriber.subscribe("#", qos=1)
        assert await heard(subscriber) == [(STATUS, "online"), ("lab/door", "forged")]


async def test_a_last_will_is_no_way_round_and_neither_are_the_daemons_id_and_name(either):
    broker, guest = either
    assert "Not authorized" in await refusal(guest, aiomqtt.Will(STATUS, "offline", retain=True))
    async with client_for(broker.own_address, "daemon", aiomqtt.Will(STATUS, "offline")) as own:
        await own.subscribe("breathd/#", qos=1)
        for address in (guest, dataclasses.replace(guest, username="breathd")):
            for identifier in ("daemon", "own//daemon"):
                with contextlib.suppress(aiomqtt.MqttCodeError):
                    async with client_for(address, identifier) as other:
                        await other.publish(STATUS, "forged", qos=1)
                        await heard(other)
        await own.publish(STATUS, "online", qos=1)
        assert await heard(own) == [(STATUS, "online")]


async def test_a_wrong_password_is_refused_and_throws_nobody_out(broker, keys, caplog):
    right = user(broker, keys, "dashboard")
    async with client_for(right, "refused") as connected:
        for wrong in ({"password": "hunter2"}, {"password": None}, {"username": "hunter2"}, {"username": None}):
            assert "Bad user name or password" in await refusal(dataclasses.replace(right, **wrong))
        assert await heard(connected) == []
    plain = dataclasses.replace(right, port=broker.own_address.port, tls=False)
    assert "Bad user name or password" in await refusal(plain)
    assert caplog.text.count("refused an MQTT client") == 1 and "hunter2" not in caplog.text


async def test_a_revoked_subscriber_hears_nothing_more(broker, keys):
    address = user(broker, keys, "dashboard")
    async with client_for(broker.own_address, "daemon") as own, client_for(address, "guest") as subscriber:
        await subscriber.subscribe("breathd/#", qos=1)
        making.revoke_user(keys, "subscriber", "dashboard")
        await own.publish(STATUS, "online", qos=1)
        with pytest.raises(aiomqtt.MqttError):
            await anext(subscriber.messages)
    assert "Bad user name" in await refusal(address)


async def test_another_station_publishes_under_its_own_name_alone(broker, keys):
    for name in ("bay-2", "here"):
        making.add_user(keys, "station", name)
    assert (await try_broker(user(broker, keys, "bay-2"), "bay-2")).outcome == "ok"
    for name, station in [("bay-2", "bay-3"), ("here", "here"), ("dashboard", "dashboard")]:
        assert "keys add station" in (await try_broker(user(broker, keys, name), station)).fix


async def connect(port, keepalive_s):
    """As `bare`, with the last will `gone` on the topic `w`."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(b"\x10\x19\x00\x04MQTT\x04\x06\x00" + bytes([keepalive_s]) + b"\x00\x04bare\x00\x01w\x00\x04gone")
    assert await reader.readexactly(4) == b"\x20\x02\x00\x00"
    return reader, writer


async def test_a_client_that_is_silent_or_comes_again_is_dropped_with_its_will(monkeypatch):
    monkeypatch.setattr(admission, "SILENT_KEEPALIVES", 0.05)
    async with embedded_broker(0, Door(), "here") as broker, client_for(broker.own_address, "daemon") as own:
        await own.subscribe("w")
        connections = [await connect(broker.port, 0), await connect(broker.port, 1)]
        for reader, writer in connections:
            with contextlib.suppress(ConnectionError):
                assert await reader.read() == b""
            writer.close()
            assert (await anext(own.messages)).payload == b"gone"


async def test_a_greeting_that_is_huge_or_never_comes_or_is_of_another_version_is_not_waited_for(monkeypatch):
    async with embedded_broker(0, Door(), "here") as broker:
        for sent, answer, patience_s in [
            (b"\x10\xff\xff\xff\x7f", b"", 1000),
            (b"\x10\x0d\x00\x04MQTT\x05\x02\x00\x00\x00\x00\x00", b"\x20\x02\x00\x01", 1000),
            (b"", b"", 0.05),
        ]:
            monkeypatch.setattr(admission, "CONNECT_S", patience_s)
            reader, writer = await asyncio.open_connection("127.0.0.1", broker.port)
            writer.write(sent)
            assert await reader.read() == answer
            writer.close()


async def test_mosquitto_is_reached_over_tls_with_a_private_authority_and_a_password_from_a_file(lab, keys):
    users, password = lab.folder / "users", lab.folder / "password"
    for path in (users, password):
        path.touch(0o600)
    password.write_text("s3cret /@\n")
    subprocess.run([program("mosquitto_passwd"), "-b", users, "ward", "s3cret /@"], check=True)
    tls = f"certfile {keys / 'server.crt'}\nkeyfile {keys / 'server.key'}\npassword_file {users}"
    url = f"mqtts://ward@127.0.0.1:{Mosquitto(lab, tls).start().port}"

    async def tried(ca):
        return await try_broker(outside_broker(Settings(mqtt_url=url, mqtt_password_file=password, mqtt_ca=ca)), "ward")

    assert (await tried(keys / "ca.crt")).outcome == "ok"
    assert "set mqtt_ca" in (await tried(new_keys(lab.folder / "other") / "ca.crt")).fix
    with pytest.raises(InputError, match="not a certificate"):
        await tried(password)
    password.write_text("wrong")
    assert "refuses us" in (await tried(keys / "ca.crt")).found
