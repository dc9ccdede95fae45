"""What every kind of source has in common, between the wire and the gate."""

import asyncio
import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf
from time import monotonic, time

from yarl import URL

from gateway.alerts.model import Unreadable
from gateway.control.engine import Engine
from gateway.emergency.intake import Intake
from gateway.settings.sources import Source
from gateway.sources.downloads import ALERT, Downloads
from gateway.sources.entries import digest
from gateway.sources.failures import OffLimits, SourceError
from gateway.sources.gate import Gate, is_fresh
from gateway.sources.health import Health
from gateway.sources.links import Link, Links
from gateway.sources.reading import Message, Reader, Reading
from gateway.sources.seen import Seen

log = logging.getLogger(__name__)

LINK_RETRY = 30.0
_BURST_GAP = 0.3
_RESTART = 5.0


@dataclass(frozen=True)
class Wiring:
    name: str
    engine: Engine
    intake: Intake
    gate: Gate
    basis: str
    """A digest of the settings by which this source's messages are judged."""


async def fetch_linked(link: Link, downloads: Downloads, reader: Reader) -> Reading:
    """From the first of its places that has it. Raises SourceError or Unreadable."""
    errors: list[Exception] = []
    for place in link.places:
        try:
            body = (await downloads.get(downloads.allowed(place, link.base), ALERT)).body or b""
            if link.check:
                link.check(body)
            reading = await reader.read(body)
        except (SourceError, Unreadable) as error:
            errors.append(error)
            continue
        if reading.messages or reading.passed_over or reading.heartbeats:
            return reading
        errors.append(Unreadable(next(iter(reading.errors.values()), "it holds no alert")))
    raise min(errors, key=lambda error: isinstance(error, OffLimits))


class Channel(ABC):
    def __init__(
        self, wiring: Wiring, source: Source, own: list[URL], retry: float = LINK_RETRY
    ) -> None:
        self.name, self.engine, self._gate = wiring.name, wiring.engine, wiring.gate
        self.health = Health(self.engine, self.name)
        self.seen = Seen(self.engine.store, self.name, wiring.basis)
        self.reader = Reader(self.name, source, wiring.intake)
        self.downloads = Downloads(source, own)
        self.links = Links(self._fetch, self.health, retry)
        self._is_reading = False
        self.unsettled_until = inf
        """Until then more of a backlog may come. At first, that is until it has been tried."""

    @abstractmethod
    async def listen(self) -> None:
        """Receive until cancelled."""

    async def run(self) -> None:
        """A bug in one source is its own fault, and stops no other."""
        try:
            while True:
                try:
                    async with asyncio.TaskGroup() as tasks:
                        tasks.create_task(self.links.run(), name=f"links of {self.name}")
                        await self.listen()
                except Exception:
                    log.exception("source %s failed", self.name)
                    self.health.report("connection", "it failed and is restarted; see the log")
                    self.unsettled_until = 0.0
                await asyncio.sleep(_RESTART)
        finally:
            self.reader.close()
            await self.downloads.close()

    def __contains__(self, key: object) -> bool:
        """Whether an entry has been delivered, or is on its way."""
        return key in self.seen or key in self.links

    def doubt(self) -> float:
        return inf if self._is_reading or monotonic() < self.unsettled_until else self.links.doubt()

    def expect_more(self) -> None:
        self.unsettled_until = monotonic() + _BURST_GAP

    def take(self, reading: Reading) -> list[Message]:
        """Pass on the messages that are new, and return them."""
        new = [message for message in reading.messages if message.keys[0] not in self.seen]
        for message in reading.passed_over:
            self.seen.add(self._keys(message))
        for message in new:
            message.keys = self._keys(message)
            message.served = time() + self.downloads.clock_lead
            self.seen.claim(message.keys)
        self.health.received(len(new), len(reading.passed_over))
        self.health.rejected(reading.errors)
        self._gate.offer(new)
        return new

    def _keys(self, message: Message) -> list[str]:
        return message.keys

    async def read_pushed(self, data: bytes) -> Reading:
        self._is_reading = True
        try:
            reading = await self.reader.read(data, self.seen)
        except (Unreadable, SourceError) as error:
            return Reading(errors={digest(data): str(error)})
        finally:
            self._is_reading = False
        for entry in reading.links:
            reading.errors[entry.key] = "it only links to an alert; poll it with `type: feed`"
        return reading

    def take_pushed(self, reading: Reading, *, replayed: bool = False) -> None:
        """From a stream or a broker. A bad message is a fault until a good one comes."""
        for message in reading.messages:
            message.pushed = not replayed
        if not all(map(is_fresh, self.take(reading))):
            self.expect_more()
        cause = next(iter(reading.errors.values()), None)
        self.health.report("content", cause and f"its last message was rejected: {cause}")
        if not cause:
            self.health.succeeded()

    async def _fetch(self, link: Link) -> None:
        reading = await fetch_linked(link, self.downloads, self.reader)
        for message in reading.messages:
            message.dated = min(message.dated, link.dated)
        if not (new := self.take(reading)):
            self.seen.add(link.keys)
            return
        self.seen.claim(link.keys)
        if len(new) == 1:  # several may reach the engine apart, and a restart must fetch them again
            new[0].keys += link.keys
