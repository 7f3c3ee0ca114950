"""What every processor promises. The conformance suite finds each one and holds it to this."""

from collections.abc import Iterable
from typing import Protocol

import msgspec

from ..records import Gap, Result, Scans


class Processor(Protocol):
    """Takes a recording's events in order, and gives its results.

    It is made from a `Description` and its settings. How the scans are cut into blocks changes no result, its work
    for each scan and its memory are bounded, and one that is made with `state=` goes on as the one that had that state.
    """

    @property
    def state(self) -> msgspec.Struct:
        """Plain data, which `encode_state` can save."""
        ...

    def feed(self, event: Scans | Gap) -> Iterable[Result]: ...

    def finish(self) -> Iterable[Result]: ...
