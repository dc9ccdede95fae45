"""Delivering the queue: a task for each person, so that one dead contact delays nobody else."""

import asyncio
import hashlib
from concurrent.futures import Future
from contextlib import suppress

from gateway.control.engine import Engine
from gateway.people.channel import Channel
from gateway.people.message import Message, State
from gateway.people.outbox import Outbox
from gateway.people.presentation import Line, Piece, present
from gateway.people.wording import clock_time

_DEADLINE = 30.0
_FIRST_RETRY, _LONGEST_RETRY = 1.0, 60.0
_LATE = 60.0
_DISK = 2.0  # a message can wait longer for the store than a valve can
_LAST_WORDS = 3.0  # how long a stop waits to learn the fate of what is being sent
_AT_ONCE = 16

# A thread cannot be cancelled. One that outlasts its deadline or a reload is found here by the
# next attempt, which takes its result and does not send the same thing again.
_under_way: dict[str, dict[tuple[str, int], Future[bool]]] = {}


class Courier:
    def __init__(self, engine: Engine, outbox: Outbox) -> None:
        self._engine, self._outbox, self._config = engine, outbox, engine.config
        self._news = {name: asyncio.Event() for name in self._config.people}
        self._channels: dict[str, dict[str, Channel]] = {}
        self._slots = asyncio.Semaphore(_AT_ONCE)
        self._stopping = False
        outbox.on_post = lambda person: self._news[person].set()

    async def run(self) -> None:
        self._stopping = False
        lanes = [asyncio.create_task(self._lane(n), name=f"messages to {n}") for n in self._news]
        try:
            done, _ = await asyncio.wait(lanes, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            self._stopping = True
            for news in self._news.values():
                news.set()
            await asyncio.wait(lanes, timeout=_LAST_WORDS)
            for lane in lanes:
                lane.cancel()

    async def _lane(self, person: str) -> None:
        backoff, news = _FIRST_RETRY, self._news[person]
        while not self._stopping:
            news.clear()
            if not await self._round(person):
                continue
            if not self._outbox.waiting(person):
                backoff = _FIRST_RETRY
                await news.wait()
                continue
            with suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), backoff)
            backoff = min(backoff * 2, _LONGEST_RETRY)

    async def _round(self, person: str) -> bool:
        """Try each waiting message once. Returns False if it broke off for a new one."""
        waiting = self._outbox.waiting(person)
        # A story with something untried goes first, so that a backlog cannot delay a warning.
        fresh = {message.story for message in waiting if message.state is State.QUEUED}
        works = True
        for message in sorted(waiting, key=lambda message: message.story not in fresh):
            if self._news[person].is_set():
                return False
            if works or message.state is State.QUEUED or message is waiting[-1]:
                works = await self._attempt(message)
        return True

    async def _attempt(self, message: Message) -> bool:
        engine, person = self._engine, message.person
        await engine.store.commit(_DISK)  # first, or a crash would have it written a second time
        channels = await self._channels_of(person)
        now, written = engine.clock.now(), message.written
        age = now.run - written.run  # a wall clock that jumps ahead must not discard it
        late = max(age, now.wall - written.wall) > _LATE
        if not channels or age > self._config.messages.give_up_after:
            self._finish(message, State.FAILED, "was not sent")
            return True
        for contact, channel in channels.items():
            if await self._deliver(message, contact, channel, late):
                self._finish(message, State.SENT, f"was sent through {channel.service}")
                engine.faults.clear(f"contact:{person}")
                await engine.store.commit(_DISK)
                return True
            if self._stopping:
                return False
        self._outbox.mark(message, State.RETRYING)
        tried = ", ".join(channel.service for channel in channels.values())
        engine.faults.report(f"contact:{person}", f"no contact of {person} works (tried {tried})")
        return False

    def _finish(self, message: Message, state: State, words: str) -> None:
        self._outbox.mark(message, state)
        _under_way.pop(message.id, None)
        text = f"the {message.draft.kind} message to {message.person} {words}"
        self._engine.record("told" if state is State.SENT else "untold", text)

    async def _channels_of(self, person: str) -> dict[str, Channel]:
        """By a name that is the same after a restart, and gives no URL away."""

        def made() -> dict[str, Channel]:
            contacts = self._config.people[person].contacts
            urls = {contact.url.get_secret_value(): contact.length for contact in contacts}
            return {
                hashlib.sha256(url.encode()).hexdigest()[:8]: Channel(url, length)
                for url, length in urls.items()
            }

        if person not in self._channels:
            self._channels[person] = await asyncio.to_thread(made)
        return self._channels[person]

    async def _deliver(self, message: Message, contact: str, channel: Channel, late: bool) -> bool:
        attempts = _under_way.setdefault(message.id, {})
        if not message.progress:  # later parts must be cut as the first one was
            message.remark = _remark(message, late=late)
        pieces = await asyncio.to_thread(self._pieces, message, channel)
        for part in range(message.progress.get(contact, 0), len(pieces)):
            async with self._slots:
                if self._stopping:
                    return False
                earlier = attempts.get((contact, part))
                if earlier is None or (earlier.done() and not earlier.result()):
                    attempts[contact, part] = channel.send(pieces[part], urgent=_is_urgent(message))
                sending = asyncio.wrap_future(attempts[contact, part])
                await asyncio.wait([sending], timeout=_DEADLINE)
            if not (sending.done() and sending.result()):
                return False
            message.progress[contact] = part + 1
            self._outbox.save(message)
        return True

    def _pieces(self, message: Message, channel: Channel) -> list[Piece]:
        lines = list(message.draft.lines)
        if message.token:
            link = f"{self._config.messages.link_url or self._config.http.url}/ack/{message.token}"
            awaited = self._config.people[message.person].fallback is not None
            lines.append(Line(f"Acknowledge: {link}", needed=awaited, brief=f"OK? {link}"))
        return present(message.remark + message.draft.subject, lines, channel.capacity)


def _is_urgent(message: Message) -> bool:
    return message.draft.urgent and not message.outdated


def _remark(message: Message, *, late: bool) -> str:
    if message.outdated:
        return "(Outdated) "
    return f"(From {clock_time(message.written.wall)}) " if late else ""
