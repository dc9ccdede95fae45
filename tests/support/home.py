"""A small home for tests of the API, the page and Home Assistant."""

import json
from contextlib import asynccontextmanager

from adapters.emulators.mqtt import MqttRig
from adapters.points import Kind
from tests.support.gateway import running, wired, write_config


def furnish(rig, folder, **blocks):
    """Returns the configuration file, and the emulated appliances by name."""
    things = {
        "gas": rig.add(Kind.GAS_VALVE, {"valve": "open"}, "askable"),
        "lamp": rig.add(Kind.LIGHT, {"power": "off"}, "askable"),
        "siren": rig.add(Kind.SIREN, {"alarm": "off"}, "askable"),
    }
    appliances = {name: wired(thing, "default") for name, thing in things.items()}
    appliances["gas"]["name"] = "Kitchen gas"
    appliances |= blocks.pop("appliances", {})
    file = write_config(folder, adapters={"rig": rig.settings}, appliances=appliances, **blocks)
    return file, things


@asynccontextmanager
async def home(folder, **blocks):
    """A running gateway. It has the emulated appliances as `.things`, and their `.rig`."""
    async with MqttRig(folder) as rig:
        file, things = furnish(rig, folder, **blocks)
        async with running(file) as gateway:
            gateway.things, gateway.rig = things, rig
            yield gateway


def edit(file, **blocks):
    file.write_text(json.dumps(json.loads(file.read_text()) | blocks))
