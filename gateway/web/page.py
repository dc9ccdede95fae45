"""The page, and the routes that it needs beside the rest of the API."""

import asyncio
from collections.abc import Iterable

from aiohttp import web

from gateway.control.engine import Engine
from gateway.part import Part
from gateway.settings.access import Role
from gateway.web import assets
from gateway.web.access import CALLER, CHALLENGE, PRIVATE, Gatekeeper, error, requires
from gateway.web.details import details
from gateway.web.live import Feed
from gateway.web.sessions import Sessions
from gateway.web.status import Status

_COOKIE_LIFE = 400 * 86400  # the most that browsers keep


class Page(Part):
    def __init__(self, engine: Engine, status: Status, gatekeeper: Gatekeeper) -> None:
        self._engine, self._gatekeeper = engine, gatekeeper
        self._feed = Feed(engine, status)
        self._sessions = Sessions(engine.store, gatekeeper.credentials)
        self._one_at_a_time = asyncio.Lock()
        # Cookies do not tell ports apart, and two gateways may share a host.
        self._cookie = f"pws_session_{engine.config.http.address[1]}"
        gatekeeper.session_holder = lambda request: self._sessions.holder(self._secret(request))

    async def run(self) -> None:
        await self._feed.run()

    def routes(self) -> Iterable[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/page/{file}", self._file),
            web.get("/api/v1/session", self._session),
            web.post("/api/v1/session", self._sign_in),
            web.delete("/api/v1/session", self._sign_out),
            web.get("/api/v1/events", self._events, allow_head=False),
            web.get("/api/v1/warnings", self._warnings),
            web.get("/api/v1/openapi.json", self._openapi),
        ]

    def _secret(self, request: web.Request) -> str:
        return request.cookies.get(self._cookie, "")

    @requires(None)
    async def _page(self, request: web.Request) -> web.Response:
        """One document holds the sign-in form and the empty page. It tells nothing of the site."""
        caller = self._gatekeeper.caller(request, Role.VIEWER)
        status = 401 if caller is None else 200 if caller.role.covers(Role.VIEWER) else 403
        response = assets.response("index.html", status)
        response.headers.update(PRIVATE | (CHALLENGE if status == 401 else {}))
        return response

    @requires(None)
    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["file"]
        if name not in assets.files() or name == "index.html":
            return error(404, "not found")
        known = any(tag.value == assets.edition() for tag in request.if_none_match or ())
        response = web.Response(status=304) if known else assets.response(name)
        response.etag = assets.edition()
        return response

    def _describe(self, request: web.Request, secret: str | None) -> web.Response:
        caller = request[CALLER]
        about = {"name": caller.name, "role": caller.role, "cookie": secret is not None}
        response = web.json_response(about | {"edition": assets.edition()})
        if secret is not None:
            behind_tls = request.headers.get("X-Forwarded-Proto", "").lower() == "https"
            response.set_cookie(
                self._cookie,
                secret,
                max_age=_COOKIE_LIFE,
                httponly=True,
                samesite="Strict",
                secure=request.secure or behind_tls,
            )
        return response

    @requires(Role.VIEWER)
    async def _session(self, request: web.Request) -> web.Response:
        """Also renews the cookie."""
        by_cookie = self._gatekeeper.identify(request) is None
        return self._describe(request, self._secret(request) if by_cookie else None)

    @requires(Role.VIEWER)
    async def _sign_in(self, request: web.Request) -> web.Response:
        if "Authorization" not in request.headers or not request[CALLER].token:
            return error(401, "a session begins with a token", **CHALLENGE)
        self._sessions.end(self._secret(request))
        secret = self._sessions.begin(request[CALLER])
        await self._engine.store.commit()
        return self._describe(request, secret)

    @requires(Role.VIEWER)
    async def _sign_out(self, request: web.Request) -> web.Response:
        self._sessions.end(self._secret(request))
        self._engine.changed()  # its streams end at the next status
        await self._engine.store.commit()
        response = web.Response(status=204)
        response.del_cookie(self._cookie)
        return response

    @requires(Role.VIEWER)
    async def _events(self, request: web.Request) -> web.StreamResponse:
        by_cookie = self._gatekeeper.identify(request) is None
        return await self._feed.serve(
            request, lambda: not by_cookie or self._gatekeeper.session_holder(request)
        )

    @requires(Role.VIEWER)
    async def _warnings(self, request: web.Request) -> web.Response:
        async with self._one_at_a_time:
            return web.json_response(text=await details(self._engine))

    @requires(Role.VIEWER)
    async def _openapi(self, request: web.Request) -> web.Response:
        from gateway.web.openapi import describe

        async with self._one_at_a_time:
            return web.json_response(await asyncio.to_thread(describe, request.app.router))
