"""`POST /cap`."""

from collections.abc import Iterable

from aiohttp import web

from gateway.alerts.cap import read_cap
from gateway.alerts.model import Unreadable
from gateway.alerts.xml import MAX_BYTES
from gateway.control.engine import Engine
from gateway.emergency.decision import rejection
from gateway.emergency.intake import Delivery
from gateway.parsing import parsed
from gateway.part import Part
from gateway.settings.access import Role
from gateway.web.access import CALLER, requires


class Push(Part):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def routes(self) -> Iterable[web.RouteDef]:
        return [web.post("/cap", self._receive)]

    @requires(Role.WARNER)
    async def _receive(self, request: web.Request) -> web.Response:
        source = request[CALLER].name
        try:
            if (request.content_length or 0) > MAX_BYTES:
                raise web.HTTPRequestEntityTooLarge(MAX_BYTES, request.content_length or 0)
            data = await request.read()
            alert = await parsed(read_cap, data, request.charset or "")
        except web.HTTPRequestEntityTooLarge:
            return self._reject(413, f"the message is larger than {MAX_BYTES >> 20} MiB", source)
        except Unreadable as error:
            return self._reject(400, str(error), source)
        decision = await self._engine.receive(alert, Delivery(source))
        return web.json_response(decision.entry() | {"stored": decision.stored}, status=202)

    def _reject(self, status: int, cause: str, source: str) -> web.Response:
        self._engine.record("rejected", f"a message from {source} was rejected: {cause}")
        return web.json_response(rejection(cause) | {"error": cause}, status=status)
