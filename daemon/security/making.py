"""Makes, adds, revokes and renews the keys of a folder. Each function gives the names of the files that it wrote."""

import contextlib
import os
import secrets
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import zmq

from ...drivers.link.key import LOCAL_KEY, DriverKey, read_secret
from ...records import InputError
from ...records.recordings import check_name
from . import folder as f
from .certificates import LOCAL_NAMES, Authority, machine_names, names_of, read_certificate
from .doors import curve_secret
from .folder import KeyFolder
from .lists import MqttRole, MqttUser, drivers_text, new_secret, parse_drivers, parse_users, users_text

FIRST_DRIVER, FIRST_SUBSCRIBER, LOCAL_DRIVER = "instrument", "dashboard", "local"


def driver_file(name: str) -> str:
    return f"driver-{name}.key"


def password_file(name: str) -> str:
    return f"mqtt-{name}.password"


def make_all(folder: KeyFolder, names: Sequence[str]) -> list[str]:
    public, secret = _curve_pair()
    keys = {name: DriverKey(Path(), public, *_curve_pair()) for name in (LOCAL_DRIVER, FIRST_DRIVER)}
    password = new_secret()
    texts = {
        f.CURVE_KEY: secret + "\n",
        f.DRIVERS: drivers_text({key.public: name for name, key in keys.items()}),
        **{driver_file(name): key.text() for name, key in keys.items()},
        **_new_authority([*names, *machine_names()]),
        f.MQTT_USERS: users_text({FIRST_SUBSCRIBER: MqttUser.of("subscriber", password)}),
        password_file(FIRST_SUBSCRIBER): password + "\n",
        f.HTTP_TOKEN: new_secret() + "\n",
        f.METRICS_TOKEN: new_secret() + "\n",
    }
    if present := next(filter(folder.has, texts), None):
        raise InputError(
            f"{folder / present} exists, so nothing was changed; `breathd keys --help` says how to list, add, "
            "revoke and renew keys"
        )
    _make_private(folder.path)
    return _write(folder, texts)


def drivers_of(folder: KeyFolder) -> dict[str, str]:
    return parse_drivers(folder / f.DRIVERS, _read(folder, f.DRIVERS))


def users_of(folder: KeyFolder) -> dict[str, MqttUser]:
    return parse_users(folder / f.MQTT_USERS, _read(folder, f.MQTT_USERS))


def add_driver(folder: KeyFolder, name: str) -> list[str]:
    drivers, file = drivers_of(folder), driver_file(check_name("a driver", name))
    if name in drivers.values() or folder.has(file):
        raise InputError(f"{folder} has a driver {name!r} already; revoke it first, or choose another name")
    key = DriverKey(Path(), zmq.curve_public(curve_secret(folder)).decode(), *_curve_pair())
    return _write(folder, {file: key.text(), f.DRIVERS: drivers_text(drivers | {key.public: name})})


def add_user(folder: KeyFolder, role: MqttRole, name: str) -> list[str]:
    users, file, password = users_of(folder), password_file(check_name(f"a {role}", name)), new_secret()
    if name in users or folder.has(file):
        raise InputError(f"{folder} has an MQTT user {name!r} already; revoke it first, or choose another name")
    users[name] = MqttUser.of(role, password)
    return _write(folder, {file: password + "\n", f.MQTT_USERS: users_text(users)})


def revoke_driver(folder: KeyFolder, name: str) -> list[str]:
    drivers = drivers_of(folder)
    kept = {public: other for public, other in drivers.items() if other != name}
    if driver_file(name) != LOCAL_KEY:
        _must_have(folder, "driver", name, list(drivers.values()))
        return _write(folder, {f.DRIVERS: drivers_text(kept)}, remove=driver_file(name))
    # The daemon's own drivers cannot do without one.
    key = DriverKey(Path(), zmq.curve_public(curve_secret(folder)).decode(), *_curve_pair())
    return _write(folder, {LOCAL_KEY: key.text(), f.DRIVERS: drivers_text(kept | {key.public: name})})


def revoke_user(folder: KeyFolder, role: MqttRole, name: str) -> list[str]:
    users = users_of(folder)
    _must_have(folder, role, name, [other for other, user in users.items() if user.role == role])
    del users[name]
    return _write(folder, {f.MQTT_USERS: users_text(users)}, remove=password_file(name))


def renew_token(folder: KeyFolder, file: str) -> list[str]:
    _must_be_made(folder)
    return _write(folder, {file: new_secret() + "\n"})


def renew_certificate(folder: KeyFolder, names: Sequence[str]) -> list[str]:
    """For the names that it had, the machine's present ones as far as the authority reaches, and `names`."""
    _must_be_made(folder)
    authority = Authority.read(folder / f.CA, folder / f.CA_KEY)
    for name in names:
        if not authority.may_sign(name):
            raise InputError(
                f"{folder / f.CA} was not made for {name!r}; `breathd keys renew authority --name {name}` makes one "
                "that is, which each tablet and subscriber must then be given"
            )
    wanted = filter(authority.may_sign, [*names, *_old_names(folder), *machine_names(), *LOCAL_NAMES])
    return _write(folder, dict(zip((f.CERTIFICATE, f.CERTIFICATE_KEY), authority.sign(wanted).texts(), strict=True)))


def renew_authority(folder: KeyFolder, names: Sequence[str]) -> list[str]:
    _must_be_made(folder)
    return _write(folder, _new_authority([*names, *_old_names(folder), *machine_names()]))


def _old_names(folder: KeyFolder) -> list[str]:
    with contextlib.suppress(InputError):
        return [name for name in names_of(read_certificate(folder / f.CERTIFICATE)) if "*" not in name]
    return []


def _new_authority(names: Sequence[str]) -> dict[str, str]:
    authority = Authority.new(names := [*names, *LOCAL_NAMES])
    texts = *authority.texts(), *authority.sign(names).texts()
    return dict(zip((f.CA, f.CA_KEY, f.CERTIFICATE, f.CERTIFICATE_KEY), texts, strict=True))


def _curve_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _must_be_made(folder: KeyFolder) -> None:
    if not folder.has_keys():
        raise InputError(f"{folder} has no keys that this user may read; make them with `breathd keys`, or give --keys")


def _must_have(folder: KeyFolder, what: str, name: str, known: list[str]) -> None:
    if name not in known:
        raise InputError(f"{folder} has no {what} {name!r}; it has {', '.join(known) or 'none'}")


def _read(folder: KeyFolder, name: str) -> str:
    _must_be_made(folder)
    return read_secret(folder / name) if folder.has(name) else ""


def _make_private(path: Path) -> None:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.name == "posix" and path.stat().st_mode & 0o077:
            if any(path.iterdir()):  # so it is there for something else, which closing it might break
                raise InputError(f"{path} holds other files and is open to other users; give --keys a new folder")
            path.chmod(0o700)
    except OSError as error:
        raise InputError(f"{path}: keys cannot be kept here: {error.strerror}") from None


def _write(folder: KeyFolder, texts: Mapping[str, str], remove: str | None = None) -> list[str]:
    """All are on the disk before any takes its place, so a full disk changes nothing and a reader sees whole files."""
    drafts = {name: folder / f".{name}.{secrets.token_hex(4)}" for name in texts}
    try:
        owner = folder.path.stat()
        for name, draft in drafts.items():
            with open(draft, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                if sys.platform != "win32" and os.geteuid() == 0:  # or one sudo would lock the folder's owner out
                    os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
                file.write(texts[name])
                file.flush()
                os.fsync(file.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
        if remove is not None:
            (folder / remove).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: keys cannot be written here: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
    return list(texts)
