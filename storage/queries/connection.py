"""What every query needs."""

import sqlite3
from pathlib import Path
from typing import Any, Self

from .. import schema
from ..damage import is_damage, suspect

PAGE = 200


class Connection:
    """Belongs to the thread that made it."""

    def __init__(self, db: sqlite3.Connection, folder: Path | None = None) -> None:
        self._db, self.folder = db, folder

    @classmethod
    def beside(cls, folder: Path) -> Self:
        """A read-only view of a store that is in the current format."""
        return cls(schema.connect_to_read(folder / schema.FILE_NAME), folder)

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.note_damage(error)
        self.close()

    def note_damage(self, error: BaseException | None) -> None:
        if self.folder is not None and is_damage(error):
            suspect(self.folder)

    def rows(self, query: str, *arguments: Any) -> list[Any]:
        """For the modules beside this one, which keep their own queries."""
        return self._db.execute(query, arguments).fetchall()

    def _value(self, query: str, *arguments: Any) -> Any:
        rows = self._db.execute(query, arguments).fetchall()
        return rows[0][0] if rows else None
