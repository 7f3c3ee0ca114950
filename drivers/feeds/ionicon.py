"""Listens to the broker of an Ionicon instrument. It publishes nothing, and leaves no session behind."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from ..formats.options import ReadOptions
from ..link.outlet import Outlet
from ..link.sender import now_ms
from .measurement import Measurements

log = logging.getLogger(__name__)

CYCLES = "DataCollection/Act/ACQ_SRV_FullCycleData"
STATE = "DataCollection/Act/ACQ_SRV_CurrentState"
TICK_S = 0.1
RETRY_S = (0.25, 2.0)  # the first wait before connecting again, and the longest
NO_BROKER = "the instrument's broker cannot be reached"
REFUSED = "the instrument's broker refuses the driver"


def listen(outlet: Outlet, new_client: Callable[[], aiomqtt.Client], options: ReadOptions) -> None:
    """Until `outlet.stop`. `new_client` makes a client for one connection."""
    outlet.beacon.describe("ms", "live")
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # paho needs one, and Windows has another
        runner.run(_Listener(outlet, new_client, options).until_stopped())


class _Listener:
    def __init__(self, outlet: Outlet, new_client: Callable[[], aiomqtt.Client], options: ReadOptions) -> None:
        self._outlet, self._new_client, self._measurements = outlet, new_client, Measurements(outlet, options)
        self._connected = False

    async def until_stopped(self) -> None:
        listening = asyncio.create_task(self._keep_listening())
        while not (self._outlet.stop.is_set() or listening.done()):
            await asyncio.wait([listening], timeout=TICK_S)
            if self._connected:
                self._measurements.tick(now_ms())
        while not listening.done():  # a client that is cancelled as it fails raises its own error instead
            listening.cancel()
            await asyncio.wait([listening], timeout=TICK_S)
        with suppress(asyncio.CancelledError):
            listening.result()

    async def _keep_listening(self) -> None:
        wait_s, complaint = RETRY_S[0], None
        while True:
            try:
                async with self._new_client() as client:
                    granted = await client.subscribe([(CYCLES, 1), (STATE, 1)])
                    if getattr(granted[0], "value", granted[0]) >= 0x80:  # pyright: ignore[reportOperatorIssue]
                        raise aiomqtt.MqttError("not authorized to subscribe")
                    log.info("listening to the instrument's broker")
                    self._outlet.report(None)
                    self._connected, wait_s, complaint = True, RETRY_S[0], None
                    async for message in client.messages:
                        self._hear(message)
            except aiomqtt.MqttError as error:
                if str(error) != complaint:
                    log.warning("no connection to the instrument's broker: %s", complaint := str(error))
                refused = any(words in str(error).lower() for words in ("authori", "password"))
                # Not a gap by itself: the next cycle's number shows whether any was missed.
                self._outlet.beacon.report(REFUSED if refused else NO_BROKER)
            self._connected = False
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, RETRY_S[1])

    def _hear(self, message: aiomqtt.Message) -> None:
        if message.topic.value == STATE:
            self._measurements.hear_state(message.payload, now_ms())
        elif message.payload and not message.retain:  # a retained cycle may be days old, or one that was sent before
            self._measurements.hear_cycle(message.payload, now_ms())
