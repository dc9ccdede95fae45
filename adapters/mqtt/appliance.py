"""An appliance that speaks MQTT itself."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from adapters.contract import Device, Priority, Refused, Reporter, Silent, Unavailable
from adapters.mqtt.client import Message, MqttClient
from adapters.mqtt.codecs import fold
from adapters.mqtt.keys import TopicKeys
from adapters.mqtt.plan import DEADLINE, Plan
from adapters.mqtt.templates import follow, parse, path_of
from adapters.points import State, Value
from adapters.wired import excerpt

_STRAGGLERS = 0.5  # seconds; points with topics of their own are reported one after another


class BrokerDevice(Device):
    """What every MQTT appliance does: send a plan's messages, listen, and mind availability."""

    def __init__(self, client: MqttClient, via: TopicKeys, plan: Plan, report: Reporter) -> None:
        self._client = client
        self._via = via
        self._plan = plan
        self._report = report
        self._abilities = plan.abilities(via)
        self._patience = min(max(self._abilities.travel_time + 1, 4), DEADLINE - 1)
        self._messages = lru_cache(maxsize=4)(self._encode)
        self._offline: dict[str, str] = {}
        self._news = asyncio.Event()
        self._subscriptions: list[Callable[[], None]] = []

    def forget(self) -> None:
        """The connection has ended: nothing heard on it is evidence any longer."""
        self._offline.clear()
        self._discard_evidence()

    def _discard_evidence(self) -> None:
        self._news.set()

    def _listen(self, topic: str, handler: Callable[[Message], None]) -> None:
        self._subscriptions.append(self._client.subscribe(topic, handler, qos=0))

    def _set_offline(self, topic: str, offline: bool, who: str = "the appliance") -> None:
        if offline:
            self._offline[topic] = f"{who} is offline, says {topic}"
            self._discard_evidence()
        else:
            self._offline.pop(topic, None)

    def _require_online(self) -> None:
        self._client.require_connection()
        if self._offline:
            raise Silent(next(iter(self._offline.values())))

    def _values(self, message: Message) -> dict[str, Value | None]:
        """The points that a message mentions; None where it names no definite value."""
        return {
            point: heard.codec.decode(raw)
            for point, heard in self._plan.inputs.items()
            if heard.topic == message.topic and (raw := heard.pick(message.payload)) is not None
        }

    def _encode(self, items: tuple[tuple[str, Value], ...]) -> list[tuple[str, str]]:
        state = dict(items)
        if unknown := state.keys() - self._plan.outputs.keys():
            raise Refused(f"it has no topic for {', '.join(sorted(unknown))}")
        return self._plan.messages(state)

    async def _send(self, state: State) -> None:
        messages = self._messages(tuple(state.items()))
        self._client.require_connection()
        via = self._via
        try:
            for topic, payload in messages:
                await self._client.publish(topic, payload, qos=via.qos, retain=via.retain)
        except Unavailable as error:
            raise Silent(str(error)) from error  # it may have arrived all the same
        # It is sent regardless, as availability can be stale. Where a report can settle the
        # matter, it does; elsewhere the command must not pass for delivered.
        if not self._abilities.reads.issuperset(state):
            self._require_online()

    async def _wait_for_news(self, until: float) -> None:
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(until - time.monotonic()):
                await self._news.wait()
        self._client.require_connection()

    async def probe(self) -> State:
        if self._abilities.askable:
            return await self.read(Priority.BACKGROUND)
        self._require_online()
        return {}

    def close(self) -> None:
        while self._subscriptions:
            self._subscriptions.pop()()


class TopicDevice(BrokerDevice):
    def __init__(self, client: MqttClient, via: TopicKeys, plan: Plan, report: Reporter) -> None:
        super().__init__(client, via, plan, report)
        self._heard: dict[str, Value] = {}
        self._heard_at = 0.0
        self._commanded: frozenset[str] = frozenset()
        self._unclear: Message | None = None
        self._topics = sorted({each.topic for each in plan.inputs.values()})
        for topic in self._topics:
            self._listen(topic, self._on_state)
        if via.availability_topic:
            self._listen(via.availability_topic, self._on_availability)

    def _discard_evidence(self) -> None:
        self._heard.clear()
        self._unclear = None
        super()._discard_evidence()

    def _on_state(self, message: Message) -> None:
        values = self._values(message)
        definite = {point: value for point, value in values.items() if value is not None}
        # Clearing a retained topic reaches subscribers as a live, empty message.
        if not message.retained and (message.payload or definite):
            for point in values:
                self._heard.pop(point, None)
            self._heard |= definite
            if definite:
                self._heard_at = time.monotonic()
            self._unclear = None if definite else message
            self._news.set()
        if definite:
            self._report(definite)

    def _on_availability(self, message: Message) -> None:
        path = path_of(self._via.availability_template)
        raw = (
            follow(parse(message.payload), path)
            if path
            else message.payload.decode(errors="replace")
        )
        offline = fold(raw) == fold(self._via.payload_not_available)
        if offline or fold(raw) == fold(self._via.payload_available):
            self._set_offline(message.topic, offline)

    async def write(self, state: State, priority: Priority) -> None:
        self._discard_evidence()
        self._commanded = self._abilities.reads.intersection(state)
        await self._send(state)

    async def read(self, priority: Priority) -> State:
        self._client.require_connection()
        if not self._abilities.reads:
            return {}
        now = time.monotonic()
        if self._via.get_topic:
            self._discard_evidence()
            await self._client.publish(self._via.get_topic, self._via.payload_get)
        elif now - self._heard_at > self._abilities.travel_time + DEADLINE:
            self._heard.clear()  # too old to be an answer to any command
        while not self._heard and time.monotonic() < now + self._patience:
            await self._wait_for_news(now + self._patience)
        end = min(self._heard_at + _STRAGGLERS, now + self._patience)
        while not self._commanded.issubset(self._heard) and time.monotonic() < end:
            await self._wait_for_news(end)
        if self._heard:
            return dict(self._heard)
        self._require_online()
        if message := self._unclear:
            raise Silent(
                f"{message.topic} says {excerpt(message.payload)}, which is no known state"
            )
        if refused := self._client.refused.intersection(self._topics):
            raise Silent(f"the broker does not let this user subscribe to {min(refused)}")
        raise Silent(f"no report on {', '.join(self._topics)} within {self._patience:g} s")
