"""The status as server-sent events. With no listener, nothing here runs."""

import asyncio
import json
from collections import Counter
from collections.abc import Callable
from contextlib import aclosing, suppress
from typing import Any

from aiohttp import web

from gateway.control.engine import Engine
from gateway.web.access import CALLER, PRIVATE, error
from gateway.web.pacing import statuses
from gateway.web.status import Status

HEARTBEAT = 4.0
MAX_EACH = 50
"""Streams of one credential."""

_WRITE_DEADLINE = 15.0
_HEADERS = PRIVATE | {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}

Document = dict[str, Any]


def difference(old: Document, new: Document) -> Document:
    """The keys that changed; under `appliances`, only those that did."""
    changed = {key: value for key, value in new.items() if key not in old or old[key] != value}
    if "appliances" in changed:
        changed["appliances"] = difference(old["appliances"], new["appliances"])
    return dict.fromkeys(old.keys() - new.keys()) | changed


class Feed:
    """One status is made for all listeners, and a slow one skips straight to the newest."""

    def __init__(self, engine: Engine, status: Status) -> None:
        self._engine, self._status = engine, status
        self._listeners: Counter[str] = Counter()
        self._wanted, self._fresh = asyncio.Event(), asyncio.Event()
        self._latest: Document | None = None

    async def run(self) -> None:
        try:
            while True:
                await self._wanted.wait()
                async with aclosing(statuses(self._engine, self._status, HEARTBEAT)) as documents:
                    async for document in documents:
                        if not self._wanted.is_set():
                            break
                        self._announce(document)
                self._latest = None
        finally:
            self._announce(None)

    def _announce(self, document: Document | None) -> None:
        # A copy, because a part may go on to change what it has handed out.
        self._latest = document and json.loads(json.dumps(document))
        self._fresh.set()
        self._fresh = asyncio.Event()

    async def serve(
        self, request: web.Request, allowed: Callable[[], object]
    ) -> web.StreamResponse:
        """Stream for as long as the caller listens and is `allowed`."""
        name = request[CALLER].name
        if self._listeners[name] >= MAX_EACH:
            return error(429, f"{name} already has {MAX_EACH} streams open")
        response = web.StreamResponse(headers=_HEADERS)
        self._listeners[name] += 1
        self._wanted.set()
        self._engine.changed()
        try:
            with suppress(ConnectionError, TimeoutError):
                await response.prepare(request)
                await self._follow(response, allowed)
        finally:
            self._listeners[name] -= 1
            if not self._listeners.total():
                self._wanted.clear()
            if request.transport and request.transport.get_write_buffer_size():
                request.transport.abort()  # an orderly end would wait on a listener that is stuck
        return response

    async def _follow(self, response: web.StreamResponse, allowed: Callable[[], object]) -> None:
        """The first event is a status made after the listener came, never a kept one."""
        sent: Document | None = None
        if self._latest is not None:
            await self._next()
        while True:
            if self._latest is None or self._latest is sent:
                await self._next()
            if (document := self._latest) is None or not allowed():
                return
            event, data = ("change", difference(sent, document)) if sent else ("status", document)
            async with asyncio.timeout(_WRITE_DEADLINE):
                await response.write(f"event: {event}\ndata: {json.dumps(data)}\n\n".encode())
            sent = document

    async def _next(self) -> None:
        async with asyncio.timeout(_WRITE_DEADLINE):
            await self._fresh.wait()
