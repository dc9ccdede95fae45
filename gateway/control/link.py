"""Keeping one adapter connected."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

from adapters.contract import AdapterError, AdapterSettings
from adapters.registry import adapter_type

_FIRST_RETRY, _LONGEST_RETRY = 0.25, 3.0

log = logging.getLogger(__name__)


class Link:
    """It outlives a reload that leaves its settings alone, so a radio is not restarted."""

    def __init__(self, name: str, settings: AdapterSettings, state_dir: Path) -> None:
        self.name, self.settings = name, settings
        self.adapter = adapter_type(settings.type).create(settings, state_dir / "adapters" / name)
        self.is_up = False
        self.failure: str | None = None
        self.settled = asyncio.Event()
        """Set once the first attempt to connect has succeeded or failed."""
        self.on_change: Callable[[], None] = lambda: None
        self._task = asyncio.create_task(self._keep_up(), name=f"adapter {name}")

    async def close(self) -> None:
        self.on_change = lambda: None
        self._task.cancel()
        await asyncio.wait([self._task], timeout=5)

    async def _keep_up(self) -> None:
        delay = _FIRST_RETRY
        while True:
            try:
                await self.adapter.run(lambda: self._become(None))
                failure = "it stopped"
            except AdapterError as error:
                failure = str(error)
            except Exception as error:  # a plug-in's bug must not take the other adapters down
                failure = f"{type(error).__name__}: {error}"
                if failure != self.failure:
                    log.exception("adapter %s failed unexpectedly", self.name)
            delay = _FIRST_RETRY if self.is_up else min(delay * 2, _LONGEST_RETRY)
            self._become(failure)
            await asyncio.sleep(delay)

    def _become(self, failure: str | None) -> None:
        unchanged = self.settled.is_set() and failure == self.failure
        self.is_up, self.failure = failure is None, failure
        self.settled.set()
        if not unchanged:
            self.on_change()
