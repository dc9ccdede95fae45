"""Keeping the broker's retained messages equal to the gateway's entities and state."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import aclosing
from typing import Any

from adapters.mqtt.client import Message, MqttClient
from gateway.control.engine import Engine
from gateway.home_assistant.entities import ONLINE, Entities
from gateway.web.pacing import statuses
from gateway.web.status import Status

_REFRESH = 300.0  # a fault can be reworded without anybody being told
_AT_ONCE = 20


class Publisher:
    """Lives for one connection, since a broker that restarts may have forgotten everything."""

    def __init__(
        self, engine: Engine, status: Status, client: MqttClient, entities: Entities
    ) -> None:
        self._engine, self._status, self._client, self._entities = engine, status, client, entities
        self._sent: dict[str, Any] = {}
        self._found: set[str] = set()
        self._must_announce = True
        client.subscribe(entities.birth, self._on_birth)
        client.subscribe(entities.announced, self._on_own, qos=0)
        client.subscribe(entities.appliance_states, self._on_own, qos=0)

    def _on_birth(self, message: Message) -> None:
        if not message.retained and message.payload.strip().lower() == ONLINE.encode():
            self._must_announce = True
            self._engine.changed()

    def _on_own(self, message: Message) -> None:
        """What an earlier run left on the broker may be for an appliance that has since gone."""
        if message.retained and message.payload:
            self._found.add(message.topic)
            self._engine.changed()

    async def run(self) -> None:
        """Raises Unavailable."""
        discovery = await asyncio.to_thread(self._entities.discovery)
        async with aclosing(statuses(self._engine, self._status, _REFRESH)) as documents:
            async for status in documents:
                announce, self._must_announce = self._must_announce, False
                if announce:
                    self._sent = {}
                    await self._publish(discovery)
                states = self._entities.states(self._status() if announce else status)
                await self._publish({t: s for t, s in states.items() if self._sent.get(t) != s})
                self._sent = states
                if announce:  # only now, or state from before a stop would pass for current
                    await self._client.publish(self._entities.availability, ONLINE, retain=True)
                found, self._found = self._found, set()
                await self._publish(dict.fromkeys(found - discovery.keys() - states.keys()))

    async def _publish(self, messages: Mapping[str, Any]) -> None:
        """In small groups, between which appliances have their turn. None erases a topic."""
        topics = list(messages)
        for at in range(0, len(topics), _AT_ONCE):
            async with asyncio.TaskGroup() as group:
                for topic in topics[at : at + _AT_ONCE]:
                    payload = "" if messages[topic] is None else json.dumps(messages[topic])
                    group.create_task(self._client.publish(topic, payload, retain=True), name=topic)
