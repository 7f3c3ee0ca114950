"""HDF5 files that may be gzipped, damaged, or still open in an instrument's software."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import h5py
import numpy as np

from ...records import InputError
from .source import Source

MAX_CHUNK_BYTES = 1 << 28  # HDF5 expands a compressed chunk whole
MAX_EXPANDED_BYTES = 1 << 34  # of a gzipped file, which has to be expanded to disk


def numbers(source: Source, file: h5py.File, layout: str, name: str, dimensions: int) -> h5py.Dataset:
    """The dataset, once it is known to be safe to read. `layout` is whose it should be."""
    dataset = file.get(name)
    if not isinstance(dataset, h5py.Dataset):
        raise source.error(f"this is HDF5, but not in {layout}'s layout: it has no {name}")
    if dataset.dtype.kind not in "fiu" or dataset.ndim != dimensions:
        raise source.error(f"{name} is not an array of numbers in {dimensions} dimensions")
    chunk_bytes = int(np.prod(dataset.chunks or 0, dtype=np.float64)) * dataset.dtype.itemsize
    if chunk_bytes > MAX_CHUNK_BYTES:
        raise source.error(f"{name} is stored in chunks over the limit of {MAX_CHUNK_BYTES >> 20} MiB")
    # With room for just one chunk, each is expanded once however many slabs it holds. HDF5 heeds the setting only
    # if no other handle on the dataset is open.
    del dataset
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(521, max(chunk_bytes, 1 << 20), 1.0)
    return h5py.Dataset(h5py.h5d.open(file.id, name.encode(), access))


@contextmanager
def open_hdf5(source: Source) -> Iterator[h5py.File]:
    try:
        with ExitStack() as stack:
            target = source.path
            if source.gzipped:  # HDF5 is read out of order, which gzip cannot serve
                target = stack.enter_context(tempfile.TemporaryFile())
                _expand(source, target)
            # Without a lock, so that a read-only share works and the instrument's software is never held up.
            yield stack.enter_context(h5py.File(target, "r", locking=False))
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:  # h5py raises them all
        raise source.error(f"the HDF5 file is truncated or damaged: {error}") from None


def _expand(source: Source, target: IO[bytes]) -> None:
    with source.open() as file:
        while data := file.read(1 << 20):
            if target.tell() + len(data) > MAX_EXPANDED_BYTES:
                raise source.error(f"it expands to over the limit of {MAX_EXPANDED_BYTES >> 30} GiB; gunzip it first")
            try:
                target.write(data)
            except OSError as error:
                raise source.error(f"cannot be expanded into {tempfile.gettempdir()}: {error.strerror}") from None
