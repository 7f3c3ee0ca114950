"""The token. A program sends it with each request, and a browser trades it once for a cookie."""

import asyncio
import hashlib
import hmac
import re
from collections.abc import Awaitable, Callable

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..clock import Clock
from ..security.folder import CA, HTTP_TOKEN, METRICS_TOKEN, KeyFolder, Watched
from ..security.lists import is_token, parse_token
from ..security.refusals import Refusals
from .files import PAGE
from .guards import Failure, json_response
from .route import JSON, Fields, Route

SESSION_S = 90 * 86_400  # since its last use, so that a bedside screen is not signed out in the middle of a study
RENEW_S = 86_400
LOOK_S = 1.0
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="breathd"'}
_PAGE_FILES = ("/page/", "/vendor/")  # the same in every copy of breathd


class Token(Fields, frozen=True, kw_only=True):
    token: str


class Session(msgspec.Struct, frozen=True):
    signed_in: bool


class SignIn:
    """A cookie is its end and a MAC of that under the token. So it outlasts a restart, but not a new token."""

    def __init__(self, keys: KeyFolder, clock: Clock) -> None:
        self._keys, self._clock, self._refusals = keys, clock, Refusals()
        self._token = Watched[bytes | None](keys / HTTP_TOKEN, parse_token, None)
        self._metrics_token = None
        if keys.has(METRICS_TOKEN):
            self._metrics_token = Watched[bytes | None](keys / METRICS_TOKEN, parse_token, None)

    def routes(self) -> list[Route]:
        session, pem = {200: {JSON: Session}}, {200: {"application/x-x509-ca-cert": str}}
        return [
            Route("GET", "/api/v1/session", self._session, "Whether this browser is signed in", public=True),
            Route("POST", "/api/v1/session/start", self._sign_in, "Trade the token for a cookie", session, public=True),
            Route("POST", "/api/v1/session/end", self._sign_out, "Forget the cookie", session, public=True),
            Route("GET", "/ca.crt", self._authority, "The certificate for a browser to trust", pem, public=True),
        ]

    def middleware(self, routes: list[Route]) -> Middleware:
        """Whatever is not listed as public needs the token, also a route that does not exist."""
        public = {route.path for route in routes if route.public}

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            matched = request.match_info.route.resource
            path = matched.canonical if matched is not None else ""
            if path in public or path.startswith(_PAGE_FILES) or self.admits(request):
                return await handler(request)
            if path == "/":
                page = await asyncio.to_thread((PAGE / "signin.html").read_text, "utf-8")
                return web.Response(text=page, status=401, headers=_CHALLENGE, content_type="text/html")
            if "Authorization" in request.headers:
                return self._wrong_token(request)
            return _refusal("this daemon needs its token, as `Authorization: Bearer TOKEN`; in a browser, sign in")

        return guard

    def admits(self, request: web.Request) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return self._left_s(request) > 0
        for_metrics = self._metrics_token() if self._metrics_token and request.path == "/metrics" else None
        return is_token(given, self._token()) or is_token(given, for_metrics)

    async def renew(self, request: web.Request, response: web.StreamResponse) -> None:
        if 0 < self._left_s(request) < SESSION_S - RENEW_S and not request.path.startswith("/api/v1/session/"):
            response.headers.add("Set-Cookie", self._cookie(request))

    async def on_new_token(self, hang_up: Callable[[], Awaitable[None]]) -> None:
        """A socket that is open is asked for nothing more, so it has to be closed."""
        token = self._token()
        while True:
            await asyncio.sleep(LOOK_S)
            if token != (token := self._token()):
                await hang_up()

    async def _session(self, request: web.Request) -> Session:
        return Session(self.admits(request))

    async def _sign_in(self, request: web.Request, body: Token) -> web.Response:
        if not is_token(body.token, self._token()):
            return self._wrong_token(request)
        response = json_response(Session(True))
        response.headers.add("Set-Cookie", self._cookie(request))
        return response

    async def _sign_out(self, request: web.Request) -> web.Response:
        response = json_response(Session(False))
        response.headers.add("Set-Cookie", _set_cookie(request, "", 0))
        return response

    async def _authority(self) -> web.Response:
        if not self._keys.has(CA):
            raise web.HTTPNotFound(text="this daemon's certificate is from another authority")
        pem = await asyncio.to_thread((self._keys / CA).read_bytes)
        return web.Response(body=pem, content_type="application/x-x509-ca-cert")

    def _wrong_token(self, request: web.Request) -> web.Response:
        self._refusals.note("an HTTP request", request.remote, "its token is wrong")
        return _refusal("that is not this daemon's token")

    def _cookie(self, request: web.Request) -> str:
        ends_s = str(round(self._clock.wall_ms() / 1000) + SESSION_S)
        return _set_cookie(request, f"{ends_s}.{_mac(self._token() or b'', ends_s)}", SESSION_S)

    def _left_s(self, request: web.Request) -> float:
        found = re.fullmatch(r"([0-9]{1,12})\.([0-9a-f]{64})", request.cookies.get(_cookie_name(request), ""))
        if (
            found is None
            or (token := self._token()) is None
            or not hmac.compare_digest(found[2], _mac(token, found[1]))
        ):
            return 0
        return int(found[1]) - self._clock.wall_ms() / 1000


def _mac(token: bytes, ends_s: str) -> str:
    return hmac.new(token, f"session until {ends_s}".encode(), hashlib.sha256).hexdigest()


def _cookie_name(request: web.Request) -> str:
    """Browsers share cookies among a host's ports, where two daemons would sign each other out."""
    port = re.search(r":([0-9]+)$", request.host)
    return f"__Host-breathd-{port[1] if port else 443}"


def _set_cookie(request: web.Request, value: str, age_s: int) -> str:
    # Lax, so that a link to the page finds it signed in. Every other request from elsewhere is refused by its origin.
    return f"{_cookie_name(request)}={value}; Max-Age={age_s}; Path=/; Secure; HttpOnly; SameSite=Lax"


def _refusal(error: str) -> web.Response:
    response = json_response(Failure(error), 401)
    response.headers.update(_CHALLENGE)
    return response
