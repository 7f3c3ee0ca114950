"""The saved models that the settings name, read once."""

from collections.abc import Iterable
from pathlib import Path

import msgspec

from ..processing.study.model.saved import SavedModel
from ..records import InputError
from ..records.streams import Kind
from .settings import Settings
from .study.model_file import load_model

LONGEST_NAME = 100


def load_models(paths: Iterable[Path]) -> dict[str, SavedModel]:
    """By the name of each file, less its ending."""
    models: dict[str, SavedModel] = {}
    for path in dict.fromkeys(paths):
        name = path.stem.encode(errors="replace").decode()[:LONGEST_NAME]
        if name in models:
            raise InputError(f"{path}: another model is named {name!r} too; rename one of the files")
        models[name] = load_model(path)
    return models


def as_texts(models: dict[str, SavedModel]) -> dict[str, str]:
    """As a `Setup` holds them."""
    return {name: msgspec.json.encode(model).decode() for name, model in models.items()}


class Models:
    def __init__(self, settings: Settings) -> None:
        self._shared = load_models(settings.models)
        self._own = {
            name: load_models(own.models) for name, own in settings.instruments.items() if own.models is not None
        }

    def of(self, instrument: str, kind: Kind) -> dict[str, str]:
        """The station's are for the instruments that they fit. One's own are all given, and will say if they do not."""
        fitting = {name: model for name, model in self._shared.items() if model.sample_kind in (None, kind)}
        return as_texts(self._own.get(instrument, fitting))
