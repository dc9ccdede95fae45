"""A oneM2M client, warnings in TS-0037's words, and a receiver of notifications."""

import asyncio
import json
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import aiohttp
from aiohttp import web

from tests.support.gateway import TOKENS
from tests.support.messages import SENDER, SITE
from tests.support.processes import free_port

ORIGINS = {"operator": "CAdmin", "warner": "/id-in/Cprovider", "viewer": "Cviewer"}


@dataclass
class Answer:
    status: int
    rsc: int | None
    content: dict | None

    @property
    def body(self):
        """The attributes of the resource, or whatever else is under the one key."""
        return next(iter(self.content.values()))

    @property
    def members(self):
        """The responses inside that of a fan-out."""
        return self.content["m2m:agr"]["m2m:rsp"]


class Requester:
    """Speaks to any CSE over HTTP and JSON, as one originator."""

    def __init__(self, url, origin, token=None, **options):
        self.url, self.origin, self._token, self._options = url, origin, token, options

    async def request(self, method, path, content=None, ty=None, headers=None):
        headers = {
            "X-M2M-Origin": self.origin,
            "X-M2M-RI": secrets.token_hex(6),
            "X-M2M-RVI": "4",
            "Accept": "application/json",
            "Content-Type": "application/json" + (f";ty={ty}" if ty else ""),
            **({"Authorization": f"Bearer {self._token}"} if self._token else {}),
            **(headers or {}),
        }
        data = json.dumps(content) if isinstance(content, dict) else content
        url = f"{self.url}/~{path}" if path.startswith("/") else f"{self.url}/{path}"
        async with (
            aiohttp.ClientSession() as session,
            session.request(method, url, headers=headers, data=data, **self._options) as reply,
        ):
            body, rsc = await reply.read(), reply.headers.get("X-M2M-RSC")
            is_json = body and "json" in reply.content_type
            return Answer(reply.status, rsc and int(rsc), json.loads(body) if is_json else body)

    async def get(self, path):
        return await self.request("GET", path)

    async def put(self, path, content):
        return await self.request("PUT", path, content)

    async def post(self, path, content, ty=None):
        return await self.request("POST", path, content, ty)

    async def delete(self, path):
        return await self.request("DELETE", path)

    async def create(self, path, ty, tag, **attributes):
        """Must succeed. Returns the new resource's attributes."""
        answer = await self.post(path, {tag: attributes}, ty)
        assert answer.rsc == 2001, answer
        return answer.body

    async def read(self, path):
        answer = await self.get(path)
        assert answer.rsc == 2000, answer
        return answer.body

    async def write(self, path, tag="psd:emeHr", **points):
        """Must succeed, at a resource or at every member of a group."""
        answer = await self.put(path, {tag: points})
        codes = [m["rsc"] for m in answer.members] if answer.rsc == 2000 else [answer.rsc]
        assert set(codes) <= {2000, 2004}, answer
        return answer


def requester(gateway, role="operator", origin=None):
    """For a gateway of `tests.support.gateway`."""
    return Requester(gateway.url, origin or ORIGINS[role], TOKENS[role])


def when(seconds=0):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).strftime("%Y%m%dT%H%M%S")


def warning(identifier="w1", **points):
    """The data points of a severe earthquake over SITE, sent now. None leaves one out."""
    whole = {"idenr": identifier, "sendr": SENDER, "sent": when(), "sus": 1, "msgTe": 1}
    whole |= {"urgey": 1, "sevey": 2, "certy": 1, "eveCs": ["SAME:EQW"], "expis": when(3600)}
    whole |= {"areLe": SITE["latitude"], "areL0": SITE["longitude"], "areRs": 20000.0}
    return {name: value for name, value in (whole | points).items() if value is not None}


def cancellation(*identifiers):
    return warning(f"cancel-{identifiers[0]}", msgTe=3, refes=list(identifiers))


class Receiver:
    """`async with Receiver() as receiver`. It answers every request with `rsc`."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.requests = []
        """The headers and the content of each."""
        self.rsc = 2000
        self.may_answer = asyncio.Event()
        self.may_answer.set()

    @property
    def events(self):
        notices = (content.get("m2m:sgn", {}) for _, content in self.requests)
        return [notice["nev"] for notice in notices if "nev" in notice]

    async def _take(self, request):
        self.requests.append((request.headers, await request.json()))
        await self.may_answer.wait()
        return web.Response(headers={"X-M2M-RSC": str(self.rsc)})

    async def __aenter__(self):
        self._runner = web.ServerRunner(web.Server(self._take), shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        return self

    async def __aexit__(self, *exception):
        await self._runner.cleanup()
