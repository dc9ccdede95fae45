"""A real adapter wired to a rig, with no gateway around it."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

from adapters.contract import Abilities, AdapterError, Device, Priority
from adapters.emulators.rig import EmulatedAppliance, Rig
from adapters.points import Kind, State, agrees
from adapters.registry import adapter_type

PATIENCE = 60.0
"""Seconds after which something that must happen is taken never to."""


async def eventually(condition: Callable[[], object], otherwise: str) -> None:
    give_up = asyncio.get_running_loop().time() + PATIENCE
    while not condition():
        assert asyncio.get_running_loop().time() < give_up, otherwise
        await asyncio.sleep(0.01)


@dataclass
class Handle:
    device: Device
    abilities: Abilities
    reports: list[State] = field(default_factory=list)

    async def write(self, state: State, priority: Priority = Priority.EMERGENCY) -> None:
        async with asyncio.timeout(self.abilities.deadline):
            await self.device.write(state, priority)

    async def read(self, priority: Priority = Priority.EMERGENCY) -> State:
        async with asyncio.timeout(self.abilities.deadline):
            return await self.device.read(priority)

    async def attempt(self, state: State, priority: Priority = Priority.EMERGENCY) -> None:
        """Write once, then read until the appliance agrees. Raises what they raise."""
        await self.write(state, priority)
        while True:
            reported = await self.read(priority)
            if all(agrees(point, value, reported.get(point)) for point, value in state.items()):
                return
            await asyncio.sleep(0.05)

    async def confirms(self, state: State, within: float) -> bool:
        """Whether one attempt succeeds. It is cancelled after `within` seconds."""
        with suppress(AdapterError, TimeoutError):
            await asyncio.wait_for(self.attempt(state), within)
            return True
        return False

    async def insist(self, state: State) -> None:
        """Retry, as the gateway would, until the appliance agrees."""
        give_up = asyncio.get_running_loop().time() + PATIENCE
        while not await self.confirms(state, self.abilities.travel_time + self.abilities.deadline):
            assert asyncio.get_running_loop().time() < give_up, f"{state} was never confirmed"
            await asyncio.sleep(0.2)


class Bench:
    """`async with Bench(settings, folder)`: the adapter is restarted whenever its link fails."""

    def __init__(self, settings: dict[str, Any], folder: Path) -> None:
        self._type = adapter_type(settings["type"])
        self.adapter = self._type.create(self._type.settings.model_validate(settings), folder)
        self.is_up = False
        self.failures: list[AdapterError] = []

    async def __aenter__(self) -> "Bench":
        self._task = asyncio.create_task(self._keep_up(), name="bench")
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task], timeout=PATIENCE)
        if not self._task.cancelled():
            self._task.result()

    async def _keep_up(self) -> None:
        def ready() -> None:
            self.is_up = True

        while True:
            try:
                await self.adapter.run(ready)
            except AdapterError as error:
                self.failures.append(error)
            else:
                raise AssertionError("run returned; it must hold the link or raise")
            self.is_up = False
            await asyncio.sleep(0.1)

    async def link(self, *, up: bool) -> None:
        def arrived() -> bool:
            return self._task.done() or (
                self.is_up if up else not self.is_up and bool(self.failures)
            )

        await eventually(arrived, "the link never came up" if up else "run never raised")
        if self._task.done():
            self._task.result()

    def attach(self, kind: Kind, **keys: Any) -> Handle:
        via = self._type.via.model_validate({"adapter": "bench", **keys})
        reports: list[State] = []
        return Handle(self.adapter.device(via, kind, reports.append), via.abilities(kind), reports)

    def handle(self, appliance: EmulatedAppliance, **more: Any) -> Handle:
        return self.attach(appliance.kind, **(appliance.via | more))

    async def pair(self, count: int) -> None:
        joined = set()
        progress = self.adapter.discover(PATIENCE, pair=True)
        async for found in progress:
            joined |= {str(found.via)} if found.via else set()
            if len(joined) == count:
                break
        if close := getattr(progress, "aclose", None):
            await close()
        assert len(joined) == count, f"{len(joined)} of {count} appliances joined"


@asynccontextmanager
async def on_bench(rig: Rig, *, plugged: bool = True) -> AsyncIterator[Bench]:
    """With `plugged`, the link is up on entry. The rig is unplugged on exit."""
    with patch.dict(os.environ, rig.environment):
        try:
            if plugged:
                await rig.plug()
            async with Bench(rig.settings, rig.folder / "adapter") as bench:
                await bench.link(up=plugged)
                yield bench
        finally:
            await rig.unplug()
