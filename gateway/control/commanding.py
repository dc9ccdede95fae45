"""One attempt at one appliance: write, then read back. Every call has a deadline."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from adapters.contract import Abilities, AdapterError, Device, Priority, Silent
from adapters.points import State, agrees, describe

T = TypeVar("T")

_MOMENT = 0.1
_SHORTEST_WAIT = 1.0  # even a relay may report a moment after it has acknowledged

log = logging.getLogger(__name__)


class NotReached(AdapterError):
    """The appliance answers, and is not where it was sent."""


def priority_of(state: State, *, emergency: bool) -> Priority:
    if "alarm" in state:  # stopping a siren is as pressing as starting it
        return Priority.ALARM
    if not emergency:
        return Priority.NORMAL
    if "valve" in state:
        return Priority.VALVE
    return Priority.ALARM if "lock" in state else Priority.EMERGENCY


def checkable(state: State, abilities: Abilities) -> State:
    """The part of a command that a read-back can judge. A dark lamp shows no colour."""
    dark = state.get("power") == "off"
    return {p: v for p, v in state.items() if p in abilities.reads and (p == "power" or not dark)}


class Deadlines:
    """Sets a timer only for the calls that are still running after a moment.

    Most are over by then, and hundreds of timers would hold up the commands behind them.
    """

    def __init__(self) -> None:
        self._young: dict[asyncio.Timeout, float] = {}
        self._timer: asyncio.TimerHandle | None = None

    async def run(self, call: Awaitable[T], seconds: float) -> T:
        """Raises AdapterError, whatever goes wrong."""
        timeout = asyncio.Timeout(None)
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_MOMENT, self._arm)
        try:
            async with timeout:
                self._young[timeout] = seconds
                return await call
        except TimeoutError:
            raise Silent(f"no answer in {seconds:g} s") from None
        except AdapterError:
            raise
        except Exception as error:  # an adapter's bug must not end the retries
            log.exception("an adapter failed unexpectedly")
            raise Silent(f"{type(error).__name__}: {error}") from error
        finally:
            self._young.pop(timeout, None)

    def _arm(self) -> None:
        now, self._timer = asyncio.get_running_loop().time(), None
        while self._young:
            timeout, seconds = self._young.popitem()
            timeout.reschedule(now + seconds)


class Commander:
    def __init__(
        self,
        device: Device,
        abilities: Abilities,
        heard: Callable[[State], None],
        deadlines: Deadlines,
    ) -> None:
        """`heard` is given everything that is read back."""
        self.device, self._abilities, self._heard = device, abilities, heard
        self._bounded = partial(deadlines.run, seconds=abilities.deadline)

    def write(self, state: State, priority: Priority) -> Awaitable[None]:
        return self._bounded(self.device.write(state, priority))

    async def read(self, priority: Priority) -> State:
        state: State = await self._bounded(self.device.read(priority))
        self._heard(state)
        return state

    async def probe(self) -> State:
        state: State = await self._bounded(self.device.probe())
        return state

    async def await_arrival(self, state: State, priority: Priority) -> None:
        """Return once the appliance itself says that it is in `state`. Raises AdapterError."""
        loop = asyncio.get_running_loop()
        give_up = loop.time() + max(self._abilities.travel_time, _SHORTEST_WAIT)
        pause = 0.05
        while True:
            try:
                reported = await self.read(priority)
            except Silent:
                if loop.time() >= give_up:
                    raise
            else:
                wrong = [p for p, value in state.items() if not agrees(p, value, reported.get(p))]
                if not wrong:
                    return
                if loop.time() >= give_up:
                    found = describe({point: reported.get(point, "unknown") for point in wrong})
                    raise NotReached(f"it reports {found}")
            await asyncio.sleep(min(pause, max(give_up - loop.time(), 0)))
            pause = min(pause * 2, 1.0)
