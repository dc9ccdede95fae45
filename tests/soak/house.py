"""A house for the campaigns, and what must hold in it whatever happens."""

import asyncio
import re
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass

import aiohttp

from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from tests.support.gateway import GatewayProcess, wired, write_config
from tests.support.processes import until
from tests.support.rigs import plug_in

_OUR_FRAME = re.compile(r'File ".*/(gateway|adapters)/.*", line')
OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}
ON, OFF = {"power": "on"}, {"power": "off"}
# Name: transport, kind, its state in normal times, and its safe state.
WIRED = {
    "gas": ("serial", Kind.GAS_VALVE, OPEN, CLOSED),
    "stuck": ("serial", Kind.WATER_VALVE, OPEN, CLOSED),
    "fan": ("serial", Kind.FAN, ON, OFF),
    "lamp": ("mqtt", Kind.LIGHT, OFF, ON),
}
RADIOS = {
    "cooker-gas": ("zigbee", Kind.GAS_VALVE, OPEN, CLOSED),
    "plug": ("ble", Kind.PLUG, ON, OFF),
}


@dataclass
class House:
    gateway: GatewayProcess
    rigs: dict
    appliances: dict
    normal: dict
    safe: dict

    @property
    def healthy(self):
        return [name for name in self.appliances if name != "stuck"]

    async def is_tracking(self):
        for name in self.healthy:
            await self.gateway.shows(name, reported=self.appliances[name].state)

    async def is_safe(self):
        """The warning was not lost, and what is shown as confirmed is so."""
        assert (await self.gateway.status())["mode"] == "emergency", "a warning was lost"
        for name in self.healthy:
            await self.gateway.shows(name, command="confirmed")
            assert self.appliances[name].state == self.safe[name], f"{name} is falsely confirmed"

    async def is_released(self):
        """The state from before is back, except that gas stays shut."""
        assert (await self.gateway.status())["mode"] == "normal", "an ending was lost"
        for name in self.healthy:
            await self.gateway.shows(name, command="idle")
            expected = CLOSED if "gas" in name else self.normal[name]
            assert self.appliances[name].state == expected, f"{name} is not as it should be"

    async def keep_watch(self):
        """Ends only when the stuck valve is shown as confirmed."""
        while True:
            with suppress(aiohttp.ClientError, OSError):
                if (await self.gateway.status())["appliances"]["stuck"]["command"] == "confirmed":
                    return
            await asyncio.sleep(0.25)


@asynccontextmanager
async def house(folder, *, radios=False, environment=None, prefix=(), **blocks):
    plan = WIRED | (RADIOS if radios else {})
    async with AsyncExitStack() as stack:
        rigs, needed = await plug_in(stack, folder, [entry[0] for entry in plan.values()])
        environment = needed | (environment or {})
        appliances, entries = {}, {}
        for name, (transport, kind, normal, safe) in plan.items():
            appliances[name] = rigs[transport].add(kind, normal)
            rules = [{"when": {"hazard": "earthquake"}, "set": safe}]
            entries[name] = wired(appliances[name], rules, transport)
        appliances["stuck"].behaviour = Behaviour.STUCK
        adapters = {transport: rig.settings for transport, rig in rigs.items()}
        file = write_config(folder, adapters=adapters, appliances=entries, **blocks)
        gateway = await stack.enter_async_context(GatewayProcess(file, environment, prefix))
        if radios:
            await gateway.post("adapters/zigbee/pair", {"seconds": 3, "wait": True})
            await gateway.post("self-test")
        normal, safe = ({name: entry[index] for name, entry in plan.items()} for index in (2, 3))
        home = House(gateway, rigs, appliances, normal, safe)
        await home.is_tracking()
        watch = asyncio.create_task(home.keep_watch())
        try:
            yield home
            assert not watch.done(), f"a stuck valve was confirmed ({watch.exception()})"
        finally:
            watch.cancel()
        for name in plan:
            assert "gas" not in name or OPEN not in appliances[name].commands, (
                "a held valve reopened"
            )
        # dbus-fast logs tracebacks of its own when the bus dies in the middle of a write.
        assert not _OUR_FRAME.search(gateway.log.read_text(errors="replace")), gateway.log


async def fault(gateway, key):
    """Wait for a fault, and give its message."""

    async def message():
        return next(
            (f["message"] for f in (await gateway.status())["faults"] if f["id"] == key), None
        )

    return await until(message, 40)


async def no_fault(gateway, key):
    async def gone():
        return key not in [f["id"] for f in (await gateway.status())["faults"]]

    await until(gone, 60)
