"""Every key of an MQTT appliance's `via:` block."""

from typing import Literal

from pydantic import Field

from adapters.mqtt.templates import CommandTemplate, ValueTemplate
from adapters.mqtt.topics import Topic
from adapters.schema import Keyword
from adapters.wired import DescribedVia


class TopicKeys(DescribedVia):
    profile: Keyword[Literal["topics", "zigbee2mqtt"]] = "topics"
    """`topics` takes Home Assistant's keys; `zigbee2mqtt` needs only `name`."""
    name: Topic | None = None
    """Zigbee2MQTT: the device's friendly name."""
    property: str | None = None
    """Zigbee2MQTT: the property that switches it, if not the usual one: `state_l2`, `alarm`."""

    command_topic: Topic | None = None
    """Where on, off, open, close, lock and unlock are sent."""
    command_template: CommandTemplate | None = None
    """Wraps the payload: '{"relay": "{{ value }}"}'."""
    state_topic: Topic | None = None
    """Where the appliance reports. Without it, commands are sent but never confirmed."""
    value_template: ValueTemplate | None = None
    """Picks the state out of JSON: "{{ value_json.state }}"."""
    state_value_template: ValueTemplate | None = None
    """The name that Home Assistant's lights use for value_template."""
    message_schema: Keyword[Literal["basic", "json"]] = Field("basic", alias="schema")
    """`json`: one JSON message carries state, brightness and color, as in Home Assistant."""
    get_topic: Topic | None = None
    """A message here makes the appliance report its state."""
    payload_get: str = ""
    """What is sent to get_topic."""
    optimistic: bool = False
    """True if the reported state only repeats the command: it is tracked, and confirms nothing."""
    qos: int = Field(1, ge=0, le=2)
    """The quality of service for commands."""
    retain: bool = False
    """Have the broker keep the last command for an appliance that connects later."""

    availability_topic: Topic | None = None
    """Where the appliance, or its last will, says whether it is online."""
    availability_template: ValueTemplate | None = None
    """Picks the availability out of JSON."""
    payload_available: str = "online"
    """Means that the appliance is online."""
    payload_not_available: str = "offline"
    """Means that the appliance is offline."""

    payload_on: str | None = None
    """Switches on. The default is ON."""
    payload_off: str | None = None
    """Switches off. The default is OFF."""
    state_on: str | None = None
    """Reported when on. The default is payload_on."""
    state_off: str | None = None
    """Reported when off. The default is payload_off."""
    payload_open: str | None = None
    """Opens a valve or shade. The default is OPEN."""
    payload_close: str | None = None
    """Closes a valve or shade. The default is CLOSE."""
    state_open: str | None = None
    """Reported when open. The default is open."""
    state_closed: str | None = None
    """Reported when closed. The default is closed."""
    payload_lock: str | None = None
    """Locks. The default is LOCK."""
    payload_unlock: str | None = None
    """Unlocks. The default is UNLOCK."""
    state_locked: str | None = None
    """Reported when locked. The default is LOCKED."""
    state_unlocked: str | None = None
    """Reported when unlocked. The default is UNLOCKED."""

    brightness_command_topic: Topic | None = None
    """Where brightness is sent."""
    brightness_command_template: CommandTemplate | None = None
    """Wraps the brightness."""
    brightness_state_topic: Topic | None = None
    """Where brightness is reported."""
    brightness_value_template: ValueTemplate | None = None
    """Picks the brightness out of JSON."""
    brightness_scale: int = Field(255, ge=1)
    """The number that stands for full brightness."""
    rgb_command_topic: Topic | None = None
    """Where colour is sent, as 255,0,0."""
    rgb_command_template: CommandTemplate | None = None
    """Wraps the colour."""
    rgb_state_topic: Topic | None = None
    """Where colour is reported."""
    rgb_value_template: ValueTemplate | None = None
    """Picks the colour out of JSON."""
    set_position_topic: Topic | None = None
    """Where a position is sent."""
    set_position_template: CommandTemplate | None = None
    """Wraps the position."""
    position_topic: Topic | None = None
    """Where the position is reported."""
    position_template: ValueTemplate | None = None
    """Picks the position out of JSON."""
    position_open: int = 100
    """The number that stands for fully open."""
    position_closed: int = 0
    """The number that stands for fully closed."""
    volume_command_topic: Topic | None = None
    """Where volume is sent, from 0 to 100."""
    volume_command_template: CommandTemplate | None = None
    """Wraps the volume."""
    volume_state_topic: Topic | None = None
    """Where volume is reported."""
    volume_value_template: ValueTemplate | None = None
    """Picks the volume out of JSON."""
    text_command_topic: Topic | None = None
    """Where text is sent, in UTF-8."""
    text_command_template: CommandTemplate | None = None
    """Wraps the text: '{"message": {{ value | tojson }} }'."""
    text_state_topic: Topic | None = None
    """Where the text on show is reported."""
    text_value_template: ValueTemplate | None = None
    """Picks the text out of JSON."""
