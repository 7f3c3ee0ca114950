"""Logs who was turned away, so seldom that a client which keeps trying cannot fill the journal."""

import logging
import math
import time

log = logging.getLogger(__name__)

QUIET_S = 60.0


class Refusals:
    """A line never has a name, topic or secret that the client sent, since a password is often typed as a name."""

    def __init__(self) -> None:
        self._said: dict[str, tuple[float, int]] = {}  # for each cause: when, and how many there have been since

    def note(self, what: str, address: object, cause: str) -> None:
        said_s, since = self._said.get(cause, (-math.inf, 0))
        if time.monotonic() - said_s < QUIET_S:
            self._said[cause] = said_s, since + 1
        else:
            self._said[cause] = time.monotonic(), 0
            more = f" (and {since} more since the last such line)" if since else ""
            log.warning("refused %s from %s: %s%s", what, address, cause, more)
