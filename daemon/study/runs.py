"""What can be told of a sample before the work: whether it is there, and of which kind."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Self

from ...drivers import open_trace
from ...records import Description, InputError
from ...records.streams import Kind
from ...storage import Store
from ..gcms_files import gcms_content
from .samples import Sample


class Reporter(NamedTuple):
    """How the work speaks while it goes on."""

    progress: Callable[[float], None]
    warn: Callable[[str], None]
    fail: Callable[[InputError], None]  # a sample is left out


class Runs:
    """The store is opened only if a sample needs it."""

    def __init__(self, data: Path) -> None:
        self._data = data
        self._store: Store | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._store is not None:
            self._store.close()

    def check(self, sample: Sample) -> None:
        """Raises InputError if what the row names is not there."""
        if sample.file is None:
            self._description(sample)
            return
        try:
            if not sample.file.exists():
                raise InputError(f"{sample.file}: there is no such file")
        except OSError as error:  # such as a folder that may not be entered
            raise InputError(f"{sample.file}: {error.strerror}") from None

    def kind(self, sample: Sample) -> Kind:
        """Raises InputError if the run cannot be opened."""
        if sample.file is not None and gcms_content(sample.file, sample.reading.kind) is not None:
            return "gcms"
        return self._description(sample).kind

    def _description(self, sample: Sample) -> Description:
        if sample.file is not None:
            return open_trace(sample.file, sample.reading).description
        assert sample.recording is not None
        self._store = self._store or Store(self._data)
        return self._store.description(sample.recording)
