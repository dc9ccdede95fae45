"""The two ways to acknowledge a message: its link, and the API."""

from aiohttp import web

from gateway.control.engine import Engine
from gateway.people.outbox import Outbox
from gateway.settings.access import Role
from gateway.web.access import CALLER, error, requires

_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Acknowledge</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<body style="font: 1.25rem system-ui; max-width: 28rem; margin: 15vh auto; padding: 0 1rem">
<main>{}</main></body></html>
"""
_BUTTON = """<h1>Have you read the message?</h1><form method="post">
<button style="font: inherit; width: 100%; padding: 1rem">Yes, acknowledge it</button></form>"""
_DONE = "<h1>Acknowledged</h1><p>The gateway knows that you have read the message.</p>"
_UNKNOWN = "<h1>This link is not valid</h1><p>It is incomplete, or its message is too old.</p>"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Robots-Tag": "noindex",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'"
    ),
}


class Acknowledgements:
    def __init__(self, engine: Engine, outbox: Outbox) -> None:
        self._store, self._outbox = engine.store, outbox

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/ack/{token}", self._link),
            web.post("/ack/{token}", self._link),
            web.post("/api/v1/messages/{id}/acknowledge", self._by_operator),
        ]

    @requires(None)
    async def _link(self, request: web.Request) -> web.Response:
        """Chat apps and mail scanners fetch links, so a GET neither acknowledges nor tells."""
        message = self._outbox.with_token(request.match_info["token"])
        if message and request.method == "POST":
            self._outbox.acknowledge(message, message.person)
            await self._store.commit()
        content = _UNKNOWN if message is None else _DONE if message.acknowledged else _BUTTON
        return web.Response(
            text=_PAGE.format(content),
            status=200 if message else 404,
            content_type="text/html",
            headers=_HEADERS,
        )

    @requires(Role.OPERATOR)
    async def _by_operator(self, request: web.Request) -> web.Response:
        message = next((m for m in self._outbox if m.id == request.match_info["id"]), None)
        if message is None:
            return error(404, "there is no such message")
        if not message.draft.asks:
            return error(409, "this message does not ask to be acknowledged")
        self._outbox.acknowledge(message, request[CALLER].name)
        await self._store.commit()
        return web.json_response(message.summary())
