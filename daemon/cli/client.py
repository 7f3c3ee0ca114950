"""How commands reach a running daemon."""

import contextlib
import http.client
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

import msgspec

from ...drivers.link.key import read_secret
from ...records import InputError
from ..addresses import LOOPBACK, is_loopback
from ..security.folder import CA, HTTP_TOKEN, SERVICE_FOLDER, KeyFolder, folders_with
from ..security.lists import parse_token

NO_KEYS = (
    f"give --keys DIR, a folder with its {HTTP_TOKEN} and {CA}, or use sudo if they are in {SERVICE_FOLDER.as_posix()}"
)
# OpenSSL's X509_V_ERR codes for a certificate that is from the right authority, and is no good all the same.
_FIXES = {
    9: "check the clock here and there",
    10: "run `breathd keys renew certificate` there, and restart the daemon",
    **dict.fromkeys((62, 64), "give --url a name that `breathd keys list` shows there"),
}


class Unreachable(InputError):
    """No daemon answers at the address."""


@dataclass(frozen=True, slots=True)
class _Way:
    """The token goes only over TLS, and only to a daemon that its own folder's authority vouches for."""

    tls: bool
    keys: KeyFolder | None = None


class Client:
    """Straight to the address: a proxy from the environment has no business with subjects' names.

    With no scheme in the address, it finds out whether the daemon has keys.
    """

    def __init__(self, url: str | None, timeout_s: float = 15, keys: Path | None = None) -> None:
        if url is None or (keys is None and not url.startswith("http://")):
            from ..settings import load_settings

            settings = load_settings()
            url, keys = url or f"{LOOPBACK}:{settings.http_port}", keys or settings.keys
        try:
            parts = urlsplit(url if "://" in url else f"//{url}")
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError:
            parts = None
        if parts is not None and "@" in parts.netloc:
            raise InputError(f"--url takes no user or token; {NO_KEYS}")
        if parts is None or parts.scheme not in ("", "http", "https") or not self._host:
            raise InputError(f"--url is {url!r}, and must look like http://127.0.0.1:8570, or https://... with keys")
        self._place, self._timeout_s, self._no_keys = parts.netloc, timeout_s, NO_KEYS
        if keys is not None and not KeyFolder(keys).has(HTTP_TOKEN):
            self._no_keys = (
                f"give --keys a folder with its {HTTP_TOKEN} and {CA}: {keys} is none that this user may read"
            )
        self._ways = [] if parts.scheme == "http" else [_Way(True, each) for each in folders_with(HTTP_TOKEN, keys)]
        if parts.scheme == "https":
            self._ways = self._ways or [_Way(True)]
        elif not self._ways or is_loopback(self._host):  # elsewhere, whoever is in between could force plain text
            self._ways.append(_Way(False))
        self._contexts: dict[_Way, ssl.SSLContext] = {}

    @property
    def url(self) -> str:
        return f"{'https' if self._ways[0].tls else 'http'}://{self._place}"

    def get(self, route: str, **query: object) -> Any:
        return self._ask("GET", f"{route}?{urlencode({k: v for k, v in query.items() if v is not None})}", None)

    def post(self, route: str, body: dict[str, Any]) -> Any:
        return self._ask("POST", route, msgspec.json.encode(body))

    def _ask(self, method: str, route: str, body: bytes | None) -> Any:
        try:
            with contextlib.closing(self._connect()) as connection:
                connection.request(method, f"/api/v1/{route}", body, self._headers())
                response = connection.getresponse()
                answer = msgspec.json.decode(response.read())
        except ssl.SSLCertVerificationError as error:
            raise InputError(self._distrust(error)) from None
        except OSError as error:
            raise Unreachable(self._silence(error)) from None
        except (http.client.HTTPException, msgspec.DecodeError, UnicodeError):
            raise Unreachable(f"what answers at {self.url} is not a breathd daemon") from None
        if response.status == 401:
            keys = self._ways[0].keys
            cause = f"refuses the token in {keys / HTTP_TOKEN}" if keys else "needs its token"
            raise InputError(f"the daemon at {self.url} {cause}; {self._no_keys}")
        if response.status != 200:
            raise InputError(answer.get("error", response.reason) if isinstance(answer, dict) else response.reason)
        return answer

    def _connect(self) -> http.client.HTTPConnection:
        """By the first way whose handshake succeeds, which is then kept to. Nothing is sent before that."""
        distrust = None
        for way in self._ways:
            if way.tls:
                connection = http.client.HTTPSConnection(
                    self._host, self._port, timeout=self._timeout_s, context=self._context(way)
                )
            elif distrust is None:
                connection = http.client.HTTPConnection(self._host, self._port, timeout=self._timeout_s)
            else:
                break
            try:
                connection.connect()
            except ssl.SSLError as error:
                connection.close()
                if isinstance(error, ssl.SSLCertVerificationError):
                    distrust = error if distrust is None or error.verify_code in _FIXES else distrust
                elif way == self._ways[-1]:
                    raise
            else:
                self._ways = [way]
                return connection
        assert distrust is not None
        raise distrust

    def _context(self, way: _Way) -> ssl.SSLContext:
        if way not in self._contexts:
            ca = way.keys / CA if way.keys and way.keys.has(CA) else None
            try:
                self._contexts[way] = ssl.create_default_context(cafile=ca)
            except OSError:
                raise InputError(f"{ca}: this is not a certificate in PEM that this user may read") from None
        return self._contexts[way]

    def _headers(self) -> dict[str, str]:
        headers = {"Content-Type": "application/json"}
        if (keys := self._ways[0].keys) is not None:
            token = parse_token(keys / HTTP_TOKEN, read_secret(keys / HTTP_TOKEN))
            headers["Authorization"] = f"Bearer {token.decode()}"
        return headers

    def _distrust(self, error: ssl.SSLCertVerificationError) -> str:
        cause = f"the certificate at {self.url} is not trusted ({error.verify_message.rstrip('.')})"
        if error.verify_code in _FIXES:
            return f"{cause}; {_FIXES[error.verify_code]}"
        if (keys := self._ways[0].keys) is not None and keys.has(CA):
            cause += f": {keys / CA} is another station's, or was renewed after the daemon started"
        return f"{cause}; {self._no_keys}"

    def _silence(self, error: OSError) -> str:
        if isinstance(error, ssl.SSLError):
            return f"what answers at {self.url} does not use TLS; try http://"
        if isinstance(error, ConnectionResetError) and not self._ways[0].tls:
            return f"the daemon at {self.url} hung up; if it has keys, use https:// and {self._no_keys}"
        cause = (error.strerror or str(error)).lower()
        return f"no daemon answers at {self.url} ({cause}); start one, or give --url"
