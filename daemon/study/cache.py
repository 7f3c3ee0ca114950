"""What was computed from a sample, kept under the hash of all that decided it."""

import contextlib
import functools
import hashlib
import os
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path

import platformdirs

from ..version import VERSION

MOST_BYTES = 2 * 2**30  # some 20,000 GC-MS runs. Past it, what was used longest ago goes.
MOST_IDLE_S = 90 * 24 * 3600  # it is derived from people's breath, and should not outlast its study for good
_SOURCES = ("records", "drivers/formats", "processing", "daemon/study")


def default_folder() -> Path:
    return platformdirs.user_cache_path("breathd", appauthor=False) / "studies"


@functools.cache
def code_version() -> str:
    """The release, and a hash of the code too, since a checkout changes under one release number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(path for folder in _SOURCES for path in (root / folder).rglob("*.py")):
        with contextlib.suppress(OSError):
            digest.update(path.read_bytes())
    return f"{VERSION}+{digest.hexdigest()}"


def key_of(*parts: bytes) -> str:
    digests = (hashlib.sha256(part).digest() for part in (code_version().encode(), *parts))
    return hashlib.sha256(b"".join(digests)).hexdigest()


class Cache:
    """Entries are plain data that only their owner can read. Several processes may share the folder."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._warn = folder, warn
        self._written = self._failed = False

    def get(self, key: str) -> bytes | None:
        """None for a damaged entry too."""
        try:
            stored = (path := self._folder / key).read_bytes()
            if stored[:32] != _seal(key, stored[32:]):
                return None
            with contextlib.suppress(OSError):
                os.utime(path)
            return zlib.decompress(stored[32:])
        except (OSError, zlib.error):
            return None

    def put(self, key: str, content: bytes) -> None:
        packed = zlib.compress(content, level=1)
        try:
            self._folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._folder.mkdir(exist_ok=True, mode=0o700)
            handle, partial = tempfile.mkstemp(dir=self._folder, prefix=".partial-")
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(_seal(key, packed) + packed)
                Path(partial).replace(self._folder / key)
            finally:
                Path(partial).unlink(missing_ok=True)
            self._written = True
        except OSError as error:
            if not self._failed:
                self._warn(f"{self._folder}: {error.strerror}, so results are not kept for the next time")
            self._failed = True

    def trim(self) -> None:
        if not self._written:
            return
        with contextlib.suppress(OSError):
            entries = sorted(
                ((each.stat(), each.path) for each in os.scandir(self._folder)), key=lambda e: -e[0].st_mtime
            )
            total = 0
            for status, path in entries:
                total += status.st_size
                if total > MOST_BYTES or time.time() - status.st_mtime > MOST_IDLE_S:
                    Path(path).unlink(missing_ok=True)


def _seal(key: str, packed: bytes) -> bytes:
    return hashlib.sha256(key.encode() + packed).digest()
