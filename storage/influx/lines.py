"""Line protocol that every server reads alike.

influxdb-client's own `Point` changes a tag that holds a newline or ends in a backslash, and is too slow for raw scans.
"""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

LONGEST_TEXT = 4000  # four bytes a character still fit the 64 KB of a string field

Value = bool | int | float | str | None

# Servers disagree about a backslash in a tag, and none takes a line break. The percent sign keeps two labels apart.
_ENCODED = re.compile(r"[\x00-\x1f\x7f\\]|%(?=[0-9A-F]{2})")
_TAG = str.maketrans({sign: "\\" + sign for sign in ",= "})
_TEXT = str.maketrans({"\\": "\\\\", '"': '\\"'} | {chr(code): " " for code in range(32)})


@lru_cache(maxsize=32_768)
def tag(key: str, value: str) -> str:
    """With its leading comma. There is no such thing as an empty tag."""
    encoded = _ENCODED.sub(lambda found: f"%{ord(found[0]):02X}", value)
    return f",{key}={encoded.translate(_TAG)}" if value else ""


def series(measurement: str, tags: Mapping[str, str]) -> str:
    return measurement + "".join(tag(key, tags[key]) for key in sorted(tags))


def line(series_: str, fields: Mapping[str, Value], time_ns: int) -> str | None:
    """None when no field has a value."""
    written = ",".join(f"{key}={text}" for key, value in fields.items() if (text := _field(value)))
    return f"{series_} {written} {time_ns}" if written else None


def _field(value: Value) -> str | None:
    if value is None:
        return None
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return f'"{value[:LONGEST_TEXT].translate(_TEXT)}"'
    # Every number is a float, so a field that is 0 in one result and 0.5 in the next cannot change its type.
    return repr(value) if math.isfinite(value) else None
