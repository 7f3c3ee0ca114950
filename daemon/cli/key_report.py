"""What `keys` prints: which file goes where, and who is let in. It prints no secret."""

import shlex
from collections.abc import Sequence
from typing import Any

from ...drivers.link.key import LOCAL_KEY
from ..addresses import bracketed
from ..security import folder as f
from ..security.certificates import fingerprint, names_of, read_certificate
from ..security.folder import KeyFolder
from ..security.making import drivers_of, users_of
from ..settings import Settings
from .terminal import print_json, show, table


def _destination(folder: KeyFolder, file: str) -> str | None:
    """None for a file that stays."""
    if file.startswith("driver-") and file != LOCAL_KEY:
        return f"Move to the instrument's computer, for: breathd drive ... --key {file}"
    if file.endswith(".password"):
        name = file.removeprefix("mqtt-").removesuffix(".password")
        if users_of(folder)[name].role == "station":
            return f"Move to the station {name}, with a copy of {f.CA}, as its mqtt_password_file"
        return f"Move to the MQTT subscriber, whose user name is {name}"
    return {
        f.CA: "Copy to each tablet, browser and subscriber, to be trusted there. It is no secret.",
        f.HTTP_TOKEN: "Type it into the page to sign in. Programs send it as a Bearer token.",
        f.METRICS_TOKEN: "Copy to Prometheus. It opens /metrics alone.",
    }.get(file)


def report_files(folder: KeyFolder, files: Sequence[str], json: bool, done: str, first: bool = False) -> None:
    places = {file: _destination(folder, file) for file in files}
    if json:
        for file, place in places.items():
            print_json({"kind": "key_file", "path": str(folder / file), "secret": ".crt" not in file, "goes": place})
        return
    show(f"{done} in {folder}")
    if rows := [row for row in places.items() if row[1]]:
        show("", table(["file", "where it goes"], rows), *(["The other files stay here."] if first else []))
    if f.CERTIFICATE in files:
        show("", *_certificate_lines(_certificate(folder)))
    if first:
        flag = (
            "" if folder in (f.default_folder(), KeyFolder(f.SERVICE_FOLDER)) else f" --keys {shlex.quote(str(folder))}"
        )
        start = f"run: breathd run --listen 0.0.0.0{flag}"
        if folder.path == f.SERVICE_FOLDER:
            start = 'put listen = "0.0.0.0" in /etc/breathd/breathd.toml, and run: systemctl restart breathd'
        name = names_of(read_certificate(folder / f.CERTIFICATE))[0]
        show("", f"Next, {start}", f"The page is then at https://{bracketed(name)}:{Settings().http_port}")
    elif folder.path == f.SERVICE_FOLDER:
        show("", "This counts once the service has been restarted: systemctl restart breathd")
    elif f.CERTIFICATE in files or LOCAL_KEY in files:
        show("", "Restart the daemon, and any driver on this machine." if LOCAL_KEY in files else "Restart the daemon.")


def report_holders(folder: KeyFolder, json: bool) -> None:
    holders = [("driver", name) for name in drivers_of(folder).values()]
    holders += [(user.role, name) for name, user in users_of(folder).items()]
    certificate = _certificate(folder) if folder.has(f.CERTIFICATE) else None
    if json:
        for line in [*({"kind": "key_holder", "role": role, "name": name} for role, name in holders), certificate]:
            if line:
                print_json(line)
    else:
        show(f"The keys in {folder} let in:", "", table(["role", "name"], holders))
        show(*(["", *_certificate_lines(certificate)] if certificate else []))


def _certificate(folder: KeyFolder) -> dict[str, Any]:
    certificate = read_certificate(folder / f.CERTIFICATE)
    return {
        "kind": "certificate",
        "names": names_of(certificate),
        "ends": certificate.not_valid_after_utc.date().isoformat(),
        "authority_sha256": fingerprint(read_certificate(folder / f.CA)) if folder.has(f.CA) else None,
    }


def _certificate_lines(certificate: dict[str, Any]) -> list[str]:
    lines = [f"The certificate is good until {certificate['ends']}, for: {', '.join(certificate['names'])}"]
    return lines + [
        f"The SHA-256 fingerprint of {f.CA} is {mark}" for mark in [certificate["authority_sha256"]] if mark
    ]
