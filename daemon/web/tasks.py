"""Jobs that stand or fall together."""

import asyncio
from collections.abc import Coroutine
from typing import Any


async def first_to_end(*jobs: Coroutine[Any, Any, Any]) -> None:
    """Runs them until one ends, stops the others, and raises what that one raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        while running := [task for task in tasks if not task.done()]:
            for task in running:
                task.cancel()  # again if need be: `wait_for` in a library can swallow a cancellation
            await asyncio.wait(running, timeout=1)
    for task in done:
        task.result()
