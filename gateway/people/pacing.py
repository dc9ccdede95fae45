"""Limits on when work is done and messages are written."""

import asyncio
from collections.abc import Hashable
from math import inf

_SLICE = 0.002  # seconds of work between two turns of the loop


class Pacer:
    """`await pacer.breathe()` lets the loop turn once a slice of time has been used."""

    def __init__(self) -> None:
        self._clock = asyncio.get_running_loop().time
        self._until = self._clock() + _SLICE

    async def breathe(self) -> None:
        if self._clock() > self._until:
            await asyncio.sleep(0.001)
            self._until = self._clock() + _SLICE


class Agenda:
    """What is being waited for. Each round names its waits again; one left unnamed is over."""

    def __init__(self) -> None:
        self.now = 0.0
        self.next = inf
        """When another round is needed, even if nothing changes."""
        self._since: dict[Hashable, float] = {}
        self._earlier: dict[Hashable, float] = {}

    def begin_round(self, now: float) -> None:
        self.now, self.next = now, inf
        self._earlier, self._since = self._since, {}

    def wake_in(self, seconds: float) -> None:
        self.next = min(self.next, self.now + seconds)

    def has_lasted(self, what: Hashable, seconds: float) -> bool:
        since = self._since.setdefault(what, self._earlier.get(what, self.now))
        if (left := since + seconds - self.now) > 0:
            self.wake_in(left)
        return left <= 0

    def forget(self, what: Hashable) -> None:
        self._since.pop(what, None)
        self._earlier.pop(what, None)


class Allowance:
    """For each person, `burst` messages at once and then one each `interval` seconds."""

    def __init__(self, agenda: Agenda, burst: int, interval: float) -> None:
        self._agenda, self._interval = agenda, interval
        self._credit = (burst - 1) * interval
        self._paid_until: dict[str, float] = {}

    def take(self, person: str) -> bool:
        now = self._agenda.now
        paid_until = max(self._paid_until.get(person, now), now)
        if (left := paid_until - now - self._credit) > 0:
            self._agenda.wake_in(left)
            return False
        self._paid_until[person] = paid_until + self._interval
        return True
