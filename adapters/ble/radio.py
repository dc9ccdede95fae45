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
from bleak.exc import BleakGATTProtocolError, BleakGATTProtocolErrorCode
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
_REFUSALS = ("NotPermitted", "NotAuthorized", "NotSupported", "Authentication")
_TIMEOUTS = {
    Stage.LISTENING: "was not heard; it is out of range, unpowered or connected elsewhere",
    Stage.WAITING: "found no free connection in time",
    Stage.CONNECTING: "did not accept a connection",
}


class NotSent(Silent):
    """The appliance could not be reached, and it is certain that nothing was written to it."""


@dataclass
class _Progress:
    """How far one call has come."""

    stage: Stage = Stage.WAITING
    session: Session | None = None
    writes: int = 0

    @property
    def has_written(self) -> bool:
        return self.session is not None and self.session.writes > self.writes

    def explain(self, address: str, error: Exception) -> AdapterError:
        if isinstance(error, BleakGATTProtocolError):
            # BlueZ also answers "unlikely error" when the link drops, whether or not it arrived.
            refused = error.code != BleakGATTProtocolErrorCode.UNLIKELY_ERROR
        else:
            refused = any(word in str(error) for word in _REFUSALS)
        if refused:
            return Refused(f"{address} refused: {error}")
        cause = f"failed: {str(error) or type(error).__name__}"
        if isinstance(error, TimeoutError):
            cause = _TIMEOUTS.get(self.stage, "did not answer")
        return (Silent if self.has_written else NotSent)(f"{address} {cause}")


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
        self,
        address: str,
        priority: Priority,
        work: Callable[[Session], Awaitable[T]],
        *,
        pair: bool,
        harmless: bool = False,
    ) -> T:
        """Connect if need be, and do `work` once.

        `harmless` work that is under way goes on when the caller cancels. A warning cancels a
        poll, and would otherwise wait for a disconnection and a new connection.
        """
        link, progress = self._links[address], _Progress()

        async def attempt() -> T:
            progress.session = await self._connect(link, address, priority, pair)
            progress.writes = progress.session.writes
            return await work(progress.session)

        if link.claim and link.attempt:  # what is under way now works for this call too
            link.claim.priority = min(link.claim.priority, priority)
        try:
            async with asyncio.timeout(_PATIENCE), link.turn:
                await self._inherit(link)
                try:
                    return await self._persist(link, address, attempt, progress)
                finally:
                    progress.stage = link.claim.stage if link.claim else progress.stage
                    if harmless and progress.stage in (Stage.CONNECTING, Stage.BUSY):
                        self._let_finish(link)
                    else:
                        self._finish(link)
        except AdapterError:
            raise
        except Exception as error:  # bleak also lets errors of D-Bus and its own caches through
            link.doubtful = True
            if not link.turn.locked():
                self._finish(link)
            raise progress.explain(address, error) from error

    async def _persist(
        self,
        link: _Link,
        address: str,
        attempt: Callable[[], Coroutine[Any, Any, T]],
        progress: _Progress,
    ) -> T:
        """An attempt that had to make way starts again, as long as it has written nothing."""
        lost = self.controller.lost
        while not lost.done():
            task = self._spawn(attempt(), address)
            link.attempt = task
            either: list[asyncio.Future[Any]] = [task, lost]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if task.done() and not task.cancelled():
                return task.result()
            if progress.has_written:
                raise Silent(f"{address} lost its connection before it answered")
        raise Unavailable(lost.result())

    def _let_finish(self, link: _Link) -> None:
        if link.attempt is None or link.attempt.done():
            self._finish(link)
            return

        def finished(task: asyncio.Task[Any]) -> None:
            if task is link.attempt:
                self._finish(link)

        link.attempt.add_done_callback(finished)
        link.linger = asyncio.get_running_loop().call_later(LINGER, self._evict, link)

    async def _inherit(self, link: _Link) -> None:
        """Wait a little for work that an earlier call left to finish."""
        if link.attempt:
            await asyncio.wait([link.attempt], timeout=SLICE)
            self._finish(link)

    async def _connect(self, link: _Link, address: str, priority: Priority, pair: bool) -> Session:
        if link.linger:
            link.linger.cancel()
        if link.session and link.client and link.client.is_connected:
            link.claim = Claim(priority, link.doubtful, Stage.BUSY, time.monotonic())
            return link.session
        self._hang_up(link)
        claim = link.claim = Claim(priority, link.doubtful, Stage.LISTENING, time.monotonic())
        self._review()
        if link.leftovers:
            await asyncio.wait(link.leftovers)
        device = await self._find(address, claim)
        link.admitted.clear()
        self._enter(claim, Stage.WAITING)
        await link.admitted.wait()

        def disconnected(client: BleakClient) -> None:
            if client is link.client:
                self._evict(link)

        client = await establish_connection(
            BleakClient, device, address, disconnected, 2, use_services_cache=False, pair=pair
        )
        link.client, link.session = client, Session(client)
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
        if task is None:
            return
        whole = (
            task.done() and not task.cancelled() and isinstance(task.exception(), Refused | None)
        )
        if whole and link.claim and link.client:
            link.attempt, link.doubtful = None, False
            if link.linger:
                link.linger.cancel()
            link.linger = asyncio.get_running_loop().call_later(LINGER, self._evict, link)
            self._enter(link.claim, Stage.IDLE)
        else:
            self._evict(link)

    def _evict(self, link: _Link) -> None:
        if link.claim and link.claim.stage is Stage.CONNECTING:
            self._scanning_since = time.monotonic()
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
            links[loser].doubtful |= decision.at_fault
            self._evict(links[loser])
        if winner := decision.admit:
            winner.stage, winner.since = Stage.CONNECTING, now
            links[winner].admitted.set()
        stages = {claim.stage for claim in links}
        if Stage.WAITING in stages or {Stage.CONNECTING, Stage.LISTENING} <= stages:
            self._timer = asyncio.get_running_loop().call_later(_REVIEW_EVERY, self._review)

    async def close(self) -> None:
        for link in self._links.values():
            self._evict(link)
        if leftovers := [task for link in self._links.values() for task in link.leftovers]:
            _, stuck = await asyncio.wait(leftovers, timeout=_CLOSE_DEADLINE)
            for task in stuck:
                task.cancel()
