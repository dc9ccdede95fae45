"""One request at a time on a port, in an order that keeps a dead unit from delaying the rest.

A unit gets its whole timeout while nobody else is waiting. Otherwise it is dropped after a short
silence, and asked once more, patiently, from the back of the queue. Until it answers again it
stays behind every unit that does answer, whatever its priority.
"""

import asyncio
import itertools
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from adapters.contract import AdapterError, Priority, Silent, Unavailable
from adapters.serial.link import Link, open_link
from adapters.serial.request import Request
from adapters.serial.settings import SerialSettings
from adapters.wired import excerpt

T = TypeVar("T")

_QUICK = 0.12  # seconds; five dead units then delay a sixth by less than one second
_PATIENT_EVERY = 4  # an absent unit gets its whole timeout on one attempt in so many
_LATE = 1.5  # times its timeout or its usual delay, within which a reply may still come
_LONGEST_REPLY = 4096
_IDLE_HANG_UP = 1.0  # a TCP connection older than this is remade at once when the server closes it


@dataclass
class _Unit:
    misses: int = 0
    delay: float = 0.0
    """How long its last answer took."""
    rests_until: float = 0.0
    """A late reply names no request, so nothing is asked of it while one may be on its way."""


@dataclass(eq=False)
class _Turn(Generic[T]):
    request: Request[T]
    priority: Priority
    number: int
    result: asyncio.Future[T | None]


