"""The HTTP server around the routes: its sockets, TLS and guards."""

from collections.abc import Awaitable, Callable, Sequence

from aiohttp import web

from ..addresses import LOOPBACK, listening_sockets
from ..security.doors import Door, server_tls
from .files import file_routes
from .guards import SERVER_LOG, add_headers, errors_as_json
from .hosts import Hosts
from .route import Route
from .signin import SignIn

MAX_REQUEST_BYTES = 2**16


class Server:
    def __init__(
        self,
        routes: list[Route],
        door: Door,
        names: Sequence[str],
        sign_in: SignIn | None,
        hang_up: Callable[[], Awaitable[None]],
    ) -> None:
        self._door, self._tls = door, door.keys and server_tls(door.keys)
        guards = [Hosts(door, names).middleware(), *([sign_in.middleware(routes)] if sign_in else [])]
        app = web.Application(middlewares=[*guards, errors_as_json], client_max_size=MAX_REQUEST_BYTES)
        app.add_routes([*(route.definition() for route in routes), *file_routes()])
        app.on_response_prepare.extend([add_headers, *([sign_in.renew] if sign_in else [])])
        app.on_shutdown.append(lambda _: hang_up())
        self._runner = web.AppRunner(app, access_log=None, logger=SERVER_LOG, shutdown_timeout=1)

    async def listen(self, port: int) -> str:
        """Gives the address at which this machine reaches it."""
        sockets = listening_sockets("HTTP", self._door.hosts, port)
        await self._runner.setup()
        for each in sockets:
            await web.SockSite(self._runner, each, ssl_context=self._tls).start()
        return f"{'https' if self._tls else 'http'}://{LOOPBACK}:{sockets[0].getsockname()[1]}"

    async def close(self) -> None:
        await self._runner.cleanup()
