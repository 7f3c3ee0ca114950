"""A recording's export, as a download that is written only as fast as the browser takes it."""

import asyncio
import logging
import re
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, Literal

from aiohttp import web
from msgspec import Meta

from ...records import InputError
from ...storage import Store
from ...storage.export import check_kind
from ...storage.rows import RecordingRow
from ..export import FORMATS, Export
from .archive import Archive, find
from .route import Fields

log = logging.getLogger(__name__)

MOST_DOWNLOADS = 8
FROZEN_S = 120.0  # long enough for a person to choose where to save it

MEDIA_TYPES = {form: each.media_type for form, each in FORMATS.items()} | {"run": "application/octet-stream"}


class ExportQuery(Fields, frozen=True, kw_only=True):
    kind: Annotated[
        str | None,
        Meta(description="A kind of result, `scan`, or `run` for a GC-MS file. The default is every result."),
    ] = None
    format: Annotated[
        Literal["csv", "jsonl", "xlsx", "parquet", "mzml", "msp", "fhir"] | None,
        Meta(description="The default is `jsonl`."),
    ] = None


class Downloads:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._running = 0

    async def export(self, request: web.Request, recording: str, query: ExportQuery) -> web.StreamResponse:
        check_kind(query.kind, "run", "scan")
        if query.kind == "run" and query.format:
            raise InputError("the kind 'run' is one file as it came, so it takes no format")
        row, source = await self._archive.read(lambda h: (find(h, recording), h.private(recording).get("source")))
        if self._running >= MOST_DOWNLOADS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_DOWNLOADS} downloads are running already")
        form = "run" if query.kind == "run" else query.format or "jsonl"
        response = web.StreamResponse(headers={"Content-Type": MEDIA_TYPES[form]})
        response.headers["Content-Disposition"] = f'attachment; filename="{file_name(row, query.kind, form, source)}"'

        # A thread of its own, since a connection to the store stays on the one that opened it.
        thread, given_up = ThreadPoolExecutor(1, "download"), threading.Event()
        chunks = _chunks(self._archive.folder, row, query.kind, form, given_up)
        self._running += 1
        try:
            await _stream(request, response, thread, chunks)
        finally:
            self._running -= 1
            given_up.set()
            thread.submit(chunks.close)
            thread.shutdown(wait=False)
        return response


def file_name(row: RecordingRow, kind: str | None, form: str, source: str | None) -> str:
    """In plain ASCII, and with no subject, since a file's name is seen by more people than its contents."""
    began = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime((row.start_ms or row.created_ms) / 1000))
    stem = re.sub(
        r"[^A-Za-z0-9_-]", "_", f"{row.instrument}-{began}-{row.id}-{kind or ('scan' if form == 'mzml' else 'results')}"
    )
    if form != "run":
        return stem + FORMATS[form].suffix
    suffix = re.search(r"\.(cdf|nc|mzml|mzxml|msp|elu|jdx|csv|tsv|txt)(\.gz)?\Z", source or "", re.I | re.ASCII)
    return stem + (suffix[0] if suffix else ".bin")


async def _stream(
    request: web.Request, response: web.StreamResponse, thread: ThreadPoolExecutor, chunks: Iterator[bytes]
) -> None:
    def next_chunk() -> asyncio.Future[bytes | None]:
        return asyncio.get_running_loop().run_in_executor(thread, next, chunks, None)

    chunk = await next_chunk()  # before the headers, so that a refusal is still told as an error
    try:
        await response.prepare(request)
        while chunk is not None and request.method != "HEAD":
            async with asyncio.timeout(FROZEN_S):
                await response.write(chunk)
            chunk = await next_chunk()
    except (ConnectionError, TimeoutError, InputError) as error:
        if isinstance(error, InputError):
            log.error("a download was cut short: %s", error)
        if request.transport is not None:
            request.transport.abort()  # so that a part of a file is never taken for the whole


def _chunks(
    folder: Path, row: RecordingRow, kind: str | None, form: str, given_up: threading.Event
) -> Generator[bytes, None, None]:
    with Store(folder) as store:
        if form == "run":
            yield from store.run_file(row.id)
            return

        def tick() -> None:
            if given_up.is_set():
                raise InputError("the download was given up")

        yield from Export(store, kind, row.instrument, row.id, tick).chunks(form)
