"""A broker with appliances on it: some speak MQTT themselves, some sit behind Zigbee2MQTT."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from pydantic import SecretStr

from adapters.contract import Unavailable
from adapters.emulators.mqtt_broker import LoopbackBroker
from adapters.emulators.mqtt_firmware import Firmware
from adapters.emulators.rig import EmulatedAppliance, Rig
from adapters.emulators.zigbee2mqtt import Zigbee2Mqtt
from adapters.mqtt.broker import Broker
from adapters.mqtt.client import Message, MqttClient
from adapters.points import Kind, State

PROFILES = ("topics", "askable", "one_way", "zigbee2mqtt")


class BrokerProcess(Protocol):
    url: str

    async def start(self) -> None: ...

    async def stop(self) -> None: ...


class MqttRig(Rig):
    """Plugging starts the broker and unplugging stops it. With none given, it runs its own."""

    def __init__(self, folder: Path, broker: BrokerProcess | None = None) -> None:
        super().__init__(folder)
        self._broker = broker or LoopbackBroker()
        self._address = Broker(url=SecretStr(self._broker.url))
        self._client = MqttClient(self._address)
        self._outbox: asyncio.Queue[Message] = asyncio.Queue()
        self._tasks: list[asyncio.Task[None]] = []
        self._firmware: dict[str, Firmware] = {}
        self._count = 0
        self.zigbee2mqtt = Zigbee2Mqtt(self._say)
        # Wildcards, so that an appliance added later is listening from that instant.
        for topic_filter in ("appliances/+/set/#", "appliances/+/get"):
            self._client.subscribe(topic_filter, self._on_message, qos=0)
        for topic_filter in self.zigbee2mqtt.FILTERS:
            self._client.subscribe(topic_filter, self.zigbee2mqtt.hear, qos=0)

    @property
    def settings(self) -> dict[str, Any]:
        return {"type": "mqtt", "url": self._broker.url}

    def add(self, kind: Kind, state: State, profile: str | None = None) -> EmulatedAppliance:
        if profile not in (None, *PROFILES):
            raise ValueError(
                f"no emulated MQTT profile {profile!r}; there are {', '.join(PROFILES)}"
            )
        self._count += 1
        name = f"{kind}-{self._count}"
        appliance = EmulatedAppliance(kind, dict(state))
        if profile == "zigbee2mqtt":
            self.zigbee2mqtt.add(name, appliance)
        else:
            self._firmware[name] = Firmware(f"appliances/{name}", appliance, profile, self._say)
            self._firmware[name].announce()
        return appliance

    def _on_message(self, message: Message) -> None:
        if firmware := self._firmware.get(message.topic.split("/")[1]):
            firmware.hear(message)

    def _say(self, message: Message) -> None:
        if self._client.connected:
            self._outbox.put_nowait(message)

    async def _speak(self) -> None:
        while True:
            message = await self._outbox.get()
            with suppress(Unavailable):
                await self._client.publish(
                    message.topic, message.payload, qos=0, retain=message.retained
                )
            self._outbox.task_done()

    async def plug(self) -> None:
        if self._tasks:
            return
        if not await self._is_running():
            await self._broker.start()
        ready: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        link = asyncio.create_task(
            self._client.run(lambda: ready.set_result(None)), name="mqtt rig"
        )
        self._outbox = asyncio.Queue()
        self._tasks = [link, asyncio.create_task(self._speak(), name="mqtt rig reports")]
        await asyncio.wait([link, ready], return_when=asyncio.FIRST_COMPLETED)
        if link.done():
            link.result()
        for firmware in self._firmware.values():
            firmware.announce()
        self.zigbee2mqtt.announce()
        await self.settle()

    async def settle(self) -> None:
        """Wait until the broker has everything that the appliances have said so far."""
        await self._outbox.join()
        await self._client.publish("appliances/settled", b"")

    async def _is_running(self) -> bool:
        try:
            _, writer = await asyncio.open_connection(self._address.host, self._address.port)
        except OSError:
            return False
        writer.close()
        return True

    async def unplug(self) -> None:
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._broker.stop()
