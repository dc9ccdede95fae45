"""The oneM2M CSE as a part of the daemon."""

import asyncio
from collections import deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from aiohttp import web

from gateway.alerts.model import Alert
from gateway.control.engine import Engine
from gateway.emergency.decision import Decision, Outcome
from gateway.emergency.intake import Delivery
from gateway.part import Part
from gateway.settings.onem2m import OTHER_ROUTES
from gateway.web.access import Gatekeeper, error, requires

if TYPE_CHECKING:
    from gateway.onem2m.host import Host

_ANY_OTHER_PATH = f"/{{path:(?!(?:{'|'.join(OTHER_ROUTES)})(?:/|$)).+}}"
_SIGNS_OF_USE = ("onem2m resources", "onem2m shown")


class Cse(Part):
    """A gateway that has never used oneM2M loads it only when the first request comes."""

    def __init__(self, engine: Engine, gatekeeper: Gatekeeper) -> None:
        self._engine, self._gatekeeper = engine, gatekeeper
        self._host: Host | None = None
        self._loaded = asyncio.Event()
        self._missed: deque[tuple[Alert, Delivery, Decision]] = deque(maxlen=2)
        engine.watch_messages(self._heard)
        config = engine.config
        is_configured = config.onem2m.model_fields_set or config.centre
        if is_configured or any(map(engine.store.raw, _SIGNS_OF_USE)):
            self._load()

    def routes(self) -> Iterable[web.RouteDef]:
        return [web.route("*", _ANY_OTHER_PATH, self._serve)]

    async def run(self) -> None:
        await self._loaded.wait()
        await self._load().run()

    def status(self) -> dict[str, Any]:
        settings = self._engine.config.onem2m
        about = {"cse_id": settings.cse_id, "cse_name": settings.cse_name}
        registrar = {"registrar": settings.registrar and settings.registrar.cse_id}
        live = self._host.status() if self._host else {"registration": "standalone"}
        return live | {"onem2m": about | registrar}

    def _heard(self, alert: Alert, delivery: Delivery, decision: Decision) -> None:
        """The handlers will show the latest warning, also one from before they were loaded."""
        if self._host is None and decision.outcome is not Outcome.IGNORED:
            self._missed.append((alert, delivery, decision))

    def _load(self) -> "Host":
        if self._host is None:
            from gateway.onem2m.host import Host

            self._host = Host(self._engine, self._missed)
            self._loaded.set()
        return self._host

    @requires(None)
    async def _serve(self, request: web.Request) -> web.Response:
        credential = self._gatekeeper.identify(request)
        if credential is None:
            headers = {"WWW-Authenticate": 'Bearer realm="pws-gateway"', "X-M2M-RSC": "4103"}
            if (identifier := request.headers.get("X-M2M-RI", "")).isprintable():
                headers["X-M2M-RI"] = identifier
            return error(401, "a valid token is required", **headers)
        first = request.path.split("/")[1]
        is_ours = first in ("~", "_", "-", self._engine.config.onem2m.cse_name)
        if not (is_ours or "X-M2M-RI" in request.headers or "X-M2M-Origin" in request.headers):
            return error(404, "not found")
        return await self._load().http.serve(request, credential)
