"""What the follower needs of a format: a look at the runs that there are, and a reader for each."""

from typing import NamedTuple, Protocol

from ...records import Description, Scans


class ChangedError(Exception):
    """The file no longer begins with what was read from it."""


class Found(NamedTuple):
    """A run as a look at its folder shows it."""

    path: str
    size: int
    modified_ns: int
    inode: int  # which a rename keeps; 0 on a file system that has none
    named: bool = False  # the user gave this very run, so it is wanted however old it is


class Piece(NamedTuple):
    """Scans that follow each other with nothing missing. It is never empty."""

    scans: Scans
    hole: str | None = None  # why some are missing before them
    fresh: bool = False  # the file's clock began again, so these begin another stream


class Reader(Protocol):
    """Gives the same scans in the same order however the file was cut as it grew, since they are resumed by count."""

    name: str  # with the first scan, what tells this run from others
    description: Description
    unique: bool  # no other run has that name and first scan
    closed: bool  # the file says that the run is over, and all of it is read
    growing: bool  # false for a file that is only ever written whole

    def read(self) -> list[Piece] | None:
        """A bounded amount more, or None if nothing more is written. Raises ChangedError, InputError and OSError."""

    def rest(self) -> list[Piece]:
        """The run is over: what was held back in case more came."""
        ...

    def modified_ns(self) -> int: ...


class Folder(Protocol):
    place: str  # the path that the user gave

    def look(self, lost_inode: int | None) -> list[Found]:
        """Raises OSError if the folder is missing. `lost_inode` is of a run that may have been renamed out of sight."""
        ...

    def open(self, found: Found) -> Reader:
        """Raises UnfinishedError if it is too early to tell what the run holds, InputError, and OSError."""
        ...
