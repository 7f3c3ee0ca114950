"""Copies every sound row of a damaged store into a new one."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ...records import Scans
from .. import schema
from ..codec import unpack_event
from ..writable import prepare
from .pages import Cell, Pages
from .tables import RECOGNISED, Table, tables_of

MAGIC = b"SQLite format 3\0"
BULK = ("events", "chunks")
_NOT_WORTH_THE_RISK = ("checkpoints",)  # they have no checksum, and the scans give them again


def header_facts(page: bytes) -> tuple[int, int] | None:
    """The application's id and the format."""
    return (int.from_bytes(page[68:72]), int.from_bytes(page[60:64])) if page.startswith(MAGIC) else None


class Gathering:
    def __init__(self, pages: Pages, progress: Callable[[float], None], with_scans: bool) -> None:
        self.hurt = set[str]()  # the tables of which some row may be missing
        self.scans = Counter[str]()  # saved, by recording
        self.widths: dict[str, int] = {}
        self.counters: dict[str, int] = {}  # the highest number that each table has ever given out
        self._pages, self._progress = pages, progress
        self._skipped = _NOT_WORTH_THE_RISK + (() if with_scans else BULK)
        self._used = set[int]()

    def into(self, path: Path) -> None:
        """The new store has the old one's format, and rows that may lack others which they refer to."""
        roots = self._roots()
        version = self._format(roots)
        tables = tables_of(version)
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            prepare(db)
            db.execute("PRAGMA journal_mode = OFF")
            db.execute("PRAGMA synchronous = OFF")
            schema.migrate(db, version)
            db.execute("BEGIN")
            for table, row in self._rows(tables, roots):
                if table.name == "store":
                    db.execute("DELETE FROM store")
                insert = f"INSERT OR IGNORE INTO {table.name} VALUES ({', '.join('?' * len(row))})"
                if table.name not in self._skipped and db.execute(insert, row).rowcount and table.name == "events":
                    self._count(dict(zip(table.names, row, strict=True)))
            if "instrument" not in tables["results"].names:  # which its migration takes from the recording
                db.execute("DELETE FROM results WHERE recording NOT IN (SELECT id FROM recordings)")
            db.execute("COMMIT")
        if self._pages.wal_damage:
            self.hurt |= tables.keys()
        self.hurt -= {*_NOT_WORTH_THE_RISK}
        for _, values in self._under(roots.get("sqlite_sequence", 0)):
            match values:
                case [str(name), int(counter)] if 0 <= counter < 2**48:
                    self.counters[name] = counter

    def _count(self, event: dict[str, Any]) -> None:
        if isinstance(scans := unpack_event(event["data"]), Scans):
            self.scans[event["recording"]] += len(scans)
            self.widths[event["recording"]] = scans.values.shape[1]

    def _under(self, root: int) -> Iterator[Cell]:
        return (cell for leaf in self._pages.leaves(root) for cell in self._pages.cells(leaf) or () if cell)

    def _roots(self) -> dict[str, int]:
        """The list of tables begins in the first page. Its other pages are near the start, if that one is ruined."""
        near = (
            cell for number in range(min(self._pages.count, 200), 0, -1) for cell in self._pages.cells(number) or ()
        )
        roots = {}
        for cell in (*filter(None, near), *self._under(1)):
            match cell.values:
                case ["table", str(name), str(), int(root), str()]:
                    roots[name] = root
        return roots

    def _format(self, roots: dict[str, int]) -> int:
        """The header's, if it fits the tables that were found."""
        newest, facts = len(schema.MIGRATIONS), header_facts(self._pages.page(1))
        if facts is None or not 0 < facts[1] <= newest:
            return newest
        known = roots.keys() & tables_of(newest).keys()
        return next(version for version in range(facts[1], newest + 1) if known <= tables_of(version).keys())

    def _rows(self, tables: dict[str, Table], roots: dict[str, int]) -> Iterator[tuple[Table, list[Any]]]:
        for name, table in tables.items():
            for leaf in self._pages.leaves(roots.get(name, 0)):
                cells = self._pages.cells(leaf)
                rows = [row for cell in cells or () if cell and (row := table.row_of(*cell))]
                if cells is None or len(rows) < len(cells):
                    self.hurt.add(name)
                if rows:
                    self._used.add(leaf)
                    self._progress(len(self._used) / self._pages.count)
                yield from ((table, row) for row in rows)
        strays = [(number, False) for number in range(2, self._pages.count + 1) if number not in self._used]
        if self._pages.wal_damage:  # what it would have changed may be whole in the database itself
            strays += [(number, True) for number in self._pages.newer]
        for done, (number, older) in enumerate(strays):
            self._progress((len(self._used) + done) / (len(self._used) + len(strays)))
            cells = [cell for cell in self._pages.cells(number, older) or () if cell]
            for name in filter(tables.__contains__, RECOGNISED):
                table, fits = tables[name], RECOGNISED[name]
                if rows := [row for cell in cells if (row := table.row_of(*cell)) and fits(row)]:
                    yield from ((table, row) for row in rows)
                    break
