"""A fitted model as plain data, and its strict reading."""

from collections import Counter
from typing import Annotated, Literal

import msgspec

from ....records import InputError
from ....records.models import ModelResult
from ....records.streams import Kind
from ...settings import Analysis
from ..table import Feature

FORMAT = "breathd-model"
VERSION = 1  # raised when an older release would misread a file. Every later release reads the older versions.

Positive = Annotated[float, msgspec.Meta(gt=0)]
Normalisation = Literal["standards", "rip", "pqn", "log"]


class Term(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """It adds `coefficient * (value - centre) / scale` to the log odds. Values are those after normalising."""

    feature: str  # its label
    coefficient: float
    centre: float
    scale: Positive
    fill: float  # the value where it is not detected
    low: float  # the range seen in training. A value counts as at most 3 times `scale` beyond it.
    high: float

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise InputError(f"low ({self.low}) is above high ({self.high})")


class Profile(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What the training samples were like as a whole, before PQN and the logarithm."""

    typical: dict[str, Positive]  # the median of each feature that most had, which is also PQN's reference
    level_low: Positive  # the range of a sample's median quotient with those
    level_high: Positive
    least_share: Annotated[float, msgspec.Meta(ge=0, le=1)]  # the smallest share of them that a sample had
    most_spread: Annotated[float, msgspec.Meta(ge=1)]  # the largest median fold between its quotients and that level


class SavedModel(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """It holds no name of a sample, a subject or a file."""

    format: str = FORMAT
    version: int = VERSION
    model: str  # lasso, pls-da or single
    group: str  # the one whose probability it gives
    versus: str
    threshold: Annotated[float, msgspec.Meta(gt=0, lt=1)]  # a probability above it says `group`
    intercept: float
    terms: tuple[Term, ...]
    validation: ModelResult
    sample_kind: Kind | None  # None if it was trained on a given table
    normalise: tuple[Normalisation, ...]
    internal_standards: tuple[str, ...]  # labels
    profile: Profile
    features: tuple[Feature, ...]  # every column of the training table, since a new run is aligned on all of them
    analysis: Analysis

    def __post_init__(self) -> None:
        labels, used = [feature.label for feature in self.features], [term.feature for term in self.terms]
        for place, names in (("features", labels), ("terms", used), ("normalise", self.normalise)):
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(f"{repeated[0]!r} is in `{place}` twice")
        if unknown := {*used, *self.internal_standards, *self.profile.typical} - set(labels):
            raise InputError(f"{min(unknown)!r} is used, and is not among the `features`")
        if ("standards" in self.normalise) != bool(self.internal_standards):
            raise InputError("`internal_standards` and 'standards' in `normalise` go together")
        if self.group == self.versus:
            raise InputError(f"`group` and `versus` are both {self.group!r}")

    def encode(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self), indent=1) + b"\n"


class _Heading(msgspec.Struct):
    format: object = None
    version: object = None


def decode_model(content: bytes) -> SavedModel:
    """Raises InputError with the place and the cause, to which the caller adds the file's name."""
    content = content.removeprefix(b"\xef\xbb\xbf")  # an editor on Windows may add it
    foreign = "this is not a model that `breathd study model -o` wrote"
    try:
        heading = msgspec.json.decode(content, type=_Heading)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{foreign}: {error}") from None
    if heading.format != FORMAT:
        raise InputError(f"{foreign}: its `format` is not {FORMAT!r}")
    if heading.version != VERSION:
        raise InputError(f"the model's `version` is {heading.version!r:.20}, and this release reads only {VERSION}")
    try:
        return msgspec.json.decode(content, type=SavedModel)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"the model is damaged: {error}") from None
