"""One thing that was looked at."""

from typing import Literal

import msgspec


class Check(msgspec.Struct, frozen=True, omit_defaults=True, tag_field="kind", tag="check"):
    what: str
    outcome: Literal["ok", "warning", "problem"]
    found: str
    fix: str | None = None
