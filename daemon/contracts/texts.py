"""The contracts as text, laid out so that a changed field is one changed line."""

import json
from typing import Any

from .asyncapi import asyncapi_document
from .schemas import payload_schemas

ASYNCAPI = "asyncapi"
WIDTH = 120


def contract_texts() -> dict[str, str]:
    """Each schema by its kind, and the AsyncAPI document."""
    documents = payload_schemas() | {ASYNCAPI: asyncapi_document()}
    return {name: _laid_out(document, "") + "\n" for name, document in documents.items()}


def _laid_out(value: Any, indent: str) -> str:
    line = json.dumps(value)
    if not isinstance(value, dict):
        return line
    is_field = "type" in value and '"properties": {' not in line
    if indent and (is_field or len(indent + line) <= WIDTH):
        return line
    inner = indent + "  "
    members = ",\n".join(f"{inner}{json.dumps(key)}: {_laid_out(each, inner)}" for key, each in value.items())
    return f"{{\n{members}\n{indent}}}"
