"""The JSON API."""

import json
from collections.abc import Callable, Iterable
from contextlib import aclosing, suppress
from functools import wraps
from typing import Annotated, Any, Literal, TypeVar

from aiohttp import web
from pydantic import Field, ValidationError

from adapters.contract import AdapterError
from adapters.schema import Duration, Keyword, Many, Section
from gateway.alerts.model import Hazard, Severity
from gateway.control.drill import Drill, start_drill
from gateway.control.engine import Conflict, Engine
from gateway.part import Part
from gateway.settings.access import Role
from gateway.settings.problems import explain, key_text, suggest
from gateway.settings.rules import Setting
from gateway.web.access import CALLER, error, requires
from gateway.web.status import Status, appliance_status

B = TypeVar("B", bound=Section)

_MAX_BODY = 64 * 1024


class Nothing(Section):
    """The body of a request that takes no arguments."""


class Release(Section):
    appliance: str | None = None
    """Release this one alone."""


class OptOut(Section):
    opt_out: bool
    """Whether it ignores all but mandatory warnings."""


class SetState(Section):
    set: Setting
    """The state to put it in, as in a rule."""


class Pairing(Section):
    seconds: Annotated[float, Field(gt=0, le=254)] = 60
    """How long to look for appliances."""


class SelfTest(Section):
    appliances: Many[str] = ()
    """Only these."""


class DrillRequest(Section):
    hazard: Keyword[Hazard] = Hazard.EARTHQUAKE
    """What the made-up warning is about."""
    severity: Keyword[Literal["minor", "moderate", "severe", "extreme"]] = "extreme"
    """How severe it is."""
    seconds: Annotated[Duration, Field(le=3600)] = 30.0
    """How long it lasts unless it is ended."""
    appliances: Many[str] = ()
    """Only these. Appliances that hold take part only when named."""
    dry_run: bool = False
    """Say what would happen, and move nothing."""


class BadRequest(Exception):
    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


async def body_of(request: web.Request, model: type[B]) -> B:
    """A request's JSON as `model`; an empty body is `{}`. Raises BadRequest."""
    try:
        data = await request.clone(client_max_size=_MAX_BODY).read()
        given = json.loads(data) if data.strip() else {}
        if not isinstance(given, dict):
            raise BadRequest("the body must be a JSON object")
        return model.model_validate(given)
    except web.HTTPRequestEntityTooLarge:
        raise BadRequest(f"the body is larger than {_MAX_BODY} bytes", 413) from None
    except web.RequestPayloadError:
        raise BadRequest("the body does not match its Content-Encoding or its length") from None
    except ValidationError as problem:
        found = (f"{key_text(at) or 'the body'}: {text}" for at, text in explain(problem, model))
        raise BadRequest("; ".join(found)) from None
    except (ValueError, RecursionError) as problem:
        raise BadRequest(f"the body is not valid JSON: {problem}") from None


def answers_errors(handler: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a handler's BadRequest, Conflict and AdapterError into JSON answers."""

    @wraps(handler)
    async def answering(*arguments: Any) -> Any:
        try:
            return await handler(*arguments)
        except BadRequest as problem:
            return error(problem.status, str(problem))
        except Conflict as problem:
            return error(409, str(problem))
        except AdapterError as problem:
            return error(502, str(problem))

    return answering


def _known(name: str, names: Iterable[str], what: str) -> str:
    if name not in names:
        raise BadRequest(f"there is no {what} `{name}`{suggest(name, names)}", 404)
    return name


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
            web.post("/api/v1/adapters/{name}/pair", self._discover),
            web.post("/api/v1/adapters/{name}/scan", self._discover),
        ]

    def _appliance(self, name: str) -> str:
        return _known(name, self._engine.config.appliances, "appliance")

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

    @answers_errors
    async def _discover(self, request: web.Request) -> web.StreamResponse:
        """Answers when the time is up; with `Accept: application/x-ndjson`, line by line."""
        name = _known(request.match_info["name"], self._engine.links, "adapter")
        seconds, pair = (await body_of(request, Pairing)).seconds, request.path.endswith("/pair")
        link = self._engine.links[name]
        if not link.is_up:
            raise Conflict(f"adapter {name} is not connected: {link.failure or 'it is starting'}")
        search = link.adapter.discover(seconds, pair=pair)
        if pair:
            self._engine.record("pair", f"{request[CALLER].name} opened {name} for pairing")
        lines = (
            {
                "message": f.message,
                "kind": f.kind,
                "via": {"adapter": name, **f.via} if f.via else None,
            }
            async for f in search
        )
        async with aclosing(lines):
            if "application/x-ndjson" not in request.headers.get("Accept", ""):
                return web.json_response({"found": [line async for line in lines if line["via"]]})
            response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson"})
            with suppress(ConnectionError):  # the caller has seen enough
                await response.prepare(request)
                try:
                    async for line in lines:
                        await response.write(json.dumps(line).encode() + b"\n")
                except AdapterError as problem:
                    await response.write(json.dumps({"error": str(problem)}).encode() + b"\n")
            return response
