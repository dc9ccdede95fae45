from contextlib import AsyncExitStack

import pytest

from adapters.emulators.mqtt import MqttRig
from adapters.points import Kind
from tests.support.gateway import running, wired, write_config

QUAKE = {"hazard": "earthquake", "severity": "severe"}


@pytest.fixture
async def site(tmp_path):
    """Starts gateways that each have a gas valve and a light. `restart` keeps their state."""
    async with AsyncExitStack() as stack:
        rig = await stack.enter_async_context(MqttRig(tmp_path))

        async def start(name="site", extra=(), **blocks):
            gas = rig.add(Kind.GAS_VALVE, {"valve": "open"}, "askable")
            light = rig.add(Kind.LIGHT, {"power": "off"}, "askable")
            appliances = {
                "gas": wired(gas, [{"when": QUAKE, "set": {"valve": "closed"}}]),
                "light": wired(light),
            }
            more = {key: rig.add(kind, state, "askable") for key, kind, state in extra}
            for key, each in more.items():
                appliances[key] = wired(each, [{"when": {}, "set": dict(each.state)}])
            file = write_config(
                tmp_path / name, adapters={"rig": rig.settings}, appliances=appliances, **blocks
            )
            life = await stack.enter_async_context(AsyncExitStack())
            gateway = await life.enter_async_context(running(file))
            await gateway.shows("light", reported={"power": "off"})

            async def resume():
                gateway.daemon = (await life.enter_async_context(running(file))).daemon

            async def restart():
                await life.aclose()
                await resume()

            vars(gateway).update(more, gas=gas, light=light, stop=life.aclose)
            vars(gateway).update(resume=resume, restart=restart)
            return gateway

        yield start
