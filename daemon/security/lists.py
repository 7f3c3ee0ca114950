"""Who is let in: the drivers' public keys, the broker's users and the HTTP tokens, as their files have them."""

import hashlib
import hmac
import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from ...drivers.link.key import is_curve_key
from ...records import InputError

MqttRole = Literal["subscriber", "station"]

_LETTERS = "0123456789abcdefghjkmnpqrstvwxyz"  # Crockford's, which has no two that look alike
LEAST_TOKEN_LETTERS = 20


def new_secret() -> str:
    """120 random bits, in a form that can be typed on a tablet."""
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(6))


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line.split()


def parse_drivers(path: Path, text: str) -> dict[str, str]:
    """Each one's name, by its public key."""
    drivers = {}
    for number, words in _rows(text):
        if len(words) != 2 or not is_curve_key(words[1]):
            raise InputError(f"{path}: line {number} is not a driver's name and its public key")
        drivers[words[1]] = words[0]
    return drivers


def drivers_text(drivers: dict[str, str]) -> str:
    lines = (f"{name} {public}\n" for public, name in drivers.items())
    return "".join(["# The drivers that are let in: name, public key.\n", *lines])


@dataclass(frozen=True, slots=True)
class MqttUser:
    """One round of a hash is enough, since a password is 120 random bits and never one that a person chose."""

    role: MqttRole
    salt: str
    digest: str = field(repr=False)

    @classmethod
    def of(cls, role: MqttRole, password: str) -> Self:
        return cls(role, salt := secrets.token_hex(16), _digest(salt, password))

    def has_password(self, password: str) -> bool:
        return hmac.compare_digest(self.digest, _digest(self.salt, password))


def _digest(salt: str, password: str) -> str:
    return hmac.new(salt.encode(), password.encode(errors="replace"), hashlib.sha256).hexdigest()


def parse_users(path: Path, text: str) -> dict[str, MqttUser]:
    users = {}
    for number, words in _rows(text):
        match words:
            case [name, "subscriber" | "station" as role, salt, digest] if re.fullmatch("[0-9a-f]{64}", digest):
                users[name] = MqttUser(role, salt, digest)
            case _:
                raise InputError(f"{path}: line {number} is not a user's name, role, salt and hash")
    return users


def users_text(users: dict[str, MqttUser]) -> str:
    lines = (f"{name} {user.role} {user.salt} {user.digest}\n" for name, user in users.items())
    return "".join(["# The embedded broker's users: name, role, salt, HMAC-SHA-256 of the password.\n", *lines])


def plain_token(text: str) -> bytes:
    """Whatever capitals, spaces and hyphens a tablet's keyboard has made of it."""
    return re.sub(r"[\s\-\u2010-\u2015]", "", text).lower().encode(errors="replace")


def parse_token(path: Path, text: str) -> bytes:
    if len(token := plain_token(text)) < LEAST_TOKEN_LETTERS or not re.fullmatch("[!-~]+", text.strip()):
        raise InputError(
            f"{path}: a token is one word of at least {LEAST_TOKEN_LETTERS} letters and digits; "
            "`breathd keys renew token` makes one"
        )
    return token


def is_token(given: str, token: bytes | None) -> bool:
    """In constant time, which by way of the hashes does not even depend on the token's length."""
    mine, theirs = (hashlib.sha256(each).digest() for each in (token or b"", plain_token(given)))
    return hmac.compare_digest(mine, theirs) and token is not None
