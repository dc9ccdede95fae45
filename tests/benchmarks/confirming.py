"""Warning to a confirmed state, through the real libraries, on each emulated transport."""

import asyncio
import time
from contextlib import AsyncExitStack, asynccontextmanager

from adapters.points import Kind
from tests.benchmarks.harness import median, table
from tests.support.gateway import GatewayProcess, wired, write_config
from tests.support.messages import cancel, cap
from tests.support.rigs import RIGS, plug_in


@asynccontextmanager
async def plugs(folder, counts):
    """A gateway process with so many plugs on each transport, each with a hazard of its own."""
    async with AsyncExitStack() as stack:
        rigs, environment = await plug_in(stack, folder, counts)
        adapters, appliances = {name: rig.settings for name, rig in rigs.items()}, {}
        for name, rig in rigs.items():
            rules = [{"when": {"sender": name}, "set": {"power": "off"}}]
            for number in range(counts[name]):
                appliances[f"{name}-{number}"] = wired(
                    rig.add(Kind.PLUG, {"power": "on"}), rules, name
                )
        file = write_config(folder, adapters=adapters, appliances=appliances)
        gateway = await stack.enter_async_context(GatewayProcess(file, environment))
        if "zigbee" in counts:
            await gateway.post("adapters/zigbee/pair", {"seconds": 5, "wait": True})
        await gateway.post("self-test")
        assert (await gateway.status())["faults"] == []
        yield gateway


async def measure(folder, rounds):
    samples = {name: [] for name in RIGS}
    async with plugs(folder, dict.fromkeys(RIGS, 1)) as gateway:
        for number in range(rounds):
            for name, found in samples.items():
                message, start = cap(f"w{number}", sender=name), time.perf_counter()
                await gateway.send(message)
                while (await gateway.status())["appliances"][f"{name}-0"]["command"] != "confirmed":
                    assert time.perf_counter() - start < 30
                found.append((time.perf_counter() - start) * 1000)
                await gateway.send(cancel(f"w{number}", sender=name))
                await gateway.shows(f"{name}-0", command="idle")
    return [(name, median(found), max(found)) for name, found in samples.items()]


def run(folder, rounds):
    rows = asyncio.run(measure(folder, max(rounds // 4, 5)))
    table(
        "Warning to confirmed, as the status shows it",
        ["transport", "median, ms", "worst, ms"],
        rows,
    )
