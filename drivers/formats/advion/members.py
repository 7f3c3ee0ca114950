"""The three files of a run that breathd needs, zipped or loose. None is open but for the moment of a read."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Protocol

from ....records import InputError
from ..source import read_at

ENDINGS: tuple[str, ...] = ("scans", "masses", "spectra")
_BUFFER_BYTES = 1 << 18


class Members(Protocol):
    name: str  # the run's, which its files share
    growing: bool  # whether more may yet be written

    def read(self, ending: str, offset: int, size: int) -> bytes:
        """As many of these bytes as there are. Raises InputError, or OSError."""
        ...

    def size(self, ending: str) -> int: ...


def runs_in(folder: Path) -> list[Path]:
    """The `.scans` file of each loose run."""
    return sorted(path for path in folder.iterdir() if path.suffix == ".scans" and not path.name.startswith("."))


class Loose:
    growing = True

    def __init__(self, scans_file: Path) -> None:
        self._path, self.name = scans_file, scans_file.stem

    def read(self, ending: str, offset: int, size: int) -> bytes:
        try:
            return read_at(self._path.with_suffix(f".{ending}"), offset, size)
        except FileNotFoundError:
            return b""

    def size(self, ending: str) -> int:
        return self._path.with_suffix(f".{ending}").stat().st_size


class Archive:
    """Each member is inflated a piece at a time, so reading it from start to end is quick, and going back is not."""

    growing = False

    def __init__(self, path: Path) -> None:
        with _as_input_error():
            self._zip = zipfile.ZipFile(io.BufferedReader(_Unheld(path), _BUFFER_BYTES))
        names = [name for name in self._zip.namelist() if not PurePosixPath(name).name.startswith(".")]
        stems = [name.removesuffix(".scans") for name in names if name.endswith(".scans")]
        if len(stems) != 1:
            raise InputError(f"an Advion run has one .scans file, and this archive has {len(stems)}")
        self._stem, self.name = stems[0], PurePosixPath(stems[0].replace("\\", "/")).name
        self._streams = {ending: self._open(f"{stems[0]}.{ending}", ending) for ending in ENDINGS}
        # An offset, and the bytes from there to the stream's place.
        self._latest: dict[str, tuple[int, bytes]] = dict.fromkeys(ENDINGS, (0, b""))

    def read(self, ending: str, offset: int, size: int) -> bytes:
        stream, (start, kept) = self._streams[ending], self._latest[ending]
        with _as_input_error():
            if start <= offset <= start + len(kept):
                kept = kept[offset - start :]
            elif stream.seek(offset) == offset:
                kept = b""
            else:
                self._latest[ending] = stream.tell(), b""
                return b""
            kept += stream.read(max(0, size - len(kept)))
        self._latest[ending] = offset, kept
        return kept[:size]

    def size(self, ending: str) -> int:
        return self._zip.getinfo(f"{self._stem}.{ending}").file_size

    def _open(self, name: str, ending: str) -> IO[bytes]:
        if name not in self._zip.namelist():
            raise InputError(f"the archive has no .{ending} file")
        # zipfile expands the other methods without a bound.
        if self._zip.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the archive is not compressed with Deflate; unpack it, and give its folder")
        with _as_input_error():
            return self._zip.open(name)


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError):
        raise InputError("the archive is truncated or damaged") from None  # zipfile's words name the run


class _Unheld(io.RawIOBase):
    """A file that is opened anew for each read, so that its owner is free to move or delete it."""

    def __init__(self, path: Path) -> None:
        self._path, self._at = path, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        origin = self._path.stat().st_size if whence == os.SEEK_END else self._at if whence == os.SEEK_CUR else 0
        if origin + offset < 0:
            raise EOFError
        self._at = origin + offset
        return self._at

    def readinto(self, buffer: memoryview, /) -> int:  # pyright: ignore[reportIncompatibleMethodOverride]
        data = read_at(self._path, self._at, len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
