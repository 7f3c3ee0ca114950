"""A saved model's file."""

from pathlib import Path

from ...processing.study.model.saved import SavedModel, decode_model
from ...records import InputError

LARGEST_BYTES = 64 * 2**20  # thousands of features with their spectra take a tenth of this


def load_model(path: Path) -> SavedModel:
    """Raises InputError, which names the file, the place and the cause."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > LARGEST_BYTES:
        raise InputError(f"{path}: this is over {LARGEST_BYTES // 2**20} MiB, and so is not a model")
    try:
        return decode_model(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
