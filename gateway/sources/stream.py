"""A TCP or TLS stream of CAP, as Canada's NAADS sends it."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from datetime import datetime, timedelta
from time import monotonic
from urllib.parse import quote

from yarl import URL

from gateway.alerts.model import Unreadable
from gateway.alerts.times import read_time
from gateway.alerts.xml import MAX_BYTES
from gateway.settings.sources import Stream
from gateway.sources.channel import Channel, Wiring
from gateway.sources.entries import digest
from gateway.sources.failures import SourceError, Unreachable, back_off, tls_context, unreachable
from gateway.sources.framing import Framer
from gateway.sources.links import Link
from gateway.sources.reading import Message, Reading

_CHUNK = 64 * 1024
_RECONNECT = 1.0
_STEADY = 10.0  # a connection that lasts this long was a success
_ARCHIVE_KEEPS = timedelta(hours=48)
_MAX_REFERENCES = 100
_FILE_NAME = str.maketrans("-:+", "__p")
_REFERENCE = re.compile(r"(?<!\S)[^\s,]*,([^\s,]+),([0-9]{4}-[0-9]{2}-[0-9]{2}T[^\s,]+)")


def label(source: Stream) -> str:
    url = URL(source.url.get_secret_value())
    return f"{url.host}:{url.port}"


@asynccontextmanager
async def connected(source: Stream) -> AsyncIterator[asyncio.StreamReader]:
    """Raises SourceError, also for a connection that breaks inside the block."""
    url = URL(source.url.get_secret_value())
    tls = await asyncio.to_thread(tls_context, source.ca_file) if url.scheme == "tls" else None
    try:
        async with asyncio.timeout(source.timeout):
            reader, writer = await asyncio.open_connection(
                url.raw_host, url.port, ssl=tls, happy_eyeballs_delay=0.25
            )
        try:
            yield reader
        finally:
            writer.transport.abort()
    except OSError as error:
        raise unreachable(label(source), error) from None


def _identity(identifier: str, sent: datetime) -> str:
    """The key of a message that a heartbeat names."""
    return digest(f"{identifier}\n{int(sent.timestamp())}".encode(errors="replace"))


def _missable(references: str, now: datetime) -> Iterator[tuple[str, float, str]]:
    """For each alert that a heartbeat names: its key, its time and its path in the archive."""
    for identifier, written in _REFERENCE.findall(references)[:_MAX_REFERENCES]:
        with suppress(Unreadable):
            sent = read_time(written)
            if now - sent < _ARCHIVE_KEEPS:
                name = quote(f"{written}I{identifier}".translate(_FILE_NAME), safe="")
                key = _identity(identifier, sent)
                yield key, sent.timestamp(), f"{written[:10]}/{name}.xml"


class Listener(Channel):
    def __init__(self, wiring: Wiring, source: Stream) -> None:
        self._archives = [address.get_secret_value().rstrip("/") for address in source.archive]
        super().__init__(wiring, source, [URL(archive) for archive in self._archives])
        self._source = source
        self.unsettled_until = 0.0

    async def listen(self) -> None:
        failures = 0
        while True:
            began = monotonic()
            try:
                async with connected(self._source) as reader:
                    await self._receive(reader)
            except SourceError as error:
                self.health.report("connection", str(error))
            failures = 1 if monotonic() - began > _STEADY else failures + 1
            await asyncio.sleep(back_off(_RECONNECT, failures))

    async def _receive(self, reader: asyncio.StreamReader) -> None:
        """Only a whole document shows that it is alive: a port may accept and say nothing."""
        source = self._source
        framer = Framer(min(source.max_size, MAX_BYTES))
        deadline = monotonic() + source.silence
        while True:
            try:
                async with asyncio.timeout(deadline - monotonic()):
                    chunk = await reader.read(_CHUNK)
            except TimeoutError:
                silence = f"no message or heartbeat for {source.silence:g}s"
                raise Unreachable(f"{label(source)} has gone silent: {silence}") from None
            if not chunk:
                raise Unreachable(f"{label(source)} closed the connection")
            # What came together is passed on together, so a warning and its Cancel flick nothing.
            for reading in [await self._read(document) for document in framer.feed(chunk)]:
                self.take_pushed(reading)
                self.health.report("connection", None)
                deadline = monotonic() + source.silence
                for sent, references in reading.heartbeats:
                    self._fill_gaps(references, sent)

    async def _read(self, document: bytes | Unreadable) -> Reading:
        if isinstance(document, Unreadable):
            return Reading(errors={str(monotonic()): str(document)})
        return await self.read_pushed(document)

    def _keys(self, message: Message) -> list[str]:
        return [*message.keys, _identity(message.alert.identifier, message.alert.sent)]

    def _fill_gaps(self, references: str, now: datetime) -> None:
        named = list(_missable(references, now))
        missed = [
            Link({key}, [f"{archive}/{path}" for archive in self._archives], dated)
            for key, dated, path in named
            if key not in self
        ]
        if self._archives:
            self.links.relist({key for key, _, _ in named})
            self.links.add(missed)
        elif missed:
            self.health.note(
                f"{len(missed)} alerts were missed; set `archive` to fetch such alerts"
            )
            self.seen.add([key for link in missed for key in link.keys])
