"""The status as server-sent events."""

import asyncio
import json
import time
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from itertools import count

import aiohttp

from gateway import daemon
from gateway.web import live
from gateway.web.pacing import statuses
from tests.support.gateway import TOKENS
from tests.support.home import home
from tests.support.messages import cap
from tests.support.processes import until

VIEWER = {"Authorization": f"Bearer {TOKENS['viewer']}"}


@asynccontextmanager
async def listening(gateway, headers=VIEWER):
    async def event():
        async with asyncio.timeout(20):
            name, data = (await reply.content.readuntil(b"\n\n")).decode().split("\n")[:2]
        return name.removeprefix("event: "), json.loads(data.removeprefix("data: "))

    async with aiohttp.request("GET", gateway.url + "/api/v1/events", headers=headers) as reply:
        reply.event = event
        yield reply


async def test_changes_add_up_to_the_status_and_name_only_what_changed(gateway):
    async with listening(gateway) as stream:
        name, status = await stream.event()
        assert (name, status["mode"]) == ("status", "normal")
        await gateway.send(cap(event="Chemical spill"))
        await gateway.shows("lamp", standing="confirmed")
        await gateway.shows("siren", standing="confirmed")
        while status != await gateway.status():
            name, change = await stream.event()
            assert name == "change"
            assert "site" not in change
            assert "gas" not in change.get("appliances", {})
            status |= change | {"appliances": status["appliances"] | change.get("appliances", {})}
        assert status["mode"] == "emergency"


async def test_a_second_listener_begins_with_the_present(gateway):
    async with listening(gateway) as first:
        await first.event()
        await gateway.send(cap())
        async with listening(gateway) as second:
            assert (await second.event())[1]["mode"] == "emergency"


async def test_it_beats_while_heard_and_makes_no_status_otherwise(tmp_path, monkeypatch):
    made, status = [], daemon.status
    monkeypatch.setattr(live, "HEARTBEAT", 0.01)
    monkeypatch.setattr(daemon, "status", lambda *given: made.append(1) or status(*given))

    async def a_change_makes_none():
        made.clear()
        gateway.daemon.engine.changed()
        await asyncio.sleep(0.5)
        return not made

    async with home(tmp_path) as gateway:
        assert await a_change_makes_none()
        async with listening(gateway) as stream:
            await stream.event()
            assert [await stream.event() for _ in range(3)][-1] == ("change", {})
            assert made
        await until(a_change_makes_none)


async def test_signing_out_ends_the_stream(gateway):
    async with aiohttp.request("POST", gateway.url + "/api/v1/session", headers=VIEWER) as reply:
        cookie = {"Cookie": reply.headers["Set-Cookie"].partition(";")[0], "X-Requested-With": "x"}
    async with listening(gateway, cookie) as stream:
        await stream.event()
        await gateway.request("DELETE", "/api/v1/session", None, cookie)
        await gateway.send(cap(headline="After signing out"))
        assert b"After signing out" not in await stream.read()


async def test_one_credential_cannot_use_up_anothers_streams(gateway, monkeypatch):
    monkeypatch.setattr(live, "MAX_EACH", 2)
    callers = [VIEWER] * 3 + [{"Authorization": f"Bearer {TOKENS['operator']}"}]
    async with AsyncExitStack() as stack:
        streams = [await stack.enter_async_context(listening(gateway, c)) for c in callers]
        assert [stream.status for stream in streams] == [200, 200, 429, 200]


async def test_a_status_that_is_slow_to_make_is_made_again_only_after_a_change(gateway):
    engine, made = gateway.daemon.engine, count()

    def slow():
        time.sleep(0.1)
        return {"number": next(made)}

    await asyncio.sleep(0.1)  # lets the start be announced
    async with aclosing(statuses(engine, slow, every=0.05)) as documents:
        assert [(await anext(documents))["number"] for _ in range(3)] == [0, 0, 0]
        engine.changed()
        assert await anext(documents) == {"number": 1}
