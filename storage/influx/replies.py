"""The two ways in which a write can fail."""

from typing import NamedTuple


class Unavailable(Exception):
    """No point is at fault, so all of them wait."""

    def __init__(self, reason: str, wait_s: float = 0.0, passing: bool = False) -> None:
        super().__init__(reason)
        self.wait_s = wait_s  # how long the server has asked to be left alone
        self.passing = passing  # whether the same request may do later, with no change to a token or a setting


class Refusal(NamedTuple):
    """The server finds fault with a request's points, or says so."""

    reason: str
    too_large: bool = False
