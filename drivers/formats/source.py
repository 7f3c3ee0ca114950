"""A file's bytes, gzipped or not, and the way that readers speak of it in errors and warnings."""

import gzip
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from ...records import InputError

_GZIP_SIGNATURE = b"\x1f\x8b"


class FileError(InputError):
    """A fault in a file. `cause` is the message without the path, which may name a person and so is never published."""

    def __init__(self, message: str, cause: str) -> None:
        super().__init__(message)
        self.cause = cause

    def __reduce__(self) -> tuple[type["FileError"], tuple[str, str]]:
        return type(self), (str(self), self.cause)  # so that it can come back from a worker process


class UnfinishedError(InputError):
    """What a file holds is sound, and too little to be read. One that is being written may mend that."""


def file_error(path: Path, cause: str, sort: type[FileError] = FileError) -> FileError:
    """For a fault in a whole file or folder. `Source.error` can also name a line."""
    return sort(f"{path}: {cause}", cause)


def cause_of(error: InputError) -> str:
    """Without the file's name."""
    return error.cause if isinstance(error, FileError) else str(error)


class Source:
    """One file on disk. It is open only within `open`."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        try:
            status = self.path.stat()
            if stat.S_ISDIR(status.st_mode):
                raise self.error("this is a folder, not a file")
            if not stat.S_ISREG(status.st_mode):  # a pipe could block for ever, and cannot be read twice
                raise self.error("this is a pipe or a device; save its content to a file first")
            with self.path.open("rb") as file:
                self.gzipped = file.read(2) == _GZIP_SIGNATURE
        except FileNotFoundError:
            raise self.error("there is no such file") from None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from None
        self._size = status.st_size

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The content, expanded if need be. A failure to read it becomes an InputError."""
        try:
            with gzip.open(self.path) if self.gzipped else self.path.open("rb") as file:
                yield cast(BinaryIO, file)
        except EOFError:
            raise self.error("the gzip file is truncated; copy it again") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise self.error(f"the gzip file is damaged: {error}") from None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror or error}") from None

    def head(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def fraction_read(self, file: BinaryIO) -> float:
        """How far a stream from `open` has got, by the bytes on disk: a gzip file does not state its full size."""
        on_disk = file.fileobj if isinstance(file, gzip.GzipFile) else file
        return min(1.0, cast(BinaryIO, on_disk).tell() / max(1, self._size))

    def error(self, cause: str, line: int | None = None, column: str | None = None) -> FileError:
        return FileError(_placed(cause, self.path, line, column), _placed(cause, None, line, column))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Names this file in an InputError from code that knows no file."""
        try:
            yield
        except FileError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None

    def warn(self, cause: str, line: int | None = None, column: str | None = None) -> None:
        if (warning := _placed(cause, self.path, line, column)) not in self.warnings:
            self.warnings.append(warning)


def read_at(path: Path, offset: int, size: int) -> bytes:
    """For a file that another program is writing: it is open only for this moment. Raises OSError."""
    if path.exists() and not path.is_file():  # opening a pipe would block
        raise FileNotFoundError
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(size)


def _placed(cause: str, path: Path | None, line: int | None, column: str | None) -> str:
    place = [] if path is None else [str(path)]
    if line is not None:
        place.append(f"line {line}")
    if column is not None:
        place.append(f"column {column}")
    return f"{', '.join(place)}: {cause}" if place else cause


def excerpt(text: str, most: int = 60) -> str:
    """A file's text, made short and safe to print in a message."""
    return repr(text if len(text) <= most else text[:most] + "...")
