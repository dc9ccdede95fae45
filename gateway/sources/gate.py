"""When messages from sources reach the engine, and in what company.

Catching up must not flick an appliance, and must not keep a fresh warning waiting. So:

- Messages that name one another go in as one step, and only their net effect shows.
- A warning waits while something as new as itself is still being fetched, since that may be its
  Cancel. The wait grows with its age: 2 s for a fresh one, 10 s at most for one of a few minutes.
- So does one that has expired by the server's clock but not by ours, which NTP may be about to set.
- An ending waits while anything is being fetched, since that may be the next warning.
- Everything else, which is most of a national feed, goes in small slices behind those.
"""

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import inf
from time import monotonic, time

from gateway.control.engine import Engine
from gateway.emergency.decision import Decision
from gateway.emergency.record import Record
from gateway.sources.reading import Message

log = logging.getLogger(__name__)

SHORTEST_WAIT = 2.0
RECENT, RECENT_WAIT = 600.0, 10.0
"""Reports of earthquakes are often minutes old when they are published."""
LONGEST_WAIT = 120.0
ENDING_WAIT = 30.0
FRESH = 60.0
"""A pushed message that is younger than this never waits."""

_TICK = 0.1
_REST = 0.003
_SLICE = 0.003  # seconds of the event loop for routine messages
_STEP = 0.012  # and for those that move appliances, which are better kept together
_OVERHEAD = 0.0003  # to store and journal one
_LIVE_NAMES_LAST = 2.0

Outcomes = list[tuple[Message, Decision | None]]
"""None where deciding failed."""


def is_fresh(message: Message) -> bool:
    return message.pushed and time() - message.dated < FRESH


def _names(record: Record | None) -> set[str]:
    return {*record.names, *(link.name for link in record.links)} if record else set()


def _patience(message: Message) -> float:
    if message.pushed:
        return 0.0 if is_fresh(message) else SHORTEST_WAIT
    if not message.starts:
        return ENDING_WAIT
    age = message.served - message.alert.sent.timestamp()
    share = min(age / 5, RECENT_WAIT) if age < RECENT else age / 10
    return min(max(share, SHORTEST_WAIT), LONGEST_WAIT)


def _awaits_the_clock(message: Message) -> bool:
    return not message.pushed and bool(
        message.record and time() < message.record.expires <= message.served
    )


def _cost(messages: Iterable[Message]) -> float:
    return sum(message.cost + _OVERHEAD for message in messages)


class Gate:
    def __init__(
        self, engine: Engine, doubt: Callable[[], float], delivered: Callable[[Outcomes], None]
    ) -> None:
        """`doubt` gives the date of the newest thing being fetched: -inf for none, inf unknown."""
        self._engine, self._doubt, self._delivered = engine, doubt, delivered
        self._pressing: dict[Message, float] = {}  # with the end of its patience
        self._routine: dict[Message, float] = {}  # with its arrival
        self._by_name: dict[str, set[Message]] = {}
        self._live: set[str] = set()
        self._live_until = 0.0
        self._wake = asyncio.Event()

    @property
    def is_idle(self) -> bool:
        return not (self._pressing or self._routine)

    def offer(self, messages: Iterable[Message]) -> None:
        now = monotonic()
        for message in messages:
            for name in _names(message.record):
                self._by_name.setdefault(name, set()).add(message)
            if message.starts or message.pushed:
                self._pressing[message] = now + _patience(message)
            else:
                self._routine[message] = now
        self._wake.set()

    async def run(self) -> None:
        try:
            while True:
                self._wake.clear()
                if batch := self._ready() or self._routine_slice():
                    await self._deliver(batch)
                    await asyncio.sleep(_REST)
                    continue
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if self.is_idle else _TICK):
                        await self._wake.wait()
        finally:  # what was fetched is fetched again after a reload; what was pushed is not
            last = {kin for m in self._pressing if m.pushed for kin in self._family(m)}
            if last:
                await self._deliver(list(last))

    def _ready(self) -> list[Message]:
        if not self._pressing:
            return []
        doubt, batch, met = self._doubt(), list[Message](), set[Message]()
        for message in sorted(self._pressing, key=lambda m: (not m.starts, -m.dated)):
            if message in met:
                continue
            family = self._family(message)
            met.update(family)
            if self._may_go(family, doubt):
                if batch and _cost(batch + family) > _STEP:
                    break
                batch += family
        # A chain too long for one step is cut, newest first: what follows has already ended.
        spent = 0.0
        for count, message in enumerate(batch):
            if (spent := spent + _cost([message])) > 2 * _STEP and count > 1:
                return batch[:count]
        return batch

    def _family(self, first: Message) -> list[Message]:
        """The waiting messages that are tied to `first` by names, newest first."""
        family, names, followed = {first}, _names(first.record), set[str]()
        while names:
            followed.add(name := names.pop())
            for message in self._by_name[name] - family:
                family.add(message)
                names |= _names(message.record) - followed
        return sorted(family, key=lambda m: (m.alert.sent, not m.starts), reverse=True)

    def _may_go(self, family: list[Message], doubt: float) -> bool:
        warning = next((message for message in family if message.starts), None)
        waiting = [message for message in family if message in self._pressing]
        if min(self._pressing[message] for message in waiting) <= monotonic():
            return True
        if warning and (doubt >= warning.dated or _awaits_the_clock(warning)):
            return False
        return doubt == -inf or family[0].starts or not any(map(self._concerns_the_live, family))

    def _routine_slice(self) -> list[Message]:
        batch, endings, now = list[Message](), list[Message](), monotonic()
        for message in self._routine:
            (endings if self._concerns_the_live(message) else batch).append(message)
            if _cost(batch) >= _SLICE:
                break
        else:
            if batch and now - self._routine[batch[0]] < _TICK:
                batch = []  # linked alerts arrive one by one, and can share a write to the disk
        for message in endings:
            del self._routine[message]
            self._pressing[message] = now + _patience(message)
            self._wake.set()
        return batch

    def _concerns_the_live(self, message: Message) -> bool:
        if not (message.record and self._engine.situation.has_live_warnings):
            return False
        if monotonic() > self._live_until:  # listing them takes as long as they are many
            self._live = {name for i in self._engine.incidents() for name in _names(i.record)}
            self._live_until = monotonic() + _LIVE_NAMES_LAST
        return not self._live.isdisjoint(_names(message.record))

    async def _deliver(self, batch: list[Message]) -> None:
        for message in batch:
            self._pressing.pop(message, None)
            self._routine.pop(message, None)
            for name in _names(message.record):
                self._by_name[name].discard(message)
                if not self._by_name[name]:
                    del self._by_name[name]
                if message.starts:
                    self._live.add(name)
        # Within a step any order has one result, and this is the order for the history.
        batch.sort(key=lambda message: (message.alert.sent, not message.starts))
        self._delivered(await self._decide(batch))

    async def _decide(self, batch: list[Message]) -> Outcomes:
        try:
            decisions = await self._engine.receive_all([(m.alert, m.delivery) for m in batch])
        except Exception:  # one message must not cost the others in its step
            log.exception("deciding failed")
            if len(batch) == 1:
                return [(batch[0], None)]
            return [outcome for m in reversed(batch) for outcome in await self._decide([m])]
        return list(zip(batch, decisions, strict=True))
