"""A real adapter running against a rig, for the Zigbee and BLE tests."""

import asyncio
from collections import defaultdict
from contextlib import aclosing, suppress

from adapters.contract import AdapterError, Priority
from adapters.registry import adapter_type
from tests.support.processes import until

URGENT = Priority.EMERGENCY


class Bench:
    def __init__(self, rig, **settings):
        self.rig = rig
        self.type = adapter_type(rig.settings["type"])
        self.settings = self.type.settings.model_validate(rig.settings | settings)
        self.folder = rig.folder / "state"
        self.adapter = self.type.create(self.settings, self.folder)
        self.reports = defaultdict(list)
        self.running = None

    async def start(self):
        ready = asyncio.Event()
        self.running = asyncio.create_task(self.adapter.run(ready.set))
        await until(lambda: ready.is_set() or self.running.done(), timeout=60)
        if self.running.done():
            self.running.result()

    async def stop(self):
        if self.running:
            self.running.cancel()
            with suppress(asyncio.CancelledError, AdapterError):
                await self.running

    async def restart(self):
        """As a new process would: nothing is kept but the folder."""
        await self.stop()
        self.adapter = self.type.create(self.settings, self.folder)
        await self.start()

    async def find(self, *appliances, pair=True):
        """What discovery says of each of these appliances."""
        key = "ieee" if self.rig.needs_pairing else "address"
        found = dict.fromkeys(appliance.via[key] for appliance in appliances)
        async with aclosing(self.adapter.discover(60, pair=pair)) as news:
            async for item in news:
                if item.via.get(key) in found:
                    found[item.via[key]] = item
                if all(found.values()):
                    return list(found.values())
        raise AssertionError(f"not all were found: {found}")

    def via(self, appliance, **keys):
        return self.type.via.model_validate({"adapter": "radio", **appliance.via, **keys})

    def device(self, appliance, **keys):
        via = self.via(appliance, **keys)
        via.abilities(appliance.kind)
        return self.adapter.device(via, appliance.kind, self.reports[appliance].append)

    async def add(self, kind, state, profile=None, **keys):
        """An appliance that is ready for use, and the adapter's handle for it."""
        appliance = self.rig.add(kind, state, profile)
        if self.rig.needs_pairing:
            await self.find(appliance)
        return appliance, self.device(appliance, **keys)

    async def __aenter__(self):
        await self.rig.plug()
        try:
            await self.start()
        except BaseException:
            await self.rig.unplug()
            raise
        return self

    async def __aexit__(self, *exception):
        await self.stop()
        await self.rig.unplug()


async def abandon(tasks):
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
