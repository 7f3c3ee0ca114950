"""`schemas`: the JSON Schemas of the payloads on MQTT, and the AsyncAPI document."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options as o


def schemas(
    kind: Annotated[str | None, Argument(metavar="KIND", help="Only this payload's schema, such as breath.")] = None,
    asyncapi: Annotated[bool, Option("--asyncapi", help="Only the AsyncAPI document.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Write a file for each into this folder.")
    ] = None,
    json: o.Json = False,
) -> None:
    """List the MQTT topics, or give the JSON Schemas of their payloads."""
    import msgspec

    from ...records import InputError
    from ..contracts.asyncapi import topics
    from ..contracts.texts import ASYNCAPI, contract_texts
    from .output import destination
    from .terminal import counted, print_json, say, show, table

    texts = contract_texts()
    kinds = [name for name in texts if name != ASYNCAPI]
    if kind is not None and asyncapi:
        raise InputError("give a kind or --asyncapi, and not both")
    if kind not in (None, *kinds):
        raise InputError(f"no payload has the kind {kind!r}; the kinds are {', '.join(kinds)}")
    chosen = ASYNCAPI if asyncapi else kind
    if output is not None:
        if output.exists() and not output.is_dir():
            raise InputError(f"{output} is a file, and -o takes a folder")
        output.mkdir(parents=True, exist_ok=True)
        for name in (names := [chosen] if chosen else list(texts)):
            with destination(output / f"{name}.json") as out:
                out.write(texts[name])
        say(f"wrote {counted(len(names), 'file')} into {output}")
    elif json:
        for name in [chosen] if chosen else kinds:
            print_json(msgspec.json.decode(texts[name]))
    elif chosen:
        with destination(None) as out:
            out.write(texts[chosen])
    else:
        rows = [(name, topic.address, topic.qos, topic.retain) for name, topic in topics().items() if name in kinds]
        show(table(["kind", "topic", "QoS>", "retained"], rows))
