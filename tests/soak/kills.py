"""`kill -9` at random moments of the warning, command and restore cycle."""

import asyncio
import signal
from collections import Counter

import aiohttp

from tests.soak.house import OFF, ON, OPEN, house
from tests.support.messages import cancel, cap


async def run(folder, rng, scale):
    kills, moments = max(round(500 * scale), 6), Counter()
    async with house(folder) as home:
        gateway = home.gateway

        async def send_and_kill(message):
            sending = asyncio.create_task(gateway.send(message))
            await asyncio.sleep(rng.choice([0.004, 0.02, 0.4]) * rng.random())
            await gateway.stop(signal.SIGKILL)
            try:
                # A slow disk makes the gateway say that it has not stored what it acts on.
                acknowledged = (await sending)["stored"]
            except (aiohttp.ClientError, OSError):
                acknowledged = False
            await gateway.start()
            if not acknowledged:
                await home.is_tracking()
                await gateway.send(message)  # as a sender would
            moments["after the answer" if acknowledged else "before the answer"] += 1

        for cycle in range(kills // 2):
            for name in ("fan", "lamp"):
                home.normal[name] = rng.choice([ON, OFF])
                home.appliances[name].operate(home.normal[name])
            if rng.random() < 0.7:
                home.appliances["gas"].operate(OPEN)
            await gateway.post("self-test", {"appliances": home.healthy})
            await home.is_tracking()
            await send_and_kill(cap(f"w{cycle}"))
            await home.is_safe()
            await send_and_kill(cancel(f"w{cycle}"))
            await home.is_released()
            await gateway.history()  # waits for the disk: nobody acts within 0.2 s of a restore
    return f"{moments.total()} kills: " + ", ".join(f"{n} {when}" for when, n in moments.items())
