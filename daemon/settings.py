"""The daemon's settings: from TOML, then `BREATHD_*` variables, then flags."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec
import platformdirs

from ..processing import Analysis
from ..processing.alarms import AlarmSettings
from ..processing.study.identity.settings import IdentificationSettings
from ..records import InputError, wire
from ..records.recordings import check_name
from ..storage.care.retention import RetentionSettings
from ..storage.influx.settings import InfluxSettings
from .addresses import BrokerAddress, parse_listen
from .home_assistant import DEFAULT_PREFIX, check_prefix

Port = Annotated[int, msgspec.Meta(ge=0, le=65535)]  # 0 takes any free one


class InstrumentSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    driver: tuple[str, ...] = ()  # the words after `breathd drive`, for a driver that the daemon keeps running
    analysis: Analysis | None = None  # in a file, only what differs from the station's
    alarms: AlarmSettings | None = None  # likewise
    library: Path | None = None  # each in place of the station's
    ladder: Path | None = None
    models: tuple[Path, ...] | None = None
    capnograph: str | None = None  # the instrument whose CO2 gates this one's breaths


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    station: str = "local"
    data: Path = msgspec.field(default_factory=lambda: platformdirs.user_data_path("breathd", appauthor=False))
    zmq_port: Port = wire.DEFAULT_PORT
    mqtt_port: Port = 1883
    http_port: Port = 8570
    listen: str | tuple[str, ...] = ()  # beside loopback: "0.0.0.0" for every server, or "http=0.0.0.0" for one
    keys: Path | None = None  # the folder of `breathd keys`. Naming it puts the keys to use on loopback too.
    insecure: bool = False  # lets a server that has no keys listen beyond loopback
    http_names: tuple[str, ...] = ()  # further host names to answer to, such as a proxy's
    mqtt_url: str | None = None
    mqtt_password_file: Path | None = None  # for the user in mqtt_url
    mqtt_ca: Path | None = None  # the authority to trust for mqtts://, in place of the system's
    home_assistant: bool = False  # whether to publish its discovery messages
    home_assistant_prefix: str = DEFAULT_PREFIX
    # Longer than a restart or a pulled cable, and short enough that the day's scores are final the same day.
    idle_close_s: Annotated[float, msgspec.Meta(gt=0)] = 3600.0
    # Free space at which scans are left with their drivers. None is 200 MB, or 5% of a disk smaller than 4 GB.
    reserve_mb: Annotated[float, msgspec.Meta(ge=0, le=1e12)] | None = None
    library: Path | None = None  # names the components of GC-MS runs
    ladder: Path | None = None  # for a series that has no ladder run
    models: tuple[Path, ...] = ()  # saved by `study model`; each gives predictions
    analysis: Analysis = Analysis()
    alarms: AlarmSettings = AlarmSettings()
    influx: InfluxSettings = InfluxSettings()
    retention: RetentionSettings = RetentionSettings()
    identification: IdentificationSettings = IdentificationSettings()  # for the study commands
    instruments: dict[str, InstrumentSettings] = {}

    def __post_init__(self) -> None:
        check_name("a station", self.station)
        check_prefix(self.home_assistant_prefix)
        parse_listen(self.listen)
        for instrument, own in self.instruments.items():
            check_name("an instrument", instrument)
            if own.capnograph is not None and check_name("a capnograph", own.capnograph) == instrument:
                raise InputError(f"{instrument!r} cannot be its own capnograph")
        if self.mqtt_url is not None:
            BrokerAddress.parse(self.mqtt_url)

    def analysis_for(self, instrument: str) -> Analysis:
        own = self.instruments.get(instrument)
        return own.analysis if own and own.analysis else self.analysis

    def alarms_for(self, instrument: str) -> AlarmSettings:
        own = self.instruments.get(instrument)
        return own.alarms if own and own.alarms else self.alarms

    def files_for(self, instrument: str) -> tuple[Path | None, Path | None]:
        """Its library and its ladder."""
        own = self.instruments.get(instrument, InstrumentSettings())
        return own.library or self.library, own.ladder or self.ladder


FROM_ENVIRONMENT = (
    "station",
    "data",
    "zmq_port",
    "mqtt_port",
    "http_port",
    "listen",
    "keys",
    "insecure",
    "mqtt_url",
    "mqtt_password_file",
    "mqtt_ca",
    "home_assistant",
    "home_assistant_prefix",
    "idle_close_s",
    "reserve_mb",
    "library",
    "ladder",
    "influx_url",
    "influx_bucket",
    "influx_org",
    "influx_token",
    "influx_token_file",
)


def load_settings(config: Path | None = None, defaults: Mapping[str, Any] | None = None, **flags: Any) -> Settings:
    """`defaults` come below the file. A flag that is None was not given."""
    if config is None and os.environ.get("BREATHD_CONFIG"):
        config = Path(os.environ["BREATHD_CONFIG"])
    table = dict(defaults or {})
    if config is not None:
        table |= _checked(_read(config), str(config))
    for key in FROM_ENVIRONMENT:
        if value := os.environ.get(variable := f"BREATHD_{key.upper()}"):
            table = _with(table, key, value, variable)
    for key, value in flags.items():
        if value is not None:
            table = _with(table, key, value, "--" + key.replace("_", "-"))
    return _convert(table)


def _with(table: dict[str, Any], key: str, value: Any, origin: str) -> dict[str, Any]:
    """`influx_url` stands for `url` under [influx], and leaves the rest of that table as it is."""
    if key.startswith("influx_"):
        return _merged(table, _checked({"influx": {key.removeprefix("influx_"): value}}, origin))
    return table | _checked({key: value}, origin)


def _read(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as Notepad and PowerShell save it
        table = tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    instruments = table.get("instruments")
    own_tables = [own for own in instruments.values() if isinstance(own, dict)] if isinstance(instruments, dict) else []
    for own in own_tables:
        for key in own.keys() & {"analysis", "alarms"}:
            own[key] = _merged(table.get(key, {}), own[key])
    for each in (table, *own_tables):
        for key in ("data", "keys", "mqtt_password_file", "mqtt_ca", "library", "ladder"):
            if isinstance(each.get(key), str):
                each[key] = path.parent / _path(each[key])
        if isinstance(models := each.get("models"), list):
            each["models"] = [path.parent / _path(one) if isinstance(one, str) else one for one in models]
    if isinstance(influx := table.get("influx"), dict):
        for key in ("token_file", "ca_file"):
            if isinstance(influx.get(key), str):
                influx[key] = path.parent / _path(influx[key])
    return table


def _merged(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: _merged(below.get(key), value) for key, value in above.items()}


def _convert(table: Mapping[str, Any]) -> Settings:
    return msgspec.convert(table, Settings, strict=False, dec_hook=lambda _, text: _path(text))


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises for an unknown user)


def _checked(table: dict[str, Any], origin: str) -> dict[str, Any]:
    """Each source is checked by itself, so that the message can name it."""
    try:
        _convert(table)
    except msgspec.ValidationError as error:
        raise InputError(f"{origin}: {_in_plain_words(str(error))}") from None
    return table


def _in_plain_words(message: str) -> str:
    cause, _, place = message.partition(" - at `$")
    place = place.rstrip("`").lstrip(".").replace("[...]", ".*")
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.DOTALL):
        key = f"{place}.{unknown[1]}" if place else unknown[1]
        return f"unknown key {key!r}{_hint(unknown[1])}"
    cause = cause.replace("`", "")
    return f"{place}: {cause[0].lower()}{cause[1:]}" if place else cause


def _hint(key: str) -> str:
    known = _keys(msgspec.inspect.type_info(Settings))
    if key in known:
        return "; it belongs in another table"
    near = difflib.get_close_matches(key, sorted(known), 1, 0.75)
    return f"; did you mean {near[0]!r}?" if near else ""


def _keys(info: Any) -> set[str]:
    """Every key that the settings have, at any depth."""
    if isinstance(info, msgspec.inspect.StructType):
        return {key for field in info.fields for key in (field.name, *_keys(field.type))}
    inner = [getattr(info, name, None) for name in ("item_type", "value_type")] + list(getattr(info, "types", ()))
    return {key for each in inner if each is not None for key in _keys(each)}
