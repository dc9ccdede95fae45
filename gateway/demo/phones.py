"""People's phones: a loopback server that takes messages as ntfy and as a webhook would."""

import re
from dataclasses import dataclass
from typing import Self

from aiohttp import web


@dataclass(frozen=True)
class Received:
    title: str
    body: str
    priority: str | None

    @property
    def link(self) -> str:
        """The acknowledgement link, or nothing."""
        found = re.search(r"https?://\S+/ack/\w+", self.body)
        return found[0] if found else ""


class Phones:
    def __init__(self) -> None:
        self.down: set[str] = set()
        """Phones whose service answers with an error."""
        self._received: dict[str, list[Received]] = {}

    def __getitem__(self, phone: str) -> list[Received]:
        return self._received.setdefault(phone, [])

    def ntfy(self, phone: str) -> str:
        return f"ntfy://127.0.0.1:{self._port}/{phone}?mode=private"

    def webhook(self, phone: str) -> str:
        return f"json://127.0.0.1:{self._port}/{phone}"

    async def take(self, request: web.Request) -> web.Response:
        sent = await request.json()
        phone = request.match_info["phone"] or sent["topic"]
        if phone in self.down:
            return web.Response(status=503)
        priority = request.headers.get("X-Priority")
        self[phone].append(Received(sent.get("title", ""), sent["message"], priority))
        return web.json_response({})

    async def __aenter__(self) -> Self:
        app = web.Application()
        app.router.add_post("/{phone:.*}", self.take)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self._port = self._runner.addresses[0][1]
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._runner.cleanup()
