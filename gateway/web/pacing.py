"""Following the status without taking time from appliances."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import Any

from gateway.control.engine import Engine
from gateway.web.status import Status

_LULL = 0.1  # commands and their read-backs go first, for as long as they keep coming
_MOST_LULLS = 6
_REST = 10  # for so many times as long as the last status took to make
_LONGEST_REST = 2.0
_KEEP = 500


async def statuses(engine: Engine, status: Status, every: float) -> AsyncGenerator[dict[str, Any]]:
    """The status now, shortly after each change, and at least `every` so many seconds."""
    loop, changed = asyncio.get_running_loop(), asyncio.Event()
    stop_watching = engine.watch(lambda appliances: changed.set())
    try:
        while True:
            changed.clear()
            began = loop.time()
            document = status()
            took = loop.time() - began
            yield document
            # With thousands of warnings a status is slow to make, so an unchanged one is repeated.
            while not await _is_set_within(changed, every) and loop.time() < began + took * _KEEP:
                yield document
            await asyncio.sleep(min(took * _REST, _LONGEST_REST))
            for _ in range(_MOST_LULLS):
                changed.clear()
                await asyncio.sleep(_LULL)
                if not changed.is_set():
                    break
    finally:
        stop_watching()


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
