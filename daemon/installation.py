"""Puts the wheel's systemd files in place, for this installation of breathd."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from ..records import InputError

SHIPPED_PROGRAM = "/opt/breathd/bin/breathd"
HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by ProtectHome and PrivateTmp
USERS = "etc/sysusers.d/breathd.conf"

# Ours to replace at each installation, and then those that become the user's.
REPLACED = {
    "breathd.service": "etc/systemd/system/breathd.service",
    "breathd-driver@.service": "etc/systemd/system/breathd-driver@.service",
    "breathd.sysusers": USERS,
    "driver.conf.example": "etc/breathd/drivers/driver.conf.example",
    "99-breathd.rules.example": "etc/breathd/99-breathd.rules.example",
}
KEPT = {"breathd.toml": "etc/breathd/breathd.toml"}
KEY_FOLDERS = ("etc/breathd/keys", "etc/breathd/drivers/keys")  # a unit does not start without its own, even empty


def program() -> list[str]:
    """How the units run this installation."""
    script = Path(sys.executable).with_name("breathd")
    return [str(script)] if script.is_file() else [sys.executable, "-P", "-m", f"{__package__}.cli"]


def out_of_reach(command: list[str]) -> str | None:
    """Why the service could not run it."""
    for path in (Path(command[0]), Path(sys.executable).resolve(), Path(__file__).resolve()):
        if folder := next((folder for folder in HIDDEN if path.is_relative_to(folder)), None):
            return (
                f"{path} is under {folder}, which the service cannot see; install breathd with the system's Python "
                "in a virtual environment such as /opt/breathd"
            )
    return None


def check_machine(command: list[str]) -> None:
    if sys.platform == "win32" or not shutil.which("systemd-sysusers"):
        raise InputError("this machine has no systemd; --root DIR writes the files elsewhere")
    if os.geteuid() != 0:
        raise InputError("installing the service needs root; run this with sudo")
    if cause := out_of_reach(command):
        raise InputError(cause)


def write_files(root: Path, command: list[str]) -> Iterator[tuple[Path, bool]]:
    """Gives each path, and whether it was written."""
    shipped = files(f"{(__package__ or '').partition('.')[0]}.systemd")
    for name, place in (REPLACED | KEPT).items():
        path = root / place
        if written := name in REPLACED or not path.exists():
            for folder in reversed(path.parents):
                if not folder.is_dir():
                    folder.mkdir()
                    folder.chmod(0o755)  # whatever root's umask, since the service's user has to read its settings
            text = shipped.joinpath(name).read_text("utf-8")
            path.write_text(text.replace(SHIPPED_PROGRAM, " ".join(map(_quoted, command))), "utf-8")
            path.chmod(0o644)
        yield path, written
    for place in KEY_FOLDERS:
        (root / place).mkdir(0o700, exist_ok=True)


def register() -> None:
    commands = [["systemd-sysusers", f"/{USERS}"]]
    if Path("/run/systemd/system").is_dir():  # as it is not while an image is being built
        commands.append(["systemctl", "daemon-reload"])
    for command in commands:
        if subprocess.run(command, check=False).returncode:
            raise InputError(f"`{' '.join(command)}` failed; the files are in place")


def _quoted(word: str) -> str:
    """As a word of ExecStart."""
    if not word.isprintable() or set(word) & set("\"'\\$"):
        raise InputError(f"systemd cannot run {word!r}; install breathd at a plainer path")
    word = word.replace("%", "%%")
    return f'"{word}"' if " " in word else word
