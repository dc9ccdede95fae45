"""Appliances behind an MQTT broker, directly or through Zigbee2MQTT."""

from pathlib import Path

from adapters.contract import Adapter, AdapterType
from adapters.mqtt.via import MqttSettings, MqttVia


def _create(settings: MqttSettings, _folder: Path) -> Adapter:
    from adapters.mqtt.adapter import MqttAdapter

    return MqttAdapter(settings)


ADAPTER_TYPE = AdapterType(MqttSettings, MqttVia, _create)
