"""Staying connected to Home Assistant's broker."""

import asyncio

from adapters.contract import Unavailable
from adapters.mqtt.client import Message, MqttClient
from gateway.control.engine import Engine
from gateway.home_assistant.commands import Commands
from gateway.home_assistant.entities import OFFLINE, Entities
from gateway.home_assistant.publisher import Publisher
from gateway.part import Part
from gateway.web.status import Status

_FAULT = "home_assistant"
_FIRST_RETRY, _LONGEST_RETRY = 0.5, 10.0


class HomeAssistant(Part):
    def __init__(self, engine: Engine, status: Status) -> None:
        if engine.config.home_assistant is None:
            raise ValueError("home_assistant is not configured")
        self._engine, self._status, self._settings = engine, status, engine.config.home_assistant
        self._entities = Entities(engine.config, self._settings)
        self._delay = _FIRST_RETRY

    async def run(self) -> None:
        while True:
            try:
                await self._stay_connected()
            except* Unavailable as failures:
                if self._delay > _FIRST_RETRY:  # a broker that is straight back is no fault
                    cause: BaseException = failures
                    while isinstance(cause, ExceptionGroup):
                        cause = cause.exceptions[0]
                    self._engine.faults.report(_FAULT, f"Home Assistant is not told: {cause}")
            await asyncio.sleep(self._delay)
            self._delay = min(self._delay * 2, _LONGEST_RETRY)

    async def _stay_connected(self) -> None:
        will = Message(self._entities.availability, OFFLINE.encode(), retained=True)
        client, connected = MqttClient(self._settings, will=will), asyncio.Event()
        jobs = [Publisher(self._engine, self._status, client, self._entities).run]
        if self._settings.control:
            jobs.append(Commands(self._engine, client, self._entities).run)
        async with asyncio.TaskGroup() as group:
            group.create_task(client.run(connected.set), name="Home Assistant's broker")
            await connected.wait()
            self._delay = _FIRST_RETRY
            self._engine.faults.clear(_FAULT)
            for job in jobs:
                group.create_task(job(), name=job.__qualname__)
