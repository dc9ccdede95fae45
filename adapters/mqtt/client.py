"""The project's one MQTT client, for appliances, warnings, oneM2M and Home Assistant alike."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage

from adapters.contract import Unavailable
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.mqtt.topics import check_filter, check_topic, has_wildcard, matches
from adapters.tls import cause_of, client_context

log = logging.getLogger(__name__)

CONNECT_TIMEOUT = 10.0
TICK = 4.0
_FILTERS_PER_PACKET = 8  # the most that AWS IoT takes


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool = False
    """Received: it comes from the broker's store and may be of any age. As a will: store it."""


Handler = Callable[[Message], None]


class MqttClient:
    """Holds subscriptions across connections, and nothing else: every session is a clean one."""

    def __init__(self, broker: Broker, *, will: Message | None = None) -> None:
        self._broker = broker
        self._label = broker.label
        self._will = will
        self._client_id = broker.client_id or f"pws-gateway-{secrets.token_hex(5)}"
        self._exact: dict[str, list[Handler]] = {}
        self._wild: dict[str, list[Handler]] = {}
        self._qos: dict[str, int] = {}
        self._connection: Connection | None = None
        self.refused: set[str] = set()
        """Filters that the broker would not let this user subscribe to."""

    @property
    def connected(self) -> bool:
        return self._connection is not None and not self._connection.ended.is_set()

    def require_connection(self) -> Connection:
        if self._connection is None or self._connection.ended.is_set():
            raise Unavailable(f"the broker {self._label} is not connected")
        return self._connection

    def subscribe(self, topic_filter: str, handler: Handler, *, qos: int = 1) -> Callable[[], None]:
        """Call `handler` with each matching message, until the returned function is called."""
        table = self._wild if has_wildcard(check_filter(topic_filter)) else self._exact
        entry = partial(handler)  # an object of its own, so that one handler can subscribe twice
        table.setdefault(topic_filter, []).append(entry)
        self._qos[topic_filter] = max(qos, self._qos.get(topic_filter, 0))
        if self.connected:  # also for a known filter: the new handler needs what is retained
            self._request([topic_filter])

        def unsubscribe() -> None:
            if entry not in table.get(topic_filter, ()):
                return
            table[topic_filter].remove(entry)
            if not table[topic_filter]:
                del table[topic_filter], self._qos[topic_filter]
                self.refused.discard(topic_filter)
                if self.connected:
                    self.require_connection().paho.unsubscribe(topic_filter)

        return unsubscribe

    async def publish(
        self, topic: str, payload: str | bytes, *, qos: int = 1, retain: bool = False
    ) -> None:
        """Send now, and wait for the broker to acknowledge. Raises ValueError for a bad topic."""
        connection = self.require_connection()
        if isinstance(payload, str):
            payload = payload.encode(errors="replace")
        mid = connection.publish(check_topic(topic), payload, qos, retain)
        if mid is None:
            raise Unavailable(f"the broker {self._label} has too many messages outstanding")
        if qos:
            await connection.expect(mid)

    async def run(self, ready: Callable[[], None]) -> None:
        """Hold one connection. Raises Unavailable when it cannot be made, or is lost."""
        connection = Connection(self._label, self._client_id, self._deliver)
        try:
            await self._open(connection)
            ready()
            while not connection.ended.is_set():
                with suppress(TimeoutError):
                    async with asyncio.timeout(TICK):
                        await connection.ended.wait()
                connection.tick()
            raise Unavailable(connection.reason)
        finally:
            self._connection = None
            connection.close(goodbye=self._will is None)

    async def _open(self, connection: Connection) -> None:
        broker = self._broker
        connection.paho.username_pw_set(*broker.credentials())
        if will := self._will:
            connection.paho.will_set(will.topic, will.payload, 1, will.retained)
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                files = broker.ca_file, broker.cert_file, broker.key_file
                tls = await asyncio.to_thread(client_context, *files) if broker.tls else None
                await asyncio.get_running_loop().create_connection(
                    lambda: connection, broker.host, broker.port, ssl=tls, happy_eyeballs_delay=0.25
                )
                await connection.greet(broker.host, broker.port)
                self._connection = connection
                filters, size = list(self._qos), _FILTERS_PER_PACKET
                groups = [filters[at : at + size] for at in range(0, len(filters), size)]
                for acknowledged in [self._request(group) for group in groups]:
                    await acknowledged
                await asyncio.sleep(0)  # so that `refused` is complete when `ready` is called
                if connection.ended.is_set():
                    raise Unavailable(connection.reason)
        except OSError as error:
            raise Unavailable(
                f"cannot reach the broker {self._label}: {cause_of(error)}"
            ) from error

    def _request(self, filters: list[str]) -> asyncio.Future[Any]:
        def note_refusals(answer: asyncio.Future[Any]) -> None:
            if answer.cancelled() or answer.exception():
                return
            self.refused.difference_update(filters)
            for topic_filter, code in zip(filters, answer.result(), strict=False):
                if code.is_failure:
                    self.refused.add(topic_filter)
                    log.warning("%s refused the subscription to %s", self._label, topic_filter)

        connection = self.require_connection()
        _, mid = connection.paho.subscribe([(each, self._qos[each]) for each in filters])
        acknowledged = connection.expect(mid or 0)
        acknowledged.add_done_callback(note_refusals)
        return acknowledged

    def _deliver(self, received: MQTTMessage) -> None:
        message = Message(received.topic, bytes(received.payload), bool(received.retain))
        handlers = list(self._exact.get(message.topic, ()))
        for topic_filter, more in self._wild.items():
            if matches(topic_filter, message.topic):
                handlers += more
        for handler in handlers:
            try:
                handler(message)
            except Exception:  # one listener's fault must not cost the others their connection
                log.exception("a message on %r could not be handled", message.topic)
