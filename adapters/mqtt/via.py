"""The settings of the MQTT adapter and its appliances. Keys follow Home Assistant's."""

from adapters.contract import Abilities, AdapterSettings
from adapters.mqtt.broker import Broker
from adapters.mqtt.keys import TopicKeys
from adapters.mqtt.topic_plan import topic_plan
from adapters.mqtt.topics import Topic
from adapters.mqtt.zigbee2mqtt_plan import zigbee2mqtt_plan
from adapters.points import Kind


class MqttSettings(Broker, AdapterSettings):
    zigbee2mqtt_topic: Topic = "zigbee2mqtt"
    """Zigbee2MQTT's base topic."""


class MqttVia(TopicKeys):
    def abilities(self, kind: Kind) -> Abilities:
        if self.profile == "zigbee2mqtt":
            return zigbee2mqtt_plan(self, kind, "zigbee2mqtt").abilities(self)
        return topic_plan(self, kind).abilities(self)

    def address(self) -> str | None:
        if self.profile == "zigbee2mqtt":
            return f"zigbee2mqtt {self.name} {self.property or 'state'}"
        # One topic may serve several outputs that differ in their payloads.
        payloads = (self.command_template, self.payload_on, self.payload_open, self.payload_lock)
        return self.command_topic and " ".join(filter(None, (self.command_topic, *payloads)))
