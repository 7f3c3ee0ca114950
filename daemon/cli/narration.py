"""What `breathd demo` prints while it runs."""

import asyncio

import msgspec

from ...storage.reader import Reader
from ..service import Daemon
from ..settings import Settings
from .lines import result_line
from .terminal import printable

POLL_S = 0.2


class Narrator:
    def __init__(self, daemon: Daemon, settings: Settings) -> None:
        self._daemon, self._settings = daemon, settings

    async def narrate(self) -> None:
        addresses, station = self._daemon.addresses, self._settings.station
        host, _, port = addresses["mqtt"].partition("://")[2].rpartition(":")
        # A daemon with keys has told in its log where they are.
        keys = " --cafile ca.crt -u dashboard -P PASSWORD" if addresses["mqtt"].startswith("mqtts") else ""
        print(
            "breathd is running with a simulated mass spectrometer, capnograph, GC-IMS and TD-GC-MS.\n"
            "Their data are synthetic. It is for research, and is not a certified medical device.\n\n"
            f"  The bedside page is at {addresses['http']}/\n\n"
            "In another terminal, try:\n"
            f"  breathd watch --url {addresses['http']}\n"
            f"  mosquitto_sub -h {host} -p {port}{keys} -t 'breathd/{station}/+/target'\n"
            "Ctrl-C stops it.\n",
            flush=True,
        )
        with Reader.beside(self._settings.data) as reader:
            after = reader.last_result()
            while True:
                for row in reader.results(after):
                    after = row.n
                    if line := result_line(msgspec.json.decode(row.payload)):
                        print(printable(line), flush=True)
                await asyncio.sleep(POLL_S)
