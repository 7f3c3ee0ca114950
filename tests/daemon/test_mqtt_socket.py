import asyncio
import socket

import aiomqtt
import pytest

from breathd.daemon.mqtt_socket import Client


@pytest.mark.parametrize(("kind", "errors"), [(Client, 0), (aiomqtt.Client, 1)])
async def test_a_socket_that_closes_before_its_write_is_not_watched(kind, errors):
    """Once the second case fails, aiomqtt needs no mending."""
    found, client = [], kind("127.0.0.1")
    asyncio.get_running_loop().set_exception_handler(lambda _, context: found.append(context))
    with socket.socket() as closing:
        client._client.on_socket_register_write(client._client, None, closing)
    await asyncio.sleep(0)
    assert len(found) == errors
