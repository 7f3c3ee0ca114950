"""A driver's CURVE key, and the reading of any secret from a file."""

import logging
import os
import re
import stat
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ...records import InputError

log = logging.getLogger(__name__)

MAX_SECRET_BYTES = 2**20
LOCAL_KEY = "driver-local.key"  # of the drivers on the daemon's own machine
CREDENTIAL_PREFIX = "keys_"  # systemd's, for each file of a folder that is loaded as the credential `keys`
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


def credential(name: str) -> Path | None:
    """A file that systemd has handed to this service, by itself or in the folder `keys`."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    paths = [Path(folder, name), Path(folder, CREDENTIAL_PREFIX + name)] if folder else []
    return next(filter(os.path.exists, paths), None)


def read_secret(path: Path) -> str:
    """Refuses a file that every user may read, and warns of one that a group may. No error repeats its content."""
    try:
        with path.open("rb") as file:
            mode, data = os.fstat(file.fileno()).st_mode, file.read(MAX_SECRET_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if os.name == "posix" and stat.S_ISREG(mode):
        if mode & 0o006:
            raise InputError(f"{path}: this secret is open to every user of the machine; run chmod 600 on it")
        # systemd grants a credential by an ACL, whose mask shows as the group's bits.
        if mode & 0o060 and path != credential(path.name):
            log.warning("%s: this secret is open to its group; run chmod 600 on it", path)
    try:
        return data.decode("utf-8-sig").strip("\r\n")
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8 text") from None


def is_curve_key(text: object) -> bool:
    """Whether it is 32 bytes in Z85."""
    from zmq.utils import z85

    if not (isinstance(text, str) and _Z85_KEY.fullmatch(text)):
        return False
    try:
        z85.decode(text)
    except Exception:  # five characters can spell more than four bytes hold
        return False
    return True


@dataclass(frozen=True, slots=True)
class DriverKey:
    """Each in Z85. `daemon` is the public key by which the driver knows that it has reached the right one."""

    path: Path
    daemon: str
    public: str
    secret: str = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            table = tomllib.loads(read_secret(path))
        except tomllib.TOMLDecodeError:
            table = {}
        for name in (names := ("daemon", "public", "secret")):
            if not is_curve_key(table.get(name)):
                raise InputError(
                    f"{path}: this is no driver's key, since `{name}` is missing or damaged; "
                    "`breathd keys` makes one, named like driver-NAME.key"
                )
        return cls(path, *(table[name] for name in names))

    def text(self) -> str:
        return (
            "# A breathd driver's CURVE key. Keep it secret.\n"
            f'daemon = "{self.daemon}"\npublic = "{self.public}"\nsecret = "{self.secret}"\n'
        )


class Endpoint(str):
    """A daemon's address that carries the key to present there, so that the two cannot be parted on their way.

    A `spare` key is one that was found and not asked for. It is presented only to a daemon that wants one.
    """

    key: DriverKey | None = None
    spare: Path | None = None


def keyed(connect: str, key: str | Path | None = None, spare: Path | None = None) -> Endpoint:
    """The address with `key`, or else the one that it has, that BREATHD_KEY names, or that systemd hands over.

    An empty `key` means none.
    """
    if key is None and isinstance(connect, Endpoint):
        return connect
    endpoint = Endpoint(connect)
    if key is None:
        key = os.environ.get("BREATHD_KEY") or credential("driver.key")
    if key:
        endpoint.key = DriverKey.read(Path(key))
    else:
        endpoint.spare = credential(LOCAL_KEY) or spare
    return endpoint
