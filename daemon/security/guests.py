"""Who may connect to the embedded broker, and what each may publish."""

import hmac
import secrets
from dataclasses import dataclass

from .folder import MQTT_USERS, KeyFolder, Watched
from .lists import MqttUser, parse_users

OWN_USER = "breathd"
_NOBODY = MqttUser.of("subscriber", secrets.token_hex())


@dataclass(frozen=True, slots=True)
class Guest:
    """The daemon's `own` client, a `user` of the list under its `name`, or else anyone at a broker with no keys."""

    own: bool = False
    name: str = ""
    user: MqttUser | None = None

    def client_id(self, asked: str) -> str:
        """Each has ids of its own, since to connect under another's id would throw that one out."""
        return f"{'own' if self.own else 'guest'}/{self.name}/{asked}"


class Guests:
    def __init__(self, station: str, keys: KeyFolder | None) -> None:
        self.own_password = secrets.token_hex(16)  # it lives only in this process
        self._station = station
        self._users = keys and Watched(keys / MQTT_USERS, parse_users, {})

    def admit(self, name: str | None, password: str | None) -> Guest | None:
        if hmac.compare_digest((password or "").encode(errors="replace"), self.own_password.encode()):
            return Guest(own=True)
        if self._users is None:
            return Guest()
        user = self._users().get(name or "", _NOBODY)  # so that the time taken does not tell which names exist
        return Guest(name=name or "", user=user) if user.has_password(password or "") else None

    def is_revoked(self, guest: Guest) -> bool:
        return guest.user is not None and self._users is not None and self._users().get(guest.name) != guest.user

    def may_publish(self, guest: Guest, topic: str) -> bool:
        if guest.own:
            return True
        if self.is_revoked(guest):
            return False
        levels = topic.split("/")
        is_station = guest.user is not None and guest.user.role == "station" and guest.name != self._station
        if levels[0] == "breathd":
            return is_station and levels[1:2] == [guest.name]
        # A discovery message says where Home Assistant reads a sensor, so it is as good as the results themselves.
        return is_station or not (len(levels) > 3 and levels[-1] == "config" and levels[-3].startswith("breathd_"))
