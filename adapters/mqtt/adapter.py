"""One broker and the appliances behind it."""

from collections.abc import AsyncIterator, Callable
from weakref import WeakSet

from adapters.contract import Adapter, Device, Found, Reporter
from adapters.mqtt.appliance import BrokerDevice, TopicDevice
from adapters.mqtt.client import MqttClient
from adapters.mqtt.discovery import discover
from adapters.mqtt.topic_plan import topic_plan
from adapters.mqtt.via import MqttSettings, MqttVia
from adapters.mqtt.zigbee2mqtt import Zigbee2MqttDevice
from adapters.points import Kind


class MqttAdapter(Adapter):
    def __init__(self, settings: MqttSettings) -> None:
        self._client = MqttClient(settings)
        self._base = settings.zigbee2mqtt_topic.rstrip("/")
        self._devices: WeakSet[BrokerDevice] = WeakSet()

    async def run(self, ready: Callable[[], None]) -> None:
        try:
            await self._client.run(ready)
        finally:
            for device in self._devices:
                device.forget()

    def device(self, via: MqttVia, kind: Kind, report: Reporter) -> Device:
        device: BrokerDevice
        if via.profile == "zigbee2mqtt":
            device = Zigbee2MqttDevice(self._client, via, kind, self._base, report)
        else:
            device = TopicDevice(self._client, via, topic_plan(via, kind), report)
        self._devices.add(device)
        return device

    def discover(self, seconds: float, *, pair: bool) -> AsyncIterator[Found]:
        return discover(self._client, self._base, seconds, pair=pair)
