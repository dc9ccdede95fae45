"""One oneM2M write fanned out to 50 subscribed handlers, until the last notification arrives."""

import asyncio
import time

from aiohttp import web

from tests.benchmarks import peers
from tests.benchmarks.harness import broker, median, table
from tests.support.acme import BASE, Acme
from tests.support.gateway import GatewayProcess
from tests.support.onem2m import cancellation, requester, warning
from tests.support.processes import free_port

HANDLERS = 50
CND = "org.onem2m.publicsafety.moduleclass.emergencyHandler"


class Listener:
    """Notes when the last of the notifications about one warning arrives."""

    def __init__(self):
        self.url = f"http://127.0.0.1:{free_port()}"
        self._awaited, self._from, self._done = b"", set(), None

    async def take(self, request):
        if self._done and self._awaited in await request.read():
            self._from.add(request.path)
            if len(self._from) == HANDLERS and not self._done.done():
                self._done.set_result(time.perf_counter())
        echo = request.headers.get("X-M2M-RI", "")
        return web.Response(headers={"X-M2M-RSC": "2000", "X-M2M-RI": echo, "X-M2M-RVI": "4"})

    async def time(self, cse, group, points):
        self._awaited, self._from = f'"{points["idenr"]}"'.encode(), set()
        self._done, start = asyncio.get_running_loop().create_future(), time.perf_counter()
        await cse.write(f"{group}/fopt", **points)
        return (await asyncio.wait_for(self._done, 30) - start) * 1000


async def measure(acme, gateway, rounds):
    listener = Listener()
    runner = web.ServerRunner(web.Server(listener.take))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", int(listener.url.rpartition(":")[2])).start()
    ours, members = requester(gateway), []
    for number in range(HANDLERS):
        handler = await acme.create(BASE, 28, "psd:emeHr", rn=f"h{number}", cnd=CND, emeMe=False)
        members.append(handler["ri"])
        for cse, path in (
            (acme, f"{BASE}/h{number}"),
            (ours, f"gateway/pws/appliance-{number}/emergencyHandler"),
        ):
            await cse.create(path, 23, "m2m:sub", nu=[f"{listener.url}/{number}"], nct=1)
    await acme.create(BASE, 9, "m2m:grp", rn="all", mt=28, mnm=HANDLERS, mid=members)
    samples = {"gateway": [], "ACME": []}
    for number in range(-3, rounds):
        for name, cse, group in (
            ("gateway", ours, "gateway/all-handlers"),
            ("ACME", acme, f"{BASE}/all"),
        ):
            taken = await listener.time(cse, group, warning(f"w{number}"))
            samples[name] += [taken] if number >= 0 else []
            await asyncio.sleep(0.1)
        await listener.time(ours, "gateway/all-handlers", cancellation(f"w{number}"))
        await asyncio.sleep(0.1)
    await runner.cleanup()
    return samples


def run(folder, rounds):
    async def both(port, acme):
        async with GatewayProcess(peers.gateway(folder, port, HANDLERS).argv[-1]) as gateway:
            return await measure(acme, gateway, max(rounds // 5, 5))

    with broker(folder) as port, Acme(folder) as acme:
        samples = asyncio.run(both(port, acme))
    ours = median(samples["gateway"])
    rows = [
        (name, median(found), max(found), median(found) / ours) for name, found in samples.items()
    ]
    table("Fan-out to 50 handlers", ["CSE", "median, ms", "worst, ms", "median / gateway's"], rows)
