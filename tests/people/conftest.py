from contextlib import asynccontextmanager

import pytest

from gateway.demo.phones import Phones
from tests.support.gateway import running, write_config
from tests.support.processes import until

QUICK = {"gather": "150ms", "appliance_wait": "20s", "fault_delay": "200ms"}


class Household:
    """A real daemon whose people each have one loopback phone, unless they say otherwise."""

    def __init__(self, folder, phones):
        self.folder, self.phones = folder, phones
        self.file = self.gateway = None

    def configure(self, people, messages=None, **blocks):
        people = {n: {"contacts": [self.phones.ntfy(n)]} | p for n, p in people.items()}
        if self.gateway:
            blocks["http"] = {"listen": self.gateway.daemon.config.http.listen}
        self.file = write_config(
            self.folder, people=people, messages=QUICK | (messages or {}), **blocks
        )

    @asynccontextmanager
    async def running(self, people=None, **blocks):
        if people:
            self.configure(people, **blocks)
        async with running(self.file) as self.gateway:
            yield self.gateway

    async def gets(self, person, count=1):
        """Wait for their `count`th message, and return it."""
        await until(lambda: len(self.phones[person]) >= count, 40)
        return self.phones[person][count - 1]

    async def messages(self, person=None):
        """Oldest first."""
        listed = (await self.gateway.status())["messages"][::-1]
        return [message for message in listed if person in (None, message["person"])]

    async def kinds(self, person):
        return [message["kind"] for message in await self.messages(person)]

    async def reaches(self, person, state, count=1):
        async def reached():
            return [m["state"] for m in await self.messages(person)].count(state) >= count

        await until(reached, 40)


@pytest.fixture
async def home(tmp_path):
    async with Phones() as phones:
        yield Household(tmp_path / "gateway", phones)