class Bus:
    def __init__(self, settings: SerialSettings) -> None:
        self._settings = settings
        self._open = False
        self._queue: list[_Turn[Any]] = []
        self._units: defaultdict[str, _Unit] = defaultdict(_Unit)
        self._numbers = itertools.count()
        self._received = bytearray()
        self._last_byte = 0.0
        self._stirred = asyncio.Event()
        # Modbus ends a frame with 3.5 characters of silence, and never less than 1.75 ms.
        self._gap = max(3.5 * settings.character_time, 0.002) if settings.character_time else 0.0

    def require_open(self) -> None:
        if not self._open:
            raise Unavailable(f"{self._settings.port} is not open")

    async def ask(self, request: Request[T], priority: Priority) -> T | None:
        """The parsed reply, or None if the request expects none."""
        self.require_open()
        result: asyncio.Future[T | None] = asyncio.get_running_loop().create_future()
        self._queue.append(_Turn(request, priority, next(self._numbers), result))
        self._stirred.set()
        return await result

    async def run(self, ready: Callable[[], None]) -> None:
        reason = f"{self._settings.port} was closed"
        try:
            while True:
                link = await open_link(self._settings, self._on_bytes)
                opened = time.monotonic()
                try:
                    await asyncio.sleep(self._settings.settle or 0)
                    if not self._open and not link.lost:
                        self._open = True
                        ready()
                    while not link.lost:
                        await self._serve(link)
                finally:
                    link.close()
                # Modbus TCP servers drop idle clients as a matter of course.
                if not self._settings.network_address or time.monotonic() - opened < _IDLE_HANG_UP:
                    raise Unavailable(link.lost)
        except Unavailable as error:
            reason = str(error)
            raise
        finally:
            self._open = False
            self._units.clear()
            for turn in self._queue:  # never kept: it may be stale by the time the port is back
                if not turn.result.done():
                    turn.result.set_exception(Unavailable(reason))
            self._queue.clear()

    def _on_bytes(self, data: bytes) -> None:
        self._received += data
        del self._received[:-_LONGEST_REPLY]
        self._last_byte = time.monotonic()
        self._stirred.set()

    async def _wait(self, until: float | None) -> None:
        """Until bytes arrive, a request is queued, or this time comes."""
        self._stirred.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(None if until is None else until - time.monotonic()):
                await self._stirred.wait()

    def _unit(self, turn: _Turn[Any]) -> _Unit:
        return self._units[turn.request.unit]

    async def _serve(self, link: Link) -> None:
        if (silence := self._last_byte + self._gap - time.monotonic()) > 0:
            await asyncio.sleep(silence)
        self._queue = [turn for turn in self._queue if not turn.result.done()]
        now = time.monotonic()
        due = [turn for turn in self._queue if self._unit(turn).rests_until <= now]
        if link.lost:
            return
        if not due:
            await self._wait(min((self._unit(t).rests_until for t in self._queue), default=None))
            return
        turn = min(due, key=lambda t: (self._unit(t).misses > 0, t.priority, t.number))
        try:
            await self._exchange(link, turn)
        except AdapterError as error:
            if not turn.result.done():
                turn.result.set_exception(error)

    async def _exchange(self, link: Link, turn: _Turn[Any]) -> None:
        """Leaves the turn unfinished, and so in the queue, if it is to be made again."""
        request, unit = turn.request, self._unit(turn)
        self._received.clear()
        link.send(request.frame)
        sent = time.monotonic() + len(request.frame) * self._settings.character_time
        if request.parse is None:
            await asyncio.sleep(sent - time.monotonic() + request.pause)
            reply = None
        else:
            reply = await self._listen(link, turn, sent)
        if link.lost and reply is None:
            raise Silent(link.lost)  # not Unavailable: the request may have arrived
        if request.parse is not None:
            if reply is None or isinstance(reply, Silent):
                self._missed(request, sent, reply)
                return
            was_absent, unit.misses = unit.misses > 0, 0
            unit.delay = time.monotonic() - sent
            if was_absent and request.is_query:
                return  # this could be the answer to an earlier question, about another output
        if isinstance(reply, AdapterError):
            raise reply
        if not turn.result.done():
            turn.result.set_result(reply)

    def _missed(self, request: Request[Any], sent: float, reason: Silent | None) -> None:
        """Raises Silent, unless the unit was hurried and is owed a patient attempt."""
        unit = self._units[request.unit]
        unit.misses += 1
        if reason:  # a gateway has answered in its place
            raise reason
        unit.rests_until = sent + request.timeout * _LATE
        if unit.misses > 1 or time.monotonic() >= sent + request.timeout:
            heard = self._reply_to(request)
            noise = f"; the line carried {excerpt(heard)}" if heard else ""
            raise Silent(f"{request.unit} on {self._settings.port} does not answer{noise}")

    def _reply_to(self, request: Request[Any]) -> bytes:
        return bytes(self._received[len(request.frame) if self._settings.echo else 0 :])

    async def _listen(self, link: Link, turn: _Turn[Any], sent: float) -> Any:
        """The reply, an AdapterError if it was a refusal, or None."""
        request = turn.request
        assert request.parse is not None
        end = sent + request.timeout
        while not link.lost:
            now, limit = time.monotonic(), end
            if self._must_hurry(turn):
                allowed = max(_QUICK, self._unit(turn).delay * _LATE)
                limit = min(end, max(sent, self._last_byte) + allowed)
            heard, complete = self._reply_to(request), self._last_byte + request.pause
            if heard and now >= min(complete, limit):
                try:
                    if (reply := request.parse(heard)) is not None:
                        return reply
                except AdapterError as refusal:
                    return refusal
            if now >= limit:
                break
            await self._wait(min(complete, limit) if heard and complete > now else limit)
        return None

    def _must_hurry(self, turn: _Turn[Any]) -> bool:
        if not turn.request.repeatable:
            return False
        unit, now = self._unit(turn), time.monotonic()
        others = [
            other
            for other in self._queue
            if not other.result.done()
            and self._unit(other) is not unit
            and self._unit(other).rests_until <= now
        ]
        answering = [other for other in others if not self._unit(other).misses]
        if unit.misses % _PATIENT_EVERY == 1:
            return any(not other.request.is_query for other in answering)
        if unit.misses:
            return bool(others)
        return any(other.priority < Priority.BACKGROUND for other in answering)
