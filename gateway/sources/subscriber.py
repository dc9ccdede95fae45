"""CAP over MQTT: the documents themselves, or WIS2 notices that point to them."""

import asyncio
from math import inf
from time import monotonic

from yarl import URL

from adapters.contract import Unavailable
from adapters.mqtt.client import Message, MqttClient
from gateway.alerts.model import Unreadable, quoted
from gateway.settings.sources import Mqtt, Wis2
from gateway.sources.channel import Channel, Wiring
from gateway.sources.entries import digest
from gateway.sources.failures import back_off
from gateway.sources.links import Link
from gateway.sources.notices import read_notice
from gateway.sources.reading import Reading

_WARNINGS = "cache/a/wis2/{centre}/data/core/weather/advisories-warnings/#"
_RECONNECT = 1.0
_STEADY = 10.0
_FIRST_ANSWER = 3.0
_MAX_QUEUED_BYTES = 64 * 2**20
_QUEUEING_BYTES = 1024  # counted for each message, so that tiny ones are bounded too
_TRIES = 30  # about a quarter of an hour; no index will list it again


def topics(source: Mqtt | Wis2) -> tuple[str, ...]:
    if isinstance(source, Wis2) and not source.topic:
        return (_WARNINGS.format(centre=(source.centre or "").lower()),)
    return source.topic


def refusal(client: MqttClient) -> str | None:
    refused = ", ".join(sorted(client.refused))
    return f"the broker refuses {refused}; check the account's rights" if refused else None


class Subscriber(Channel):
    def __init__(self, wiring: Wiring, source: Mqtt | Wis2) -> None:
        super().__init__(wiring, source, [URL.build(scheme="mqtt", host=source.host)])
        self._source = source
        self._inbox: asyncio.Queue[Message] = asyncio.Queue()
        self._queued_bytes = 0
        self._client = MqttClient(source)
        for topic in topics(source):
            self._client.subscribe(topic, self._arrived)

    def _arrived(self, message: Message) -> None:
        if self._queued_bytes > _MAX_QUEUED_BYTES:
            self.health.rejected({"": "messages arrive faster than they can be read"})
        elif message.payload:  # an empty one only clears what the broker retains
            self._queued_bytes += len(message.payload) + _QUEUEING_BYTES
            self._inbox.put_nowait(message)

    def doubt(self) -> float:
        return inf if not self._inbox.empty() else super().doubt()

    async def listen(self) -> None:
        self.unsettled_until = monotonic() + _FIRST_ANSWER
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._work(), name=f"messages of {self.name}")
            failures = 0
            while True:
                began = monotonic()
                try:
                    await self._client.run(self._connected)
                except Unavailable as error:
                    self.health.report("connection", str(error))
                    self.unsettled_until = 0.0
                failures = 1 if monotonic() - began > _STEADY else failures + 1
                await asyncio.sleep(back_off(_RECONNECT, failures))

    def _connected(self) -> None:
        self.health.report("connection", refusal(self._client))
        self.health.succeeded()
        self.expect_more()  # what the broker retains

    async def _work(self) -> None:
        silence = self._source.silence
        while True:
            try:
                async with asyncio.timeout(silence):
                    message = await self._inbox.get()
            except TimeoutError:
                self.health.report("silence", f"it has gone silent: no message for {silence:g}s")
                continue
            self.health.report("silence", None)
            if isinstance(self._source, Wis2):
                await self._take_notice(message)
            else:
                self.take_pushed(await self.read_pushed(message.payload), replayed=message.retained)
            self._queued_bytes -= len(message.payload) + _QUEUEING_BYTES
            if message.retained:
                self.expect_more()

    async def _take_notice(self, message: Message) -> None:
        try:
            notice = await asyncio.to_thread(read_notice, message.payload)
        except Unreadable as error:
            self.take_pushed(Reading(errors={digest(message.payload): str(error)}))
            return
        if notice.inline is not None:
            self.take_pushed(await self.read_pushed(notice.inline), replayed=message.retained)
            return
        self.take_pushed(Reading())
        if notice.key in self.seen:
            return
        if notice.is_deletion:
            # It comes from a cache, unsigned, and says that a file is gone, not that a danger is.
            self.health.note(f"{quoted(notice.name)} was deleted, which ends no warning")
            self.seen.add([notice.key])
        elif notice.places:
            link = Link({notice.key}, notice.places, notice.dated, None, notice.check, _TRIES)
            self.links.add([link])
