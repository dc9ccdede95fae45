"""A centre's time to reach 1,000 stand-ins for gateways, each with its own broker connection.

The IN-CSE between them is a stand-in too: it passes each primitive on and does nothing else.
"""

import asyncio
import json
import resource
import time

from adapters.mqtt.broker import Broker
from adapters.mqtt.client import MqttClient
from tests.benchmarks.harness import median, table
from tests.support.gateway import GatewayProcess, write_config
from tests.support.messages import cap
from tests.support.processes import Mosquitto, until

GATEWAYS = 1000


class Fleet:
    def __init__(self, url):
        self.reached = {}
        self._broker, self._tasks = Broker(url=url), set()

    def _start(self, work):
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def connect(self, answers):
        """`answers` maps a topic filter to what gives the topic and the primitive to publish."""
        client, ready = MqttClient(self._broker), asyncio.Event()
        for topic_filter, answer in answers.items():

            def heard(message, answer=answer):
                topic, primitive = answer(json.loads(message.payload))
                self._start(client.publish(topic, json.dumps(primitive)))

            client.subscribe(topic_filter, heard)
        self._start(client.run(ready.set))
        await ready.wait()

    async def connect_registrar(self):
        back = "/oneM2M/resp/centre/id-in/json"

        def request(primitive):
            if (target := primitive["to"].split("/")[1]) != "id-in":
                return f"/oneM2M/req/id-in/{target}/json", primitive
            return back, {"rsc": 2001 if primitive["op"] == 1 else 2000, "rqi": primitive["rqi"]}

        await self.connect(
            {
                "/oneM2M/req/centre/id-in/json": request,
                "/oneM2M/resp/id-in/+/json": lambda p: (back, p),
            }
        )

    async def connect_gateway(self, name):
        def request(primitive):
            identifier = primitive["pc"]["psd:emeHr"]["idenr"]
            self.reached.setdefault(identifier, {}).setdefault(name, time.perf_counter())
            return f"/oneM2M/resp/id-in/{name}/json", {"rsc": 2004, "rqi": primitive["rqi"]}

        await self.connect({f"/oneM2M/req/id-in/{name}/json": request})

    async def close(self):
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)


async def measure(folder, rounds):
    async with Mosquitto(folder) as broker:
        fleet, names = Fleet(broker.url), [f"gw{number}" for number in range(GATEWAYS)]
        await fleet.connect_registrar()
        for name in names:
            await fleet.connect_gateway(name)
        members = [f"/{name}/gateway/all-handlers/fopt" for name in names]
        file = write_config(
            folder,
            onem2m={"cse_id": "/centre", "registrar": {"url": broker.url}},
            centre={"groups": {"all": {"members": members}}, "repetition_count": 1},
        )
        samples = []
        async with GatewayProcess(file) as centre:
            for number in range(rounds):
                await asyncio.sleep(1)
                name, start = f"w{number}", time.perf_counter()
                await centre.send(cap(name))
                await until(lambda: len(fleet.reached.get(name, ())) == GATEWAYS, 60)  # noqa: B023
                times = [(moment - start) * 1000 for moment in fleet.reached[name].values()]
                samples.append((min(times), max(times)))
        await fleet.close()
    return [median(column) for column in zip(*samples, strict=True)]


def run(folder, rounds):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 4 * GATEWAYS), hard))
    first, last = asyncio.run(measure(folder, max(rounds // 20, 3)))
    table(
        "A centre and its fleet", ["gateways", "first, ms", "last, ms"], [(GATEWAYS, first, last)]
    )
