"""Keys as `breathd keys` makes them, and a daemon that uses them on loopback."""

import http.client
import json
import ssl
from contextlib import closing

from typer.testing import CliRunner

from breathd.daemon.cli import app
from breathd.daemon.security.folder import KeyFolder
from breathd.daemon.security.making import make_all

from support.processes import Daemon


def new_keys(path, *names):
    make_all(folder := KeyFolder(path), names)
    return folder


def secret(folder, name):
    return (folder / name).read_text().strip()


def trusting(folder):
    context = ssl.create_default_context(cafile=folder / "ca.crt")
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # as from Python 3.13 on
    return context


def breathd(*arguments):
    """What the command prints, in this process. Bad input is raised."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


class KeyedDaemon(Daemon):
    def __init__(self, lab, *flags):
        self.keys = new_keys(lab.folder / "keys", "bench.example")
        super().__init__(lab, "--keys", self.keys, *flags)
        self.url = f"https://127.0.0.1:{self.http_port}"

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {secret(self.keys, 'http.token')}"}

    def fetch(self, route, body=None, **headers):
        """The status, the headers and the bytes, with no token but what is given."""
        connection = http.client.HTTPSConnection("127.0.0.1", self.http_port, timeout=60, context=trusting(self.keys))
        with closing(connection):
            connection.request("GET" if body is None else "POST", route, body, headers)
            response = connection.getresponse()
            return response.status, response.headers, response.read()

    def request(self, route, body=None, **headers):
        status, _, answer = self.fetch(route, body, **self.bearer | headers)
        return status, json.loads(answer)
