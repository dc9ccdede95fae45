"""The owner of the CSE's short-lived tasks."""

import asyncio
import logging
import random
from collections.abc import Coroutine, Iterator
from typing import Any

log = logging.getLogger(__name__)


class Tasks:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def start(self, work: Coroutine[Any, Any, Any], name: str) -> asyncio.Task[Any]:
        task = asyncio.create_task(work, name=name)
        self._running.add(task)
        task.add_done_callback(self._done)
        return task

    async def close(self) -> None:
        for task in self._running:
            task.cancel()
        if self._running:
            await asyncio.wait(self._running, timeout=2)

    def _done(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.error("%s failed", task.get_name(), exc_info=error)


def back_off(longest: float) -> Iterator[float]:
    """Waits that double, with jitter so that a fleet does not return all at once."""
    delay = min(0.5, longest)
    while True:
        yield delay * random.uniform(0.5, 1.0)
        delay = min(delay * 2, longest)
