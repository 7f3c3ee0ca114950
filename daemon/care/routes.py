"""The routes by which commands change the store of a running daemon, and by which a recording's settings are read."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from ...records import InputError
from ...records.recordings import MAX_TEXT_LENGTH
from ...storage.care.erasure import Erased
from ...storage.history import History
from ...storage.rows import Reprocessing
from ..web.archive import find
from ..web.route import Fields, Route
from .upkeep import Upkeep


class OfFolder(Fields, frozen=True, kw_only=True):
    run: Annotated[str | None, Meta(description="From the data folder, to be sure that this is its daemon.")] = None


class Erase(OfFolder, frozen=True, kw_only=True):
    subject: Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)] | None = None
    recordings: tuple[str, ...] = ()


class Staged(OfFolder, frozen=True, kw_only=True):
    """Its results wait in the data folder, where `breathd reprocess` has put them."""

    id: str
    recording: str
    made_ms: Annotated[int, Meta(ge=0, lt=2**53)]
    version: str
    error: str | None = None


class Done(msgspec.Struct, frozen=True):
    done: bool = True


class KeptSetup(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="setup"):
    """The release, the settings and the references that gave a recording's results."""

    recording: str
    version: str
    setup: dict[str, Any]
    references: list[str]
    capnograph: str | None = None
    library: str | None = None
    library_sha256: str | None = None
    ladder: dict[str, Any] | None = None


class CareRoutes:
    def __init__(self, upkeep: Upkeep) -> None:
        self._upkeep = upkeep

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/v1/recordings/{recording}/setup", self._setup, "What gave a recording's results"),
            Route("POST", "/api/v1/store/erase", self._erase, "Erase a subject or recordings from the store"),
            Route("POST", "/api/v1/store/compact", self._compact, "Write the store afresh"),
            Route("POST", "/api/v1/store/reprocessings", self._take, "Store what `breathd reprocess` has made"),
        ]

    async def _setup(self, recording: str) -> KeptSetup:
        def read(history: History) -> KeptSetup:
            if (found := history.setup_and_version(find(history, recording).id)) is None:
                raise InputError(f"recording {recording} has not been processed")
            return msgspec.convert(
                msgspec.json.decode(found[0]) | {"recording": recording, "version": found[1]}, KeptSetup
            )

        return await self._upkeep.read(read)

    async def _erase(self, body: Erase) -> Erased:
        self._check(body)
        if body.subject is None and not body.recordings:
            raise InputError("give a subject or recordings")
        return await self._upkeep.erase(body.subject, list(body.recordings))

    async def _compact(self, body: OfFolder) -> Done:
        self._check(body)
        await self._upkeep.compact()
        return Done()

    async def _take(self, body: Staged) -> Done:
        self._check(body)
        await self._upkeep.take(Reprocessing(body.id, body.recording, body.made_ms, body.version, "", body.error))
        return Done()

    def _check(self, body: OfFolder) -> None:
        if body.run not in (None, self._upkeep.run_id):
            raise InputError("the daemon at this address is not the one that has this data folder")
