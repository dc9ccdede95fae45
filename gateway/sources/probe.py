"""Trying one source once, for `doctor`. Nothing is acted on or stored."""

import asyncio
from collections import Counter
from contextlib import suppress

from adapters.contract import Unavailable
from adapters.mqtt.client import MqttClient
from gateway.alerts.model import Unreadable
from gateway.emergency.intake import Intake
from gateway.settings.config import Config
from gateway.settings.sources import Mqtt, PolledSource, Source, Stream, Wis2
from gateway.sources.channel import fetch_linked
from gateway.sources.downloads import INDEX, Downloads
from gateway.sources.failures import SourceError
from gateway.sources.framing import Framer
from gateway.sources.poller import links_of, not_a_feed
from gateway.sources.presets import addresses
from gateway.sources.reading import Reader, Reading
from gateway.sources.stream import connected, label
from gateway.sources.subscriber import refusal, topics

__all__ = ["SourceError", "probe"]

_LISTEN = 2.0


async def probe(name: str, source: Source, config: Config) -> str:
    """What it found. Raises SourceError, whose text names the cause and the fix."""
    if isinstance(source, Mqtt | Wis2):
        return await _subscribe(source)
    intake = Intake(config)
    reader = Reader(name, source, intake)
    try:
        if isinstance(source, Stream):
            return await _listen(source, reader)
        return await _poll(source, config, reader, intake)
    finally:
        reader.close()


async def _poll(source: PolledSource, config: Config, reader: Reader, intake: Intake) -> str:
    url = addresses(source, config.site).index
    downloads = Downloads(source, [url])
    try:
        download = await downloads.get(url, INDEX)
        try:
            reading = await reader.read(download.body or b"")
        except Unreadable as error:
            raise not_a_feed(url, error) from None
        if links := links_of(reading.links, download.url):
            try:
                newest = await fetch_linked(max(links, key=lambda k: k.dated), downloads, reader)
            except (SourceError, Unreadable) as error:
                raise SourceError(f"its newest linked alert cannot be had: {error}") from None
            reading.messages += newest.messages
            reading.passed_over += newest.passed_over
    finally:
        await downloads.close()
    count = len(reading.listed)
    found = [f"{url.host} lists {count} {'entry' if count == 1 else 'entries'}"]
    areas = Counter(intake.assess(message.alert).area for message in reading.messages)
    if areas:
        placed = ", ".join(f"{number} {area}" for area, number in sorted(areas.items()))
        found.append(f"the site's place in those that were read: {placed}")
    return "; ".join(found + _shortcomings(reading))


def _shortcomings(reading: Reading) -> list[str]:
    found = []
    if cause := next(iter(reading.errors.values()), None):
        if not (reading.messages or reading.passed_over):
            raise SourceError(f"nothing in it can be used: {cause}")
        found.append(f"{len(reading.errors)} cannot be used ({cause})")
    if reading.passed_over:
        found.append(f"{len(reading.passed_over)} from senders that are not under `senders`")
    return found


async def _listen(source: Stream, reader: Reader) -> str:
    """A heartbeat may be a minute off, so a quiet connection passes."""
    framer, documents = Framer(), list[bytes | Unreadable]()
    async with connected(source) as stream:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LISTEN):
                while not documents:
                    if not (chunk := await stream.read(65536)):
                        raise SourceError(
                            f"{label(source)} hung up; check the port, and tcp or tls"
                        )
                    documents = framer.feed(chunk)
    if not documents:
        return f"connected to {label(source)}; no message came in {_LISTEN:g}s"
    try:
        if isinstance(documents[0], Unreadable):
            raise documents[0]
        found = _shortcomings(await reader.read(documents[0]))
    except Unreadable as error:
        raise SourceError(f"{label(source)} does not send CAP ({error}); check the port") from None
    return "; ".join([f"connected to {label(source)}, and a message came", *found])


async def _subscribe(source: Mqtt | Wis2) -> str:
    # Under the daemon's own client_id, the broker would throw the daemon off.
    client = MqttClient(source.model_copy(update={"client_id": None}))
    for topic in topics(source):
        client.subscribe(topic, lambda _: None)
    ready: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    connection = asyncio.create_task(client.run(lambda: ready.set_result(None)), name="probe")
    try:
        await asyncio.wait([connection, ready], return_when=asyncio.FIRST_COMPLETED)
        if connection.done():
            connection.result()
    except Unavailable as error:
        raise SourceError(f"{error}; check url and the account") from None
    finally:
        connection.cancel()
        await asyncio.gather(connection, return_exceptions=True)
    if cause := refusal(client):
        raise SourceError(cause)
    return f"subscribed to {', '.join(topics(source))} on {source.label}"
