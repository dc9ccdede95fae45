from contextlib import asynccontextmanager

import pytest

from adapters.points import Kind
from gateway.settings.sources import Polled
from gateway.sources import links
from gateway.sources.service import Sources
from tests.sources.authority import Website
from tests.support.gateway import running, wired, write_config
from tests.support.processes import until


@pytest.fixture
async def website():
    async with Website() as site:
        yield site


@pytest.fixture
def quick(monkeypatch):
    """Lets a feed be polled many times a second, so that a test of many polls is short."""
    monkeypatch.setattr(Polled, "floor", 0.01)
    monkeypatch.setattr(links, "FIRST_RETRY", 0.1)


class Home:
    """A gateway with one lamp, which any warning switches on."""

    def __init__(self, folder, rig):
        self._folder, self._rig = folder, rig
        self.lamp = rig.add(Kind.LIGHT, {"power": "off"})

    @asynccontextmanager
    async def running(self, sources, **blocks):
        self.configure(sources, **blocks)
        async with running(self._folder / "config.yaml") as self.client:
            yield self.client

    def following(self, website, **source):
        feed = {"type": "feed", "url": f"{website.url}/index", "interval": "50ms"}
        return self.running({"feed": feed | source})

    def configure(self, sources, **blocks):
        blocks |= {
            "adapters": {"rig": self._rig.settings},
            "appliances": {"lamp": wired(self.lamp)},
        }
        return write_config(self._folder, sources=sources, **blocks)

    @property
    def status(self):
        return self.client.daemon.status()

    @property
    def source(self):
        return next(iter(self.status["sources"].values()))

    @property
    def in_force(self):
        return {incident["identifier"] for incident in self.status["incidents"]}

    @property
    def switched(self):
        return [command["power"] for command in self.lamp.commands]

    async def has(self, *identifiers):
        """Wait until exactly these are in force, and the lamp agrees."""
        power = "on" if identifiers else "off"
        await until(
            lambda: self.in_force == set(identifiers) and self.lamp.state["power"] == power, 40
        )

    async def fault(self, words=""):
        await until(lambda: self.source["fault"] and words in self.source["fault"], 40)
        assert not self.source["healthy"]
        assert any(fault["id"].startswith("source:") for fault in self.status["faults"])
        return self.source["fault"]

    async def healthy(self):
        await until(
            lambda: all(source["healthy"] for source in self.status["sources"].values()), 40
        )

    async def journal(self, kind):
        return [entry for entry in await self.client.history() if entry["kind"] == kind]

    async def decided(self, count):
        """Wait for that many messages in the history, and give their entries by identifier."""

        async def enough():
            return len(await self.journal("message")) >= count

        await until(enough, 40)
        return {e["message"]["identifier"]: e["message"] for e in await self.journal("message")}

    async def never_flicked(self):
        assert "on" not in self.switched
        assert not await self.journal("start")

    @property
    def part(self):
        return next(part for part in self.client.daemon.parts if isinstance(part, Sources))


@pytest.fixture
async def home(tmp_path, mqtt_rig, quick):
    home = Home(tmp_path / "gateway", mqtt_rig)
    await mqtt_rig.settle()
    return home
