"""Broker, stick, port, BlueZ and IN-CSE going away in mid-emergency, and the clock jumping."""

import asyncio
from pathlib import Path

from tests.soak.house import OPEN, fault, house, no_fault
from tests.support.acme import Acme
from tests.support.messages import cancel, cap
from tests.support.onem2m import cancellation, warning
from tests.support.processes import until

DAY = 86400


async def transports(folder, rng, rounds):
    async with house(folder, radios=True) as home:
        gateway = home.gateway
        for number in range(rounds):
            for name in ("gas", "cooker-gas"):
                home.appliances[name].operate(OPEN)
            await gateway.post("self-test")
            await home.is_tracking()
            victims = (
                list(home.rigs) if number == 0 else rng.sample(list(home.rigs), rng.randint(1, 3))
            )
            await gateway.send(cap(f"w{number}"))
            await asyncio.sleep(rng.choice([0, 0.01, 0.5]) * rng.random())
            for name in victims:
                await home.rigs[name].unplug()
            for name in victims:
                await fault(gateway, f"adapter:{name}")
            for name in victims:
                await home.rigs[name].plug()
            for name in victims:
                await no_fault(gateway, f"adapter:{name}")
            await home.is_safe()
            await gateway.send(cancel(f"w{number}"))
            await home.is_released()


async def registrar(folder):
    group = "/gw1/gateway/all-handlers/fopt"
    with Acme(folder) as acme:
        async with house(
            folder, onem2m=acme.settings(registrar={"check_interval": "0.5s"})
        ) as home:

            async def is_registered():
                return (await home.gateway.status())["registration"] == "registered"

            await until(is_registered, 60)
            await acme.write(group, **warning())
            acme.stop()
            await fault(home.gateway, "registrar")
            await home.is_safe()
            await asyncio.to_thread(acme.start)
            await until(is_registered, 90)
            await home.is_safe()
            await acme.write(group, **cancellation("w1"))
            await home.is_released()


async def clock(folder):
    folder.mkdir(parents=True)
    offset = folder / "offset"

    def jump(seconds):
        offset.with_suffix(".new").write_text(f"{seconds:+d}")
        offset.with_suffix(".new").replace(offset)

    jump(0)
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    assert library, "libfaketime is not installed; `make test` installs it"
    environment = {"LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(offset)}
    environment |= {"FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    async with house(folder, environment=environment) as home:
        gateway = home.gateway
        await gateway.send(cap("long", lasts=3 * DAY))
        times = []
        for seconds in (DAY, -DAY):
            jump(seconds)
            await gateway.send(cap(f"fog{seconds}", event="Fog"))
            times.append([e for e in await gateway.history() if e["kind"] == "message"][-1]["time"])
            await home.is_safe()
        assert times[1][:10] < times[0][:10], "the clock did not jump"
        await gateway.send(cancel("long"))
        await home.is_released()

        assert (await gateway.send(cap("short", lasts=3)))["outcome"] == "active"

        async def is_over():
            return (await gateway.status())["mode"] == "normal"

        await until(is_over)  # though the wall clock is still a day short of `expires`
        await home.is_released()


async def run(folder, rng, scale):
    rounds = max(round(25 * scale), 1)
    await transports(folder / "transports", rng, rounds)
    await registrar(folder / "registrar")
    await clock(folder / "clock")
    return f"{rounds} emergencies with transports lost; an IN-CSE restart; clock jumps of a day"
