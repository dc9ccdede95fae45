"""Fetching the alerts that a source only points to: newest first, and again after a failure."""

import asyncio
import heapq
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from math import inf
from time import monotonic

from yarl import URL

from gateway.alerts.model import Unreadable
from gateway.sources.failures import OffLimits, SourceError, Unreachable
from gateway.sources.health import Health

MAX_WAITING = 20_000
FIRST_RETRY = 1.0
DOUBT_LASTS = 30.0
"""How long after its first try a link may keep other messages waiting."""

_AT_ONCE = 4
_SLOW = 1.0  # a download that takes longer gives up its place, and carries on
_MOST_AT_ONCE = 16
_QUICK_TRIES = 3
_RETRIES_A_SECOND = 4  # or a server in trouble would be asked for a whole index at every poll


Rank = tuple[int, int, float, int]
"""Lowest first: first tries, the latest listing, the newest date, the order of the index."""


@dataclass(eq=False)
class Link:
    keys: set[str]
    """The entries that point to it."""
    places: list[str]
    """Its address, and those of any copies."""
    dated: float = inf
    """When its source says that it was written; inf when it does not say."""
    base: URL | None = None
    check: Callable[[bytes], None] | None = None
    """Raises Unreadable for content that is not what was announced."""
    tries: float = inf
    """How often it is tried before it is given up."""
    failures: int = 0
    cause: str = ""
    doubt_until: float = inf
    rank: Rank = (0, 0, 0, 0)


class Links:
    def __init__(
        self, fetch: Callable[[Link], Awaitable[None]], health: Health, interval: float
    ) -> None:
        """`fetch` raises SourceError or Unreadable. A failed link is tried each `interval`."""
        self._fetch, self._health, self._interval = fetch, health, interval
        self._waiting: dict[str, Link] = {}  # by key
        self._failing: dict[Link, None] = {}
        self._ready: list[tuple[Rank, Link]] = []
        self._resting: list[tuple[float, int, Link]] = []
        self._flying: dict[Link, float] = {}
        self._numbers = count()
        self._wake = asyncio.Event()

    def __contains__(self, key: object) -> bool:
        return key in self._waiting

    def add(self, links: Collection[Link]) -> None:
        """They go before all that were added earlier."""
        listing = -next(self._numbers)
        for link in links:
            if known := next((self._waiting[k] for k in link.keys if k in self._waiting), None):
                known.places += [p for p in link.places if p not in known.places][:_MOST_AT_ONCE]
            elif len(self._waiting) >= MAX_WAITING:
                self._health.rejected({"": f"more than {MAX_WAITING} alerts wait to be fetched"})
            else:
                link.rank = (0, listing, -link.dated, next(self._numbers))
                self._waiting |= dict.fromkeys(link.keys, link)
                heapq.heappush(self._ready, (link.rank, link))
        self._wake.set()

    def relist(self, listed: Collection[str]) -> None:
        """A link that has left its index may still be a live alert, and gets a last try."""
        for link in self._waiting.values():
            if any(key in listed for key in link.keys):
                link.tries = inf
            else:
                link.tries = min(link.tries, link.failures + 1)

    def doubt(self) -> float:
        """The date of the newest link that may yet arrive."""
        now = monotonic()
        return max((k.dated for k in self._waiting.values() if k.doubt_until > now), default=-inf)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._wake.clear()
                now = monotonic()
                while self._resting and self._resting[0][0] <= now:
                    link = heapq.heappop(self._resting)[2]
                    heapq.heappush(self._ready, (link.rank, link))
                while self._ready and self._has_room(self._ready[0][1], now):
                    link = heapq.heappop(self._ready)[1]
                    self._flying[link] = now
                    link.doubt_until = min(link.doubt_until, now + DOUBT_LASTS)
                    tasks.create_task(self._try(link), name="linked alert")
                pause = self._resting[0][0] - now if self._resting else inf
                pause = min(pause, _SLOW / 4) if self._ready else pause
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if pause == inf else pause):
                        await self._wake.wait()

    def _has_room(self, link: Link, now: float) -> bool:
        """Only what ranks higher counts, so that a backlog that hangs delays no new link."""
        ahead = [began for other, began in self._flying.items() if other.rank < link.rank]
        return len(ahead) < _MOST_AT_ONCE and sum(now - t < _SLOW for t in ahead) < _AT_ONCE

    async def _try(self, link: Link) -> None:
        try:
            await self._fetch(link)
        except (SourceError, Unreadable) as error:
            self._failed(link, error)
        except BaseException:  # `run` may be called again, and must find it
            self._failed(link, SourceError("its download was interrupted"))
            raise
        else:
            self._forget(link)
        finally:
            del self._flying[link]
            self._wake.set()
        failing = len(self._failing)
        what = f"{failing} linked alerts" if failing > 1 else "a linked alert"
        cause = next((link.cause for link in self._failing), None)
        self._health.report("links", cause and f"{what} cannot be had: {cause}")

    def _failed(self, link: Link, error: Exception) -> None:
        now = monotonic()
        link.failures += 1
        link.cause = str(error)
        is_final = link.failures >= _QUICK_TRIES and not isinstance(error, Unreachable)
        if is_final or isinstance(error, OffLimits):
            link.doubt_until = 0.0
        if link.failures >= link.tries:
            self._forget(link)
            self._health.rejected({min(link.keys): f"a linked alert was given up: {error}"})
            return
        if link.failures > 1:  # one failure is everyday weather
            self._failing[link] = None
        pause = min(FIRST_RETRY * 2.0 ** min(link.failures - 1, 12), self._interval)
        pause = max(pause, len(self._failing) / _RETRIES_A_SECOND)
        if isinstance(error, Unreachable):
            pause = max(pause, error.retry_after)
        link.rank = (1, *link.rank[1:])
        heapq.heappush(self._resting, (now + pause, next(self._numbers), link))

    def _forget(self, link: Link) -> None:
        self._failing.pop(link, None)
        for key in link.keys:
            del self._waiting[key]
