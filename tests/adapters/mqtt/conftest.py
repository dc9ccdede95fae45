import asyncio
from contextlib import asynccontextmanager

import pytest

from adapters.emulators.bench import Bench
from adapters.mqtt.broker import Broker
from adapters.mqtt.client import MqttClient
from tests.support.processes import Mosquitto, until


@asynccontextmanager
async def _connected(client):
    up = asyncio.Event()
    task = asyncio.create_task(client.run(up.set))
    try:
        await until(lambda: up.is_set() or task.done())
        if task.done():
            task.result()
        yield task
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


class Peer:
    """Another client of the broker: it sees every message, and speaks for the appliances."""

    def __init__(self, url):
        self.client = MqttClient(Broker(url=url))
        self.seen = []
        self.client.subscribe("#", lambda m: self.seen.append((m.topic, m.payload)))
        self.say = self.client.publish

    async def hears(self, topic, count=1):
        await until(lambda: sum(name == topic for name, _ in self.seen) >= count)
        return [payload for name, payload in self.seen if name == topic]


@pytest.fixture
def connected():
    """`async with connected(client) as task`."""
    return _connected


@pytest.fixture
async def broker(tmp_path):
    async with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
async def peer(broker):
    peer = Peer(broker.url)
    async with _connected(peer.client):
        yield peer


@pytest.fixture
async def bench(broker, tmp_path):
    async with Bench({"type": "mqtt", "url": broker.url}, tmp_path) as bench:
        await bench.link(up=True)
        yield bench
