"""The folder of keys. It is flat, and the daemon only reads it, so that it can be a systemd credential."""

import errno
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import platformdirs

from ...drivers.link.key import CREDENTIAL_PREFIX, LOCAL_KEY, read_secret
from ...records import InputError

log = logging.getLogger(__name__)

CURVE_KEY, DRIVERS = "curve.key", "drivers.list"
CA, CA_KEY = "ca.crt", "ca.key"
CERTIFICATE, CERTIFICATE_KEY = "server.crt", "server.key"
MQTT_USERS = "mqtt.users"
HTTP_TOKEN, METRICS_TOKEN = "http.token", "metrics.token"
NEEDED = {
    "zmq": (CURVE_KEY, DRIVERS, LOCAL_KEY),
    "mqtt": (MQTT_USERS, CERTIFICATE, CERTIFICATE_KEY),
    "http": (HTTP_TOKEN, CERTIFICATE, CERTIFICATE_KEY),
}
SERVICE_FOLDER = Path("/etc/breathd/keys")

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class KeyFolder:
    path: Path
    prefix: str = ""

    def __truediv__(self, name: str) -> Path:
        return self.path / (self.prefix + name)

    def __str__(self) -> str:
        return str(self.path)

    def has(self, name: str) -> bool:
        """Not if this user may not look."""
        return os.path.exists(self / name)  # noqa: PTH110 (Path.exists raises then)

    def has_keys(self) -> bool:
        return any(self.has(name) for names in NEEDED.values() for name in names)

    def lacks(self, server: str) -> list[str]:
        return [name for name in NEEDED[server] if not self.has(name)]


def default_folder() -> KeyFolder:
    return KeyFolder(platformdirs.user_config_path("breathd", appauthor=False) / "keys")


def service_keys(config: Path | None) -> Path | None:
    """The folder that systemd hands to the service, if these are the service's settings."""
    return SERVICE_FOLDER if config and config.resolve().parent == SERVICE_FOLDER.parent.resolve() else None


def chosen_folder(keys: Path | None) -> KeyFolder | None:
    """What systemd has handed over, or else `keys`, which may name the same folder where a service cannot read it."""
    if handed := os.environ.get("CREDENTIALS_DIRECTORY"):
        for folder in (KeyFolder(Path(handed), CREDENTIAL_PREFIX), KeyFolder(Path(handed))):
            if folder.has_keys():
                return folder
    return keys and KeyFolder(keys.absolute())


def folders_with(name: str, keys: Path | None) -> list[KeyFolder]:
    """Where a command may find that file of the daemon's."""
    chosen = chosen_folder(keys)
    return [each for each in ([chosen] if chosen else [default_folder(), KeyFolder(SERVICE_FOLDER)]) if each.has(name)]


class Watched(Generic[T]):
    """A file's content, read again when it changes, so that adding or revoking a key needs no restart.

    A fault at the start is raised. After a later one the content is `nobody`: a lock fails shut.
    """

    def __init__(self, path: Path, parse: Callable[[Path, str], T], nobody: T) -> None:
        self._path, self._parse, self._nobody = path, parse, nobody
        self._stamp = self._stamp_now()
        self._value = parse(path, read_secret(path))

    def __call__(self) -> T:
        if (stamp := self._stamp_now()) != self._stamp:
            self._stamp = stamp
            try:
                self._value = self._parse(self._path, read_secret(self._path))
            except InputError as error:
                log.error("%s; nobody is let in by it until that is mended", error)
                self._value, self._stamp = self._nobody, None if _is_passing(self._path) else stamp
        return self._value

    def _stamp_now(self) -> tuple[int, ...] | None:
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns


def _is_passing(path: Path) -> bool:
    """Whether the file failed for a want of descriptors or memory, which no change to it would announce."""
    try:
        path.open("rb").close()
    except OSError as error:
        return error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
    return False
