"""What subscribers can rely on, in forms that programs read."""

from .asyncapi import asyncapi_document
from .schemas import payload_schemas

__all__ = ["asyncapi_document", "payload_schemas"]
