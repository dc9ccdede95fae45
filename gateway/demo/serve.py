"""`demo --serve`: the house stays up, and buttons on the page send sample warnings."""

import asyncio
import json
from collections.abc import Iterable
from typing import Any

from aiohttp import web

from adapters.emulators.rig import Behaviour
from gateway.alerts.cap import read_cap
from gateway.alerts.model import Alert
from gateway.demo import house, messages
from gateway.demo.narrator import Narrator
from gateway.demo.stage import Stage
from gateway.part import Part
from gateway.web.access import error

_WARNINGS = {
    "tsunami": {
        "event": "Tsunami",
        "severity": "Extreme",
        "headline": "Tsunami warning: waves expected within 20 minutes",
        "instruction": "Go to high ground now, and stay there until the all-clear.",
    },
    "chemical": {
        "event": "Chemical spill",
        "headline": "Chemical spill at the freight yard",
        "instruction": "Go indoors. Close doors and windows, and turn off ventilation.",
    },
}
_LABELS = {
    "earthquake": "Earthquake",
    "tsunami": "Tsunami",
    "chemical": "Chemical spill",
    "cancel": "Cancel all",
}


class Samples(Part):
    stage: Stage

    def __init__(self) -> None:
        self._in_force: list[Alert] = []

    def routes(self) -> Iterable[web.RouteDef]:
        return [web.post("/api/v1/samples/{id}", self._play)]

    def status(self) -> dict[str, Any]:
        stuck = self.stage.appliances["gas"].behaviour is Behaviour.STUCK
        labels = _LABELS | {"jam": "Free the gas valve" if stuck else "Jam the gas valve"}
        return {"samples": [{"id": key, "label": label} for key, label in labels.items()]}

    async def _play(self, request: web.Request) -> web.Response:
        sample = request.match_info["id"]
        if sample == "jam":
            valve = self.stage.appliances["gas"]
            stuck = valve.behaviour is Behaviour.STUCK
            valve.behaviour = Behaviour.HEALTHY if stuck else Behaviour.STUCK
            self.stage.daemon.engine.changed()
        elif sample == "cancel":
            while self._in_force:
                await self.stage.send(messages.cancellation(self._in_force.pop()))
        elif sample in _LABELS:
            info = _WARNINGS.get(sample)
            message = messages.compose(info) if info else messages.earthquake()
            self._in_force.append(read_cap(message))
            await self.stage.send(message)
        else:
            return error(404, "there is no such sample")
        return web.json_response({"sample": sample})


async def serve(narrator: Narrator, port: int) -> None:
    samples = Samples()
    async with Stage(port, lambda _: samples) as samples.stage:
        stage = samples.stage
        await house.build(stage, narrator)
        address = f"{stage.url}/#token={stage.token}"
        narrator.heading("Open the page; its buttons send sample warnings. Ctrl-C stops the demo.")
        narrator.say(address)
        narrator.say(f"Commands work too: pws-gateway -c {stage.folder / 'config.yaml'} status")
        if narrator.quiet:
            print(json.dumps({"url": address, "token": stage.token}), flush=True)
        await asyncio.Event().wait()
