"""Finding recordings, and reading their results."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from ...records import InputError
from ...records.recordings import MAX_TEXT_LENGTH, Role
from ...records.streams import Kind, Origin
from ...storage.history import History, Search
from ...storage.rows import LoggedResult, RecordingRow
from ...storage.store import describe
from ..export import stored_kinds
from .archive import find
from .route import Cursor, Fields

PAGE_BYTES = 2**22  # a page of results ends early past this

Count = Annotated[int, Meta(ge=1, le=10_000)]


class RecordingsQuery(Fields, frozen=True, kw_only=True):
    q: Annotated[str, Meta(max_length=MAX_TEXT_LENGTH, description="Words that must all be found.")] = ""
    instrument: str | None = None
    role: Role | None = None
    stream_kind: Kind | None = None
    named: Annotated[bool | None, Meta(description="Whether an operator or a driver asked for it.")] = None
    since_ms: Cursor | None = None
    until_ms: Cursor | None = None
    last: Annotated[Count, Meta(description="How many of the newest.")] = 100
    before: Annotated[str | None, Meta(description="A recording's id, for the page of those before it.")] = None


class ResultsQuery(Fields, frozen=True, kw_only=True):
    kind: Annotated[tuple[str, ...], Meta(description="The default is every kind.")] = ()
    last: Annotated[Count | None, Meta(description="Only the newest so many of each kind.")] = None
    omit: Annotated[tuple[str, ...], Meta(description="Fields to leave out.")] = ()
    superseded: Annotated[bool, Meta(description="False leaves each feature only its latest `on_breath`.")] = True
    limit: Count = 1000
    after: Annotated[Cursor, Meta(description="The `next` of the page before.")] = 0


class Described(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind", tag="recording"):
    """A recording, with its private fields."""

    recording: str
    instrument: str
    state: Literal["waiting", "open", "closed"]
    role: Role
    subject: str | None
    note: str | None
    source: str | None
    pair: str | None
    series: str
    series_name: str | None
    continues: str | None
    time_ms: int
    duration_s: float
    scans: int
    breaths: int
    gaps: int
    error: str | None
    scans_deleted_ms: int | None = None


class Listed(Described, frozen=True, kw_only=True, tag="recording"):
    """A recording, with what a list of them shows."""

    named: bool
    peaks: int
    stream_kind: Kind | None
    origin: Origin | None
    quality: Literal["good", "poor"] | None
    problems: list[str] | None


class Detailed(Listed, frozen=True, kw_only=True, tag="recording"):
    """A recording, with its channels and how many results it has of each kind."""

    channels: list[str]
    units: list[str]
    counts: dict[str, int]


class Results(msgspec.Struct, frozen=True):
    """`next` is null on the last page."""

    results: list[Annotated[msgspec.Raw, Meta(extra_json_schema={"type": "object", "required": ["kind", "id"]})]]
    next: int | None


class _Verdict(msgspec.Struct):
    quality: Literal["good", "poor"]
    problems: list[str]


class _Scored(msgspec.Struct):
    feature: str


def search(history: History, query: RecordingsQuery) -> list[Listed]:
    """Oldest first."""
    if query.before is not None:
        find(history, query.before)
    wanted = Search(
        words=query.q,
        instrument=query.instrument,
        role=query.role,
        stream_kind=query.stream_kind,
        named=query.named,
        since_ms=query.since_ms,
        until_ms=query.until_ms,
    )
    rows = list(islice(history.search(wanted, query.before), query.last))
    return [msgspec.convert(_listed(history, row), Listed) for row in reversed(rows)]


def details(history: History, recording: str) -> Detailed:
    row = find(history, recording)
    channels = history.description(row.stream).channels if row.stream else ()
    more = {
        "channels": [channel.label for channel in channels],
        "units": [channel.unit for channel in channels],
        "counts": history.counts(row.id),
    }
    return msgspec.convert(_listed(history, row) | more, Detailed)


def _listed(history: History, row: RecordingRow) -> dict[str, Any]:
    stream_kind, origin = history.stream_facts(row.stream) if row.stream else (None, None)
    run = history.latest_result(row.id, "gcms_run")
    verdict = msgspec.json.decode(run, type=_Verdict) if run else None
    return describe(history, row) | {
        "named": row.plan is not None,
        "peaks": history.next_number(row.id, "ims_peak") + history.next_number(row.id, "component"),
        "stream_kind": stream_kind,
        "origin": origin,
        "quality": verdict and verdict.quality,
        "problems": verdict and verdict.problems,
    }


def results(history: History, recording: str, query: ResultsQuery) -> Results:
    find(history, recording)
    if unknown := sorted(set(query.kind) - set(stored_kinds())):
        raise InputError(f"no stored result has the kind {unknown[0][:80]!r}; they are {', '.join(stored_kinds())}")
    rows = history.results_in(recording, query.kind, query.after, query.last)
    if not query.superseded and (not query.kind or "on_breath" in query.kind):
        rows = _without_superseded(history, recording, rows, query.after)
    page: list[msgspec.Raw] = []
    size = after = 0
    for row in rows:
        if len(page) == query.limit or size > PAGE_BYTES:
            return Results(page, after)
        page.append(_shown(history, row, query.omit))
        size, after = size + len(page[-1]), row.n
    return Results(page, None)


def _without_superseded(
    history: History, recording: str, rows: Iterator[LoggedResult], after: int
) -> Iterator[LoggedResult]:
    scores = history.results_in(recording, ["on_breath"], after)
    latest = {msgspec.json.decode(row.payload, type=_Scored).feature: row.n for row in scores}
    kept = set(latest.values())
    return (row for row in rows if row.kind != "on_breath" or row.n in kept)


def _shown(history: History, row: LoggedResult, omit: tuple[str, ...]) -> msgspec.Raw:
    if not omit and row.kind != "mark":
        return msgspec.Raw(row.payload.encode())
    fields: dict[str, Any] = msgspec.json.decode(row.payload, type=dict[str, msgspec.Raw])
    if row.kind == "mark":
        fields |= history.private(msgspec.json.decode(fields["id"]))
    kept = {name: value for name, value in fields.items() if name not in omit or name in ("kind", "id")}
    return msgspec.Raw(msgspec.json.encode(kept))
