"""Gets every point to the server that it will take, and finds out which those are not."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterable

from .replies import Refusal, Unavailable

RETRY_S = (0.25, 10.0)  # the first pause after a failure, and the longest
MOST_RETRIES = 35  # of one request. With those pauses, they outlast a quota that is counted over five minutes.

_TOO_OLD = re.compile(r"(?:beyond|outside) retention policy.* dropped=(\d+)")

Write = Callable[[list[str]], Awaitable[Refusal | None]]


async def back_off(failures: int, asked_s: float = 0.0) -> None:
    """`failures` counts those in a row before this one."""
    await asyncio.sleep(max(asked_s, min(RETRY_S[0] * 2 ** min(failures, 32), RETRY_S[1])))


class Delivery:
    """Servers differ in what they keep of a refused batch and in what they say of it, so it is sent again in halves.

    That is safe because a point which is written twice changes nothing.
    """

    def __init__(
        self,
        write: Write,
        batch_points: int,
        sign_of_life: Callable[[], str],
        waiting: Callable[[Unavailable], None] = lambda _: None,
    ) -> None:
        """`waiting` is told of each failure that `send` waits out."""
        self._write_once, self._batch_points, self._sign_of_life = write, batch_points, sign_of_life
        self._waiting, self._answered = waiting, False

    async def check(self) -> None:
        """Raises `Unavailable` unless the server takes a point now."""
        await self._check(self._write_once)
        self._answered = True

    async def _check(self, write: Write) -> None:
        """A 400 is also the answer to a missing organisation or a wrong scheme, for which no point is to blame."""
        if refusal := await write([self._sign_of_life()]):
            raise Unavailable(refusal.reason)

    async def _write(self, points: list[str]) -> Refusal | None:
        """Keeps the place in a batch of many requests, which a busy server might never take without one failure."""
        for failures in range(MOST_RETRIES if self._answered else 0):
            try:
                return await self._write_once(points)
            except Unavailable as error:
                if not error.passing:
                    raise
                self._waiting(error)
                await back_off(failures, error.wait_s)
        refusal, self._answered = await self._write_once(points), True
        return refusal

    async def send(self, points: Iterable[str]) -> dict[str, str]:
        """Those that are refused, each with the reason. After `Unavailable`, send them all again."""
        waiting, rejected = sorted(points), {}  # by series, so that those with the same fault lie together
        start = 0
        while part := waiting[start : start + self._batch_points]:
            refusal = await self._write(part)
            if refusal is not None:
                await self._check(self._write)
                if refusal.too_large and len(part) > 1:
                    self._batch_points = len(part) // 2
                    continue
                rejected |= await self._narrow(part, refusal)
                await self._check(self._write)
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
