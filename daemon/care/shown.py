"""A recording's setup for people. It is TOML, so that it can be edited and given to `--config`."""

import json
import re
from collections.abc import Iterator
from typing import Any


def setup_as_toml(kept: dict[str, Any]) -> Iterator[str]:
    yield f"# {kept['recording']} was processed by breathd {kept['version']}, as a {kept['setup']['role']} recording."
    if kept.get("capnograph"):
        yield f"# It was gated by {kept['capnograph']}."
    if kept["references"]:
        yield f"# It builds on {', '.join(kept['references'])}."
    if kept.get("library_sha256"):
        yield f"# Its library was {kept.get('library') or 'a file'}, with the SHA-256 {kept['library_sha256']}."
    if kept.get("ladder"):
        yield "# It has retention indices, from the ladder that --json shows."
    yield from _table("analysis", kept["setup"]["analysis"])


def _table(name: str, table: dict[str, Any]) -> Iterator[str]:
    yield from ("", f"[{name}]")
    for key, value in table.items():
        if value is None:  # TOML has no word for it
            yield f"# {_key(key)} is not set"
        elif not isinstance(value, dict):
            yield f"{_key(key)} = {_value(value)}"
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _table(f"{name}.{_key(key)}", value)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_value(each)}" for key, each in value.items() if each is not None)
        return f"{{ {', '.join(pairs)} }}"
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)
