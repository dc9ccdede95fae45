"""The tests that every adapter passes. Subclass `AdapterContract` in a pytest module:

    class TestMine(AdapterContract):
        def make_rig(self, folder):
            return MyRig(folder)

It is part of the package so that a plug-in can import it, and it needs no pytest plug-in.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

from adapters.contract import AdapterError, Priority, Unavailable
from adapters.emulators.bench import Bench, Handle, eventually, on_bench
from adapters.emulators.rig import Behaviour, EmulatedAppliance, Rig
from adapters.points import Kind, State, main_point, switched

_WATCH = 1.0  # seconds for which a false confirmation is given the chance to appear
_LONGEST_WAIT = 8.0  # a failed valve is retried at least every ten seconds

Test = Callable[["AdapterContract", Path], Coroutine[Any, Any, None]]


def _in_own_loop(test: Test) -> Callable[["AdapterContract", Path], None]:
    @wraps(test)
    def run(self: "AdapterContract", tmp_path: Path) -> None:
        asyncio.run(test(self, tmp_path))

    return run


@dataclass
class _Scene:
    rig: Rig
    bench: Bench
    appliances: list[EmulatedAppliance]
    handles: list[Handle]

    @property
    def appliance(self) -> EmulatedAppliance:
        return self.appliances[0]

    @property
    def handle(self) -> Handle:
        return self.handles[0]


class AdapterContract(ABC):
    kind = Kind.GAS_VALVE
    """The kind of appliance to test with. It must be one that can be read back."""
    profile: str | None = None
    """Passed to `Rig.add`."""

    @abstractmethod
    def make_rig(self, folder: Path) -> Rig:
        """A new rig, not yet plugged in."""

    @property
    def usual(self) -> State:
        return {main_point(self.kind): switched(main_point(self.kind), True)}

    @property
    def safe(self) -> State:
        return {main_point(self.kind): switched(main_point(self.kind), False)}

    @asynccontextmanager
    async def _scene(
        self, folder: Path, count: int = 1, *, plugged: bool = True
    ) -> AsyncIterator[_Scene]:
        rig = self.make_rig(folder)
        appliances = [rig.add(self.kind, self.usual, self.profile) for _ in range(count)]
        async with on_bench(rig, plugged=plugged) as bench:
            if plugged and rig.needs_pairing:
                await bench.pair(count)
            yield _Scene(rig, bench, appliances, [bench.handle(each) for each in appliances])

    @_in_own_loop
    async def test_it_moves_the_right_appliance_and_reads_it_back(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path, 2) as scene:
            abilities = scene.handle.abilities
            assert self.safe.keys() <= abilities.sets & abilities.reads, abilities
            assert max(abilities.deadline, abilities.travel_time) <= _LONGEST_WAIT, abilities
            for state in (self.safe, self.usual):
                await scene.handle.insist(state)
                assert scene.appliance.state == state, f"it is {scene.appliance.state}"
            assert not scene.appliances[1].commands, "another appliance was commanded"

    @_in_own_loop
    async def test_it_commands_even_when_the_known_state_agrees(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path) as scene:
            await scene.handle.insist(self.safe)
            scene.appliance.state.update(self.usual)  # it moves, and tells nobody
            await scene.handle.insist(self.safe)
            await eventually(lambda: scene.appliance.state == self.safe, "nothing was sent")

    @_in_own_loop
    async def test_a_probe_moves_nothing(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path) as scene:
            learnt = await scene.handle.device.probe()
            assert learnt.items() <= self.usual.items(), f"the probe made up {learnt}"
            assert not scene.appliance.commands, "the probe sent a command"

    @_in_own_loop
    async def test_a_mute_appliance_is_not_confirmed_from_memory(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path) as scene:
            await scene.handle.insist(self.safe)
            await asyncio.sleep(0.2)  # for its last words to arrive
            await self._fails_then_recovers(scene, Behaviour.MUTE)

    @_in_own_loop
    async def test_a_stuck_appliance_is_not_confirmed(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path) as scene:
            await self._fails_then_recovers(scene, Behaviour.STUCK)

    @_in_own_loop
    async def test_a_refusing_appliance_is_not_confirmed(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path) as scene:
            await self._fails_then_recovers(scene, Behaviour.REFUSING)

    async def _fails_then_recovers(self, scene: _Scene, behaviour: Behaviour) -> None:
        scene.appliance.behaviour = behaviour
        scene.appliance.state.update(self.usual)
        confirmed = await scene.handle.confirms(self.safe, within=_WATCH)
        assert not confirmed, f"a {behaviour.value} appliance was confirmed"
        scene.appliance.behaviour = Behaviour.HEALTHY
        await scene.handle.insist(self.safe)
        assert scene.appliance.state == self.safe, "it was confirmed before it moved"

    @_in_own_loop
    async def test_a_slow_appliance_is_waited_for(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path) as scene:
            scene.appliance.behaviour = Behaviour.SLOW
            await scene.handle.insist(self.safe)
            assert scene.appliance.state == self.safe, "it was confirmed before it moved"

    @_in_own_loop
    async def test_it_survives_being_unplugged_and_replugged(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path, 2) as scene:
            await scene.handle.insist(self.safe)
            await scene.rig.unplug()
            await self._is_unavailable(scene)
            await scene.rig.plug()
            await scene.bench.link(up=True)
            await scene.handles[1].insist(self.safe)
            assert scene.appliance.state == self.safe, "a failed command was sent later"
            await scene.handle.insist(self.usual)

    @_in_own_loop
    async def test_it_starts_while_its_link_is_absent(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path, plugged=False) as scene:
            await self._is_unavailable(scene)
            await scene.rig.plug()
            await scene.bench.link(up=True)
            if scene.rig.needs_pairing:
                await scene.bench.pair(1)
            await scene.handle.insist(self.safe)

    async def _is_unavailable(self, scene: _Scene) -> None:
        await scene.bench.link(up=False)
        assert str(scene.bench.failures[-1]), "the failure names no cause"
        calls = (scene.handle.write(self.usual), scene.handle.read())
        for call in calls:
            (result,) = await asyncio.gather(call, return_exceptions=True)
            assert isinstance(result, Unavailable), f"with no link, a call gave {result!r}"

    @_in_own_loop
    async def test_five_dead_appliances_do_not_hold_up_a_healthy_one(self, tmp_path: Path) -> None:
        async with self._scene(tmp_path, 6) as scene:
            for appliance in scene.appliances[1:]:
                appliance.behaviour = Behaviour.MUTE
            dead = [
                asyncio.create_task(handle.attempt(self.safe, Priority.VALVE), name="dead")
                for handle in scene.handles[1:]
            ]
            given_up: list[bool] = []
            scene.appliance.on_change.append(lambda: given_up.append(all(t.done() for t in dead)))
            try:
                await asyncio.sleep(0)  # they are first in the queue, and more urgent
                await scene.handle.insist(self.safe)
            finally:
                for task in dead:
                    task.cancel()
                results = await asyncio.gather(*dead, return_exceptions=True)
            assert not given_up[0], "it waited until every dead appliance had been given up"
            expected = (AdapterError, TimeoutError, asyncio.CancelledError)
            assert all(isinstance(each, expected) for each in results), results
