"""The release button and the opt-out switches.

A retained command is an old one, and would release each new emergency. MQTT 3.1.1 marks it as
retained only when it answers a subscription, not when it is first published or a bridge replays
it. So each command waits while the broker is asked whether it has kept one.
"""

import asyncio
import logging

from adapters.mqtt.client import Message, MqttClient
from gateway.alerts.model import quoted
from gateway.control.engine import Engine
from gateway.home_assistant.entities import PRESS, Entities

_BY = "Home Assistant"
_SWITCH = {"ON": True, "OFF": False}

log = logging.getLogger(__name__)


class Commands:
    """Lives for one connection, so that no command is kept over an outage."""

    def __init__(self, engine: Engine, client: MqttClient, entities: Entities) -> None:
        self._engine, self._client, self._entities = engine, client, entities
        self._waiting: dict[str, str] = {}
        self._retained: set[str] = set()
        self._heard = asyncio.Event()
        client.subscribe(entities.commands, self._hear)

    def _hear(self, message: Message) -> None:
        known = message.topic == self._entities.release or message.topic in self._entities.opt_outs
        if not (known and message.payload):
            return
        if message.retained:
            self._retained.add(message.topic)
        else:
            self._waiting[message.topic] = message.payload[:64].decode(errors="replace")
        self._heard.set()

    async def run(self) -> None:
        """Raises Unavailable."""
        while True:
            await self._heard.wait()
            self._heard.clear()
            batch, self._waiting = self._waiting, {}
            if batch:
                await self._ask_for_retained()
            while self._retained:
                topic = self._retained.pop()
                await self._client.publish(topic, b"", retain=True)
                batch.pop(topic, None)
                self._waiting.pop(topic, None)
                self._engine.record("rejected", f"a retained command on {topic} was discarded")
            for topic, payload in batch.items():
                await self._obey(topic, payload.strip().upper())

    async def _ask_for_retained(self) -> None:
        self._client.subscribe(self._entities.commands, lambda message: None)()
        # The broker answers in order: once it has acknowledged this, it has sent what it kept.
        await self._client.publish(self._entities.probe, b"")

    async def _obey(self, topic: str, word: str) -> None:
        if topic == self._entities.release and word == PRESS:
            await self._engine.release(None, _BY)
        elif topic in self._entities.opt_outs and word in _SWITCH:
            await self._engine.set_opt_out(self._entities.opt_outs[topic], _SWITCH[word], _BY)
        else:
            log.info("%s is no command for %s", quoted(word), topic)
