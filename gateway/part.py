"""What the daemon expects of each part that stands around the engine."""

import asyncio
from collections.abc import Iterable
from typing import Any

from aiohttp.web import AbstractRouteDef


class Part:
    """Made anew from the configuration and the engine at each start and reload."""

    async def run(self) -> None:
        """Work until cancelled. After an exception it is a fault, and is called again."""
        await asyncio.Event().wait()

    def routes(self) -> Iterable[AbstractRouteDef]:
        """Each handler is marked with `gateway.web.access.requires`."""
        return ()

    def status(self) -> dict[str, Any]:
        """Keys that it adds to `/api/v1/status`."""
        return {}
