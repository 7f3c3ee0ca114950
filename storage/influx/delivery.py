"""Gets every point to the server that it will take, and finds out which those are not."""

import re
from collections.abc import Awaitable, Callable, Iterable

from .replies import Refusal, Unavailable

_TOO_OLD = re.compile(r"(?:beyond|outside) retention policy.* dropped=(\d+)")

Write = Callable[[list[str]], Awaitable[Refusal | None]]


class Delivery:
    """Servers differ in what they keep of a refused batch and in what they say of it, so it is sent again in halves.

    That is safe because a point which is written twice changes nothing.
    """

    def __init__(self, write: Write, batch_points: int, sign_of_life: Callable[[], str]) -> None:
        self._write, self._batch_points, self._sign_of_life = write, batch_points, sign_of_life

    async def check(self) -> None:
        """A 400 is also the answer to a missing organisation or a wrong scheme, for which no point is to blame."""
        if refusal := await self._write([self._sign_of_life()]):
            raise Unavailable(refusal.reason)

    async def send(self, points: Iterable[str]) -> dict[str, str]:
        """Those that are refused, each with the reason. After `Unavailable`, send them all again."""
        waiting, rejected = sorted(points), {}  # by series, so that those with the same fault lie together
        start = 0
        while part := waiting[start : start + self._batch_points]:
            refusal = await self._write(part)
            if refusal is not None:
                await self.check()
                if refusal.too_large and len(part) > 1:
                    self._batch_points = len(part) // 2
                    continue
                rejected |= await self._narrow(part, refusal)
                await self.check()
            start += len(part)
        return rejected

    async def _narrow(self, points: list[str], refusal: Refusal | None) -> dict[str, str]:
        if refusal is None:
            return {}
        too_old = _TOO_OLD.search(refusal.reason)
        if len(points) == 1 or (too_old and int(too_old[1]) == len(points)):
            return dict.fromkeys(points, refusal.reason)
        rejected = {}
        for half in (points[: len(points) // 2], points[len(points) // 2 :]):
            rejected |= await self._narrow(half, await self._write(half))
        return rejected
