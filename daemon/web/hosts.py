"""Which names the daemon answers to. A page from elsewhere can point a name of its own at any address."""

import ipaddress
import re
import socket
from collections.abc import Sequence

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..addresses import LOOPBACK
from ..security.doors import Door
from ..security.folder import CERTIFICATE
from .guards import Failure, json_response

# On any port, so that a tunnel to the daemon works.
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::[0-9]{1,5})?")


class Hosts:
    def __init__(self, door: Door, more: Sequence[str] = ()) -> None:
        names = [LOOPBACK, "localhost", "::1", *more]
        self._any_address = door.address != LOOPBACK  # an address, unlike a name, cannot be pointed elsewhere
        if self._any_address:
            names += [host := socket.gethostname(), f"{host.partition('.')[0]}.local"]
        if door.keys is not None:
            from ..security.certificates import names_of, read_certificate

            names += names_of(read_certificate(door.keys / CERTIFICATE))
        self._names = {name.lower() for name in names}

    def __contains__(self, header: str) -> bool:
        if (found := _HOST.fullmatch(header.lower())) is None:
            return False
        name = found[1] or found[2]
        if name in self._names or f"*.{name.partition('.')[2]}" in self._names:
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return False
        return self._any_address

    def middleware(self) -> Middleware:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if request.host not in self:
                refusal = f"the daemon answers only as {LOOPBACK} or localhost, its own names, and those in http_names"
                return json_response(Failure(refusal), 403)
            if _is_foreign(request) and (request.method, request.path) != ("GET", "/"):  # anyone may link to the page
                return json_response(Failure("requests from a page of another origin are refused"), 403)
            return await handler(request)

        return guard


def _is_foreign(request: web.Request) -> bool:
    """Another port of this machine is "same-site", and foreign all the same. A program sends neither header."""
    ours = [f"{scheme}://{request.host}".lower() for scheme in ("https", request.scheme)]  # a proxy may add the TLS
    site = request.headers.get("Sec-Fetch-Site", "none")
    return request.headers.get("Origin", ours[0]).lower() not in ours or site not in ("same-origin", "none")
