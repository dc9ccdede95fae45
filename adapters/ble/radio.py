"""Connections to appliances, made and closed as `slots` decides."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakGATTProtocolError
from bleak_retry_connector import establish_connection

from adapters.ble.bluez import Controller
from adapters.ble.scan import Scan
from adapters.ble.session import Session
from adapters.ble.settings import DEADLINE, LINGER
from adapters.ble.slots import SLICE, Claim, Stage, decide
from adapters.contract import AdapterError, Priority, Refused, Silent, Unavailable

T = TypeVar("T")

_PATIENCE = DEADLINE - 0.5
_UNHEARD_TRY = 3.0
_REVIEW_EVERY = 0.05
_CLOSE_DEADLINE = 3.0
_REFUSALS = ("NotPermitted", "NotAuthorized", "NotSupported", "Authentication", "ATT error")


class NotSent(Silent):
    """The appliance could not be reached, and it is certain that nothing was written to it."""


@dataclass(eq=False)
class _Link:
    """What is known about one address."""

    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    doubtful: bool = False
    claim: Claim | None = None
    admitted: asyncio.Event = field(default_factory=asyncio.Event)
    attempt: asyncio.Task[Any] | None = None
    client: BleakClient | None = None
    session: Session | None = None
    linger: asyncio.TimerHandle | None = None
    leftovers: set[asyncio.Task[Any]] = field(default_factory=set)
    """A cancelled attempt or a disconnection, which must end before the next connection."""


class Radio:
    """Lives as long as one controller does."""

    def __init__(self, controller: Controller, scan: Scan, capacity: int) -> None:
        self.controller = controller
        self.scan = scan
        self._capacity = capacity
        self._links: dict[str, _Link] = defaultdict(_Link)
        self._scanning_since = 0.0
        self._timer: asyncio.TimerHandle | None = None

    async def call(
        self, address: str, priority: Priority, work: Callable[[Session], Awaitable[T]], pair: bool
    ) -> T:
        """Connect if need be, and do `work` once."""
        link = self._links[address]
        if (
            link.claim
            and link.claim.priority is Priority.BACKGROUND
            and priority < Priority.BACKGROUND
        ):
            link.claim.priority = priority  # another output of this device is being polled
        stage, session = Stage.WAITING, None

        async def attempt(earlier: set[asyncio.Task[Any]]) -> T:
            nonlocal session
            session = await self._connect(link, address, priority, pair, earlier)
            session.has_written = False
            return await work(session)

        try:
            async with asyncio.timeout(_PATIENCE), link.turn:
                try:
                    while True:
                        task = link.attempt = self._spawn(attempt(set(link.leftovers)), address)
                        either = [task, self.controller.lost]
                        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                        if not task.done() or self.controller.lost.done():
                            raise Unavailable(self.controller.lost.result())
                        if not task.cancelled():
                            return task.result()
                        if session and session.has_written:
                            raise Silent(f"{address} stalled, and its connection was needed")
                finally:
                    stage = link.claim.stage if link.claim else stage
                    self._finish(link)
        except AdapterError:
            raise
        except Exception as error:  # bleak also lets errors of D-Bus and its own caches through
            link.doubtful = True
            raise _explain(address, stage, error, bool(session and session.has_written)) from error

    async def _connect(
        self,
        link: _Link,
        address: str,
        priority: Priority,
        pair: bool,
        earlier: set[asyncio.Task[Any]],
    ) -> Session:
        if link.linger:
            link.linger.cancel()
        if link.session and link.client and link.client.is_connected:
            link.claim = Claim(priority, link.doubtful, Stage.BUSY, time.monotonic())
            return link.session
        self._hang_up(link)
        claim = link.claim = Claim(priority, link.doubtful, Stage.LISTENING, time.monotonic())
        self._review()
        if earlier := earlier | link.leftovers:
            await asyncio.wait(earlier)
        device = await self._find(address, claim)
        link.admitted.clear()
        self._enter(claim, Stage.WAITING)
        await link.admitted.wait()
        attempt = asyncio.current_task()

        def disconnected(client: BleakClient) -> None:
            if client is link.client:
                self._evict(link, blame=False)

        client = await establish_connection(
            BleakClient, device, address, disconnected, 2, use_services_cache=False, pair=pair
        )
        link.client, link.session = client, Session(client)
        if link.attempt is not attempt:  # the cancellation was swallowed on the way
            self._hang_up(link)
            raise asyncio.CancelledError
        self._scanning_since = time.monotonic()
        self._enter(claim, Stage.BUSY)
        return link.session

    async def _find(self, address: str, claim: Claim) -> BLEDevice:
        known = await self.controller.known(address)
        if known and known.details["props"].get("Connected"):
            return known  # BlueZ keeps a link after a crash, and the device then stays quiet
        if known and not claim.doubtful:
            # Another program's long scan can hide advertisements from ours, so try once unheard.
            with suppress(TimeoutError):
                return await asyncio.wait_for(self.scan.hear(address), _UNHEARD_TRY)
            claim.doubtful = True
            return known
        return await self.scan.hear(address)

    def _finish(self, link: _Link) -> None:
        """Keep the connection only after a whole exchange: a late reply must answer nothing."""
        task = link.attempt
        whole = task and task.done() and not task.cancelled()
        if (
            task
            and whole
            and isinstance(task.exception(), Refused | None)
            and link.claim
            and link.client
        ):
            link.attempt, link.doubtful = None, False
            link.linger = asyncio.get_running_loop().call_later(LINGER, self._evict, link, False)
            self._enter(link.claim, Stage.IDLE)
        else:
            self._evict(link, blame=True)

    def _evict(self, link: _Link, blame: bool) -> None:
        if link.claim and link.claim.stage is Stage.CONNECTING:
            self._scanning_since = time.monotonic()
        link.doubtful |= blame
        if link.attempt and link.attempt.cancel():
            self._leave(link, link.attempt)
        if link.linger:
            link.linger.cancel()
        link.claim = link.attempt = None
        self._hang_up(link)
        asyncio.get_running_loop().call_soon(self._review)

    def _hang_up(self, link: _Link) -> None:
        """BlueZ takes two seconds over it, so nobody waits but the same appliance."""
        client, link.client, link.session = link.client, None, None
        if client:
            closing = asyncio.wait_for(client.disconnect(), _CLOSE_DEADLINE)
            self._leave(link, self._spawn(closing, f"disconnecting {client.address}"))

    def _leave(self, link: _Link, task: asyncio.Task[Any]) -> None:
        link.leftovers.add(task)
        task.add_done_callback(link.leftovers.discard)

    def _spawn(self, work: Coroutine[Any, Any, T], name: str) -> asyncio.Task[T]:
        task = asyncio.create_task(work, name=f"ble {name}")
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return task

    def _enter(self, claim: Claim, stage: Stage) -> None:
        claim.stage, claim.since = stage, time.monotonic()
        self._review()

    def _review(self) -> None:
        if self._timer:
            self._timer.cancel()
        now = time.monotonic()
        links = {link.claim: link for link in self._links.values() if link.claim}
        decision = decide(links, self._capacity, self._scanning_since, now)
        if loser := decision.evict:
            overdue = loser.stage is Stage.CONNECTING and now - loser.since > SLICE
            blame = loser.stage is not Stage.IDLE and (
                loser.doubtful or overdue or loser.stage is Stage.BUSY
            )
            self._evict(links[loser], blame)
        if winner := decision.admit:
            winner.stage, winner.since = Stage.CONNECTING, now
            links[winner].admitted.set()
        stages = {claim.stage for claim in links}
        if Stage.WAITING in stages or {Stage.CONNECTING, Stage.LISTENING} <= stages:
            self._timer = asyncio.get_running_loop().call_later(_REVIEW_EVERY, self._review)

    async def close(self) -> None:
        for link in self._links.values():
            self._evict(link, blame=False)
        if leftovers := [task for link in self._links.values() for task in link.leftovers]:
            _, stuck = await asyncio.wait(leftovers, timeout=_CLOSE_DEADLINE)
            for task in stuck:
                task.cancel()


def _explain(address: str, stage: Stage, error: Exception, written: bool) -> AdapterError:
    if isinstance(error, BleakGATTProtocolError) or any(word in str(error) for word in _REFUSALS):
        return Refused(f"{address} refused: {error}")
    if not isinstance(error, TimeoutError):
        cause = f"failed: {error or type(error).__name__}"
    else:
        cause = {
            Stage.LISTENING: "was not heard; it is out of range, unpowered or connected elsewhere",
            Stage.WAITING: "found no free connection in time",
            Stage.CONNECTING: "did not accept a connection",
        }.get(stage, "did not answer")
    return (Silent if written else NotSent)(f"{address} {cause}")
