"""A sample's data wherever it is: in a file, in the store, or packed for a worker on another machine."""

import hashlib
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import msgspec

from ...drivers import ReadOptions, open_trace
from ...drivers.formats.source import file_error
from ...processing import Analysis
from ...records import Description, Paired, Tick
from ...records.events import Event
from ...records.spectra import MassRun, MassSpectrum
from ...storage import Store
from ...storage.codec import pack_event, unpack_event
from ..gcms_files import load_sample

PACKED_NAME = "sample"  # a file's own name may be a subject's, and stays at home
DETECTED = ReadOptions()


class Stream(NamedTuple):
    description: Description
    events: Iterator[Event]
    gated: bool = False  # whether a capnograph's scans are among the events


@dataclass(eq=False)
class Opened:
    """What a step of the work reads."""

    path: Path | None = None
    recorded: Callable[[], Stream] | None = None
    reading: ReadOptions = DETECTED
    _warnings: list[list[str]] = field(default_factory=list)  # a reader adds to its list as it goes

    def stream(self) -> Stream:
        if self.recorded is not None:
            return self.recorded()
        assert self.path is not None
        trace = open_trace(self.path, self.reading)
        self._warnings.append(trace.warnings)
        return Stream(trace.description, trace.blocks())

    def gcms(self, *, lesser: bool = False) -> MassRun | list[MassSpectrum]:
        assert self.path is not None
        sample = load_sample(self.path, lesser=lesser)
        self._warnings.append(sample.warnings)
        return sample.content

    @property
    def warnings(self) -> list[str]:
        return [warning for each in self._warnings for warning in each]


class Content(NamedTuple):
    sha256: str
    size: int  # in bytes


@dataclass(frozen=True)
class PackedFiles:
    main: str  # the ending of the one to open
    files: dict[str, bytes]  # by what follows the sample's name in each one's path
    reading: ReadOptions = DETECTED

    @contextmanager
    def opened(self) -> Iterator[Opened]:
        with tempfile.TemporaryDirectory(prefix="breathd-") as folder:
            for ending, content in self.files.items():
                (path := Path(folder, PACKED_NAME + ending)).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            yield Opened(Path(folder, PACKED_NAME + self.main), reading=self.reading)


@dataclass(frozen=True)
class PackedStream:
    description: Description
    events: list[bytes]
    gated: bool

    @contextmanager
    def opened(self) -> Iterator[Opened]:
        yield Opened(recorded=lambda: Stream(self.description, map(unpack_event, self.events), self.gated))


@dataclass(frozen=True)
class InFile:
    path: Path
    reading: ReadOptions = DETECTED

    def __str__(self) -> str:
        return str(self.path)

    @contextmanager
    def opened(self) -> Iterator[Opened]:
        yield Opened(self.path, reading=self.reading)

    def content(self) -> Content:
        digest, size = hashlib.sha256(msgspec.json.encode(self.reading)), 0
        with self._naming_errors():
            for ending, path in self._members().items():
                with path.open("rb") as file:
                    digest.update(ending.encode(errors="replace") + hashlib.file_digest(file, "sha256").digest())
                    size += file.tell()
        return Content(digest.hexdigest(), size)

    def stamp(self) -> object:
        """It changes when the data does."""
        with self._naming_errors():
            return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, self._members().values())]

    def packed(self) -> PackedFiles:
        with self._naming_errors():
            files = {ending: path.read_bytes() for ending, path in self._members().items()}
        return PackedFiles(self.path.suffix if self.path.suffix in files else "", files, self.reading)

    def _members(self) -> dict[str, Path]:
        """An Agilent run is a folder, and an Advion run may be loose files of one name."""
        if self.path.is_dir():
            inside = sorted(path for path in self.path.rglob("*") if path.is_file())
            return {f"/{path.relative_to(self.path).as_posix()}": path for path in inside}
        if self.path.suffix == ".scans":
            beside = sorted(self.path.parent.iterdir())
            return {path.suffix: path for path in beside if path.stem == self.path.stem and path.is_file()}
        return {"": self.path}

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise file_error(self.path, f"cannot be read: {error.strerror}") from None


@dataclass(frozen=True)
class InStore:
    folder: Path
    recording: str

    def __str__(self) -> str:
        return f"recording {self.recording}"

    @contextmanager
    def opened(self) -> Iterator[Opened]:
        with Store(self.folder) as store:
            description = store.description(self.recording)
            if description.kind == "gcms":
                with self.packed().opened() as opened:
                    yield opened
                return
            gated = description.kind == "ms" and _is_gated(store.events(self.recording))
            yield Opened(recorded=lambda: Stream(description, store.events(self.recording), gated))

    def content(self) -> Content:
        with Store(self.folder) as store:
            description = store.description(self.recording)
            digest, size = hashlib.sha256(msgspec.json.encode(description)), 0
            gcms = description.kind == "gcms"
            for piece in store.run_file(self.recording) if gcms else map(pack_event, store.events(self.recording)):
                digest.update(piece)
                size += len(piece)
        return Content(digest.hexdigest(), size)

    def stamp(self) -> object:
        with Store(self.folder) as store:
            return store.recording(self.recording)["scans"]

    def reprocessed_with(self) -> Analysis | None:
        """The settings of a reprocessing, or None for a recording as it was made."""
        with Store(self.folder) as store:
            if store.recording(self.recording)["recording"] == self.recording:
                return None
            return msgspec.convert(store.setup(self.recording)["setup"]["analysis"], Analysis)

    def packed(self) -> PackedFiles | PackedStream:
        with Store(self.folder) as store:
            description = store.description(self.recording)
            if description.kind == "gcms":
                return PackedFiles("", {"": b"".join(store.run_file(self.recording))})
            events = list(map(pack_event, store.events(self.recording)))
        return PackedStream(description, events, _is_gated(map(unpack_event, events)))


def _is_gated(events: Iterable[Event]) -> bool:
    return any(isinstance(event, Paired | Tick) for event in events)


Located = InFile | InStore
Data = InFile | InStore | PackedFiles | PackedStream
