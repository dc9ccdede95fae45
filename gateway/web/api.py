"""The JSON API."""

from collections.abc import Callable, Iterable

from aiohttp import web

from gateway.alerts.model import Severity
from gateway.control.drill import Drill, start_drill
from gateway.control.engine import Engine
from gateway.part import Part
from gateway.settings.access import Role
from gateway.web.access import CALLER, requires
from gateway.web.bodies import (
    BadRequest,
    DrillRequest,
    Nothing,
    OptOut,
    Release,
    SelfTest,
    SetState,
    answers_errors,
    body_of,
    known,
)
from gateway.web.status import Status, appliance_status


class Api(Part):
    def __init__(self, engine: Engine, status: Status, is_ready: Callable[[], bool]) -> None:
        self._engine, self._status, self._is_ready = engine, status, is_ready

    def routes(self) -> Iterable[web.RouteDef]:
        return [
            web.get("/healthz", self._health),
            web.get("/api/v1/status", self._get_status),
            web.get("/api/v1/history", self._history),
            web.post("/api/v1/release", self._release),
            web.post("/api/v1/drill", self._drill),
            web.delete("/api/v1/drill", self._end_drill),
            web.post("/api/v1/self-test", self._self_test),
            web.post("/api/v1/appliances/{name}/opt-out", self._opt_out),
            web.post("/api/v1/appliances/{name}/reopen", self._reopen),
            web.post("/api/v1/appliances/{name}/set", self._set),
        ]

    def _appliance(self, name: str) -> str:
        return known(name, self._engine.config.appliances, "appliance")

    @requires(None)
    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n") if self._is_ready() else web.Response(status=503)

    @requires(Role.VIEWER)
    async def _get_status(self, request: web.Request) -> web.Response:
        return web.json_response(self._status())

    @requires(Role.VIEWER)
    @answers_errors
    async def _history(self, request: web.Request) -> web.Response:
        try:
            limit, before = (
                int(request.query.get("limit", 100)),
                int(request.query.get("before", 0)),
            )
        except ValueError:
            raise BadRequest("limit and before are whole numbers") from None
        if not (1 <= limit <= 1000 and 0 <= before < 2**62):
            raise BadRequest("limit is from 1 to 1000, and before is the id of an entry")
        return web.json_response({"entries": await self._engine.store.history(limit, before)})

    @answers_errors
    async def _release(self, request: web.Request) -> web.Response:
        name = (await body_of(request, Release)).appliance
        await self._engine.release(
            None if name is None else self._appliance(name), request[CALLER].name
        )
        return web.json_response(self._status())

    @answers_errors
    async def _drill(self, request: web.Request) -> web.Response:
        body = await body_of(request, DrillRequest)
        names = tuple(dict.fromkeys(map(self._appliance, body.appliances)))
        drill = Drill(
            body.hazard, Severity[body.severity.upper()], body.seconds, names, body.dry_run
        )
        effects = await start_drill(self._engine, drill, request[CALLER].name)
        return web.json_response({"drill": True, "dry_run": body.dry_run, "appliances": effects})

    async def _end_drill(self, request: web.Request) -> web.Response:
        await self._engine.end_drill(request[CALLER].name)
        return web.json_response(self._status())

    @answers_errors
    async def _self_test(self, request: web.Request) -> web.Response:
        names = list(map(self._appliance, (await body_of(request, SelfTest)).appliances))
        results = await self._engine.self_test(names or list(self._engine.config.appliances))
        report = {
            name: {"fault": fault, "reported": self._engine.appliance(name).reported}
            for name, fault in results.items()
        }
        return web.json_response({"appliances": report})

    @answers_errors
    async def _opt_out(self, request: web.Request) -> web.Response:
        name, body = self._appliance(request.match_info["name"]), await body_of(request, OptOut)
        await self._engine.set_opt_out(name, body.opt_out, request[CALLER].name)
        return web.json_response(appliance_status(self._engine, name))

    @answers_errors
    async def _reopen(self, request: web.Request) -> web.Response:
        name = self._appliance(request.match_info["name"])
        await body_of(request, Nothing)
        await self._engine.reopen(name, request[CALLER].name)
        return web.json_response(appliance_status(self._engine, name))

    @answers_errors
    async def _set(self, request: web.Request) -> web.Response:
        name, body = self._appliance(request.match_info["name"]), await body_of(request, SetState)
        command = await self._engine.set_state(name, body.set, request[CALLER].name)
        reported = self._engine.appliance(name).reported
        return web.json_response({"command": command, "reported": reported})
