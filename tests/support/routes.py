"""A gateway with every part that has routes, and those routes as its own router lists them."""

import re
from contextlib import asynccontextmanager

from aiohttp import web

from adapters.emulators.mqtt import MqttRig
from gateway.daemon import Daemon
from gateway.part import Part
from gateway.web.access import requires
from tests.support.gateway import Client
from tests.support.home import furnish


class _Periscope(Part):
    """Learns the running application from a request to it."""

    def routes(self):
        return [web.get("/periscope", self._look)]

    @requires(None)
    async def _look(self, request):
        self.router = request.app.router
        return web.Response()


@asynccontextmanager
async def whole_gateway(folder):
    """It has `.routes`, each a method and a path with its placeholders."""

    async def take(request):
        return web.Response()

    phone = web.ServerRunner(web.Server(take))
    await phone.setup()
    await web.TCPSite(phone, "127.0.0.1", 0).start()
    contact = f"json://127.0.0.1:{phone.addresses[0][1]}/"
    people = {
        "aki": {"contacts": contact, "roles": "warden", "fallback": {"to": "ben"}},
        "ben": {"contacts": contact, "interests": []},
    }
    periscope = _Periscope()
    try:
        async with MqttRig(folder) as rig:
            file, things = furnish(
                rig,
                folder,
                people=people,
                instructions=[{"role": "warden", "text": "Count heads at the gate."}],
                messages={"gather": "10ms"},
                sources={"city": rig.settings | {"topic": "cap", "unknown_area": "show"}},
            )
            async with Daemon(file, lambda engine: periscope).running() as daemon:
                await daemon.ready.wait()
                gateway = Client(file)
                gateway.daemon, gateway.things, gateway.rig = daemon, things, rig
                await gateway.request("GET", "/periscope")
                found = {(r.method, r.resource.canonical) for r in periscope.router.routes()}
                gateway.routes = sorted(route for route in found if route[1] != "/periscope")
                yield gateway
    finally:
        await phone.cleanup()


def is_onem2m(method, path):
    """The binding takes every method, and answers by its own rules."""
    return method == "*"


def concrete(path):
    return re.sub(r"\{\w+\}", "nothing", path)
