"""Tries the broker that the settings name."""

import asyncio
import contextlib

import aiomqtt

from ...records.recordings import new_id
from ..addresses import BrokerAddress
from ..mqtt_client import client_for
from .check import Check

ECHO_S = 3.0


async def try_broker(address: BrokerAddress, station: str) -> Check:
    """MQTT 3.1.1 drops a message that a user may not publish without a word, so this waits for one to come back."""
    topic, word = f"breathd/{station}/doctor", new_id("d")
    try:
        async with client_for(address, f"breathd-{word}", aiomqtt.Will(topic)) as client:
            with contextlib.suppress(TimeoutError, aiomqtt.MqttError):  # some brokers hang up instead
                async with asyncio.timeout(ECHO_S):
                    await client.subscribe(topic, qos=1)
                    await client.publish(topic, word, qos=1)
                    async for message in client.messages:
                        if message.payload == word.encode():
                            return Check("broker", "ok", f"{address} takes and delivers this station's messages")
    except aiomqtt.MqttCodeError as error:
        fix = "check the user and password in mqtt_url or its file; another station's broker needs `keys add station`"
        return Check("broker", "problem", f"{address} refuses us: {error}", fix)
    except aiomqtt.MqttError as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            fix = "set mqtt_ca to its authority's certificate, and use a host name that its own certificate has"
            return Check("broker", "problem", f"{address} is not trusted: {error}", fix)
        fix = "start the broker, or check the host, the port and mqtt:// or mqtts:// in mqtt_url"
        return Check("broker", "problem", f"there is no connection to {address}: {error}", fix)
    fix = f"let this user write breathd/{station}/# and, for the ward view, read breathd/#"
    return Check("broker", "warning", f"{address} lets us in, but a message on {topic} did not come back", fix)
