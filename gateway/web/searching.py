"""Pairing and scanning over the API."""

import asyncio
import json
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing, suppress
from typing import Any

from aiohttp import web

from adapters.contract import AdapterError
from gateway.control.engine import Conflict, Engine
from gateway.part import Part
from gateway.web.access import CALLER
from gateway.web.bodies import Pairing, answers_errors, body_of, known

Lines = AsyncGenerator[dict[str, Any], None]

_NDJSON = "application/x-ndjson"
_OPENING = 1.0  # time enough for an adapter to refuse


class Searching(Part):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._searches: set[asyncio.Task[AdapterError | None]] = set()

    def routes(self) -> Iterable[web.RouteDef]:
        return [
            web.post(f"/api/v1/adapters/{{name}}/{how}", self._search) for how in ("pair", "scan")
        ]

    async def run(self) -> None:
        try:
            await super().run()
        finally:
            for search in self._searches:
                search.cancel()

    @answers_errors
    async def _search(self, request: web.Request) -> web.StreamResponse:
        name = known(request.match_info["name"], self._engine.links, "adapter")
        body, pair = await body_of(request, Pairing), request.path.endswith("/pair")
        link = self._engine.links[name]
        if not link.is_up:
            raise Conflict(f"adapter {name} is not connected: {link.failure or 'it is starting'}")
        if pair:
            self._engine.record("pair", f"{request[CALLER].name} opened {name} for pairing")
        lines = self._lines(name, body.seconds, pair=pair)
        if _NDJSON in request.headers.get("Accept", ""):
            return await _stream(request, lines)
        found: list[dict[str, Any]] = []
        search = asyncio.create_task(_collect(lines, found), name=f"search on {name}")
        self._searches.add(search)
        search.add_done_callback(self._searches.discard)
        await asyncio.wait([search], timeout=_OPENING if pair and not body.wait else None)
        if search.done() and (problem := search.result()):
            raise problem
        return web.json_response({"found": found})

    async def _lines(self, name: str, seconds: float, *, pair: bool) -> Lines:
        search = self._engine.links[name].adapter.discover(seconds, pair=pair)
        try:
            async for each in search:
                if pair and each.via:
                    self._engine.record("pair", f"{name} has {each.message}")
                via = {"adapter": name, **each.via} if each.via else None
                yield {"message": each.message, "kind": each.kind, "via": via}
        finally:
            if isinstance(search, AsyncGenerator):
                await search.aclose()  # which closes the network at once


async def _collect(lines: Lines, found: list[dict[str, Any]]) -> AdapterError | None:
    try:
        async for line in lines:
            found += [line] if line["via"] else []
    except AdapterError as problem:
        return problem
    return None


async def _stream(request: web.Request, lines: Lines) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Type": _NDJSON})
    with suppress(ConnectionError):  # the caller has seen enough
        await response.prepare(request)
        try:
            async with aclosing(lines):
                async for line in lines:
                    await response.write(json.dumps(line).encode() + b"\n")
        except AdapterError as problem:
            await response.write(json.dumps({"error": str(problem)}).encode() + b"\n")
    return response
