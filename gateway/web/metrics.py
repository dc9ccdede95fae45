"""`GET /metrics`, for Prometheus."""

import asyncio
from collections.abc import Iterable

from aiohttp import web

from gateway.alerts.model import Alert
from gateway.control.engine import Engine
from gateway.emergency.decision import Decision, Outcome
from gateway.emergency.intake import Delivery
from gateway.part import Part
from gateway.settings.access import Role
from gateway.web.access import requires
from gateway.web.status import Status

_COUNTED = (Outcome.ACTIVE, Outcome.PENDING, Outcome.ENDED, Outcome.IGNORED)


class Metrics(Part):
    def __init__(self, engine: Engine, status: Status) -> None:
        self._status = status
        self._outcomes = dict.fromkeys(_COUNTED, 0)
        engine.watch_messages(self._count)

    def _count(self, alert: Alert, delivery: Delivery, decision: Decision) -> None:
        if not delivery.drill and decision.outcome in self._outcomes:
            self._outcomes[decision.outcome] += 1

    def routes(self) -> Iterable[web.RouteDef]:
        return [web.get("/metrics", self._scrape)]

    @requires(Role.VIEWER)
    async def _scrape(self, request: web.Request) -> web.Response:
        status, outcomes = self._status(), dict(self._outcomes)

        def write() -> bytes:
            from gateway.web.gauges import exposition  # brings in prometheus_client

            return exposition(status, outcomes)

        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=await asyncio.to_thread(write), headers=kind)
