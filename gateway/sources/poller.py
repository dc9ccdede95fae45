"""Polled feeds. What an index no longer lists, or fails to list, ends nothing."""

import asyncio
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from time import monotonic

from yarl import URL

from gateway.alerts.model import Unreadable
from gateway.settings.sources import Feed, PolledSource
from gateway.sources.channel import Channel, Wiring
from gateway.sources.downloads import INDEX
from gateway.sources.entries import Entry, digest
from gateway.sources.failures import SourceError, Unreachable, back_off
from gateway.sources.links import Link
from gateway.sources.presets import addresses

_FIRST_ANSWER = 10.0  # how long other sources' backlogs wait for this one's first index


@dataclass
class _Index:
    """What is known of one address."""

    concern: str
    url: URL | None = None
    validators: Mapping[str, str] = field(default_factory=dict)
    content: str = ""
    listed: set[str] = field(default_factory=set)
    failures: int = 0


def links_of(entries: Iterable[Entry], base: URL) -> list[Link]:
    """One for each address, however many entries share it."""
    links: dict[str, Link] = {}
    for entry in entries:
        place = (entry.link or "").partition("#")[0]
        link = links.setdefault(place, Link(set(), [place], -inf, base))
        link.keys.add(entry.key)
        link.dated = max(link.dated, entry.updated.timestamp() if entry.updated else inf)
    return list(links.values())


def not_a_feed(url: URL, error: Unreadable) -> SourceError:
    return SourceError(f"the answer from {url.host} is not a feed ({error}); check the address")


class Poller(Channel):
    def __init__(self, wiring: Wiring, source: PolledSource) -> None:
        own = addresses(source, wiring.engine.config.site)
        super().__init__(
            wiring, source, [u for u in (own.index, own.cancels) if u], source.interval
        )
        self._source = source
        self._main, self._cancels = _Index("connection"), _Index("cancels")

    async def listen(self) -> None:
        self.unsettled_until = monotonic() + _FIRST_ANSWER
        site = self.engine.config.site
        async with asyncio.TaskGroup() as tasks:
            if cancels := addresses(self._source, site).cancels:
                tasks.create_task(self._watch_cancels(cancels), name=f"Cancels of {self.name}")
            while True:
                pause = await self._poll(self._main, addresses(self._source, site).index)
                self.unsettled_until = 0.0
                await asyncio.sleep(pause)

    async def _watch_cancels(self, url: URL) -> None:
        pause = self._source.interval / 2  # between two polls of the index
        while True:
            await asyncio.sleep(pause)
            if self.engine.situation.has_live_warnings:
                pause = await self._poll(self._cancels, url)
            else:
                pause, self._cancels = self._source.interval, _Index("cancels")
                self.health.report("cancels", None)
                self.health.report("cancels entries", None)

    async def _poll(self, index: _Index, url: URL) -> float:
        """Returns the time until the next poll."""
        interval = self._source.interval
        try:
            fresh_for = await self._refresh(index, url)
        except SourceError as error:
            index.failures += 1
            is_passing = isinstance(error, Unreachable)
            if not is_passing or index.failures > 1 or not self.health.has_succeeded:
                about = "" if index is self._main else "Cancels may be missed: "
                self.health.report(index.concern, f"{about}{error}")
            return max(back_off(interval, index.failures), getattr(error, "retry_after", 0.0))
        index.failures = 0
        self.health.report(index.concern, None)
        if index is self._main:
            self.health.succeeded()
        # An operator's Cache-Control is honoured, as far as a warning can afford it.
        return interval if isinstance(self._source, Feed) else _clamp(fresh_for, interval)

    async def _refresh(self, index: _Index, url: URL) -> float:
        # After a failure ask outright: a cache may pair the old validators with its error page.
        validators = index.validators if url == index.url and not index.failures else {}
        download = await self.downloads.get(url, INDEX, validators)
        if download.body is not None:
            content = await asyncio.to_thread(digest, download.body)
            if content != index.content:
                await self._read(index, download.body, download.url)
            index.url, index.validators, index.content = url, download.validators, content
        return download.fresh_for

    async def _read(self, index: _Index, body: bytes, base: URL) -> None:
        try:
            reading = await self.reader.read(body, self)
        except Unreadable as error:
            raise not_a_feed(base, error) from None
        index.listed = reading.listed
        self.seen.listed = self._main.listed | self._cancels.listed
        self.links.relist(self.seen.listed)
        self.links.add(links_of(reading.links, base))
        self.take(reading)
        cause = next(iter(reading.errors.values()), None)
        share = f"{len(reading.errors)} of its {len(reading.listed)} entries"
        self.health.report(f"{index.concern} entries", cause and f"{share} cannot be used: {cause}")


def _clamp(fresh_for: float, interval: float) -> float:
    return min(max(fresh_for, interval), 2 * interval)
