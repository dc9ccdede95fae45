"""An appliance that speaks MQTT itself, with a pair of topics for each point as ESPHome has."""

import asyncio
from collections.abc import Callable

from adapters.emulators.rig import Behaviour, EmulatedAppliance
from adapters.mqtt.client import Message
from adapters.points import POINTS_OF, Value, main_point

Say = Callable[[Message], None]

_COMMANDS = {
    "ON": "on",
    "OFF": "off",
    "OPEN": "open",
    "CLOSE": "closed",
    "LOCK": "locked",
    "UNLOCK": "unlocked",
}
_TOPIC_KEYS = {
    "position": ("set_position_topic", "position_topic"),
    "brightness": ("brightness_command_topic", "brightness_state_topic"),
    "colour": ("rgb_command_topic", "rgb_state_topic"),
    "volume": ("volume_command_topic", "volume_state_topic"),
    "text": ("text_command_topic", "text_state_topic"),
}


def in_its_own_time(appliance: EmulatedAppliance, act: Callable[[], None]) -> None:
    """Act at once, late or never, as the appliance's behaviour has it."""
    if appliance.behaviour is Behaviour.SLOW:
        asyncio.get_running_loop().call_later(appliance.delay, act)
    elif appliance.behaviour is not Behaviour.MUTE:
        act()


class Firmware:
    def __init__(
        self, root: str, appliance: EmulatedAppliance, profile: str | None, say: Say
    ) -> None:
        self._root = root
        self._appliance = appliance
        self._say = say
        self._reports = profile != "one_way"
        self._commands: dict[str, str] = {}
        self._states: dict[str, str] = {}
        for point in POINTS_OF[appliance.kind]:
            if point != main_point(appliance.kind) and point not in appliance.state:
                continue
            command_key, state_key = _TOPIC_KEYS.get(point, ("command_topic", "state_topic"))
            suffix = f"/{point}" if point in _TOPIC_KEYS else ""
            appliance.via[command_key] = f"{root}/set{suffix}"
            self._commands[f"{root}/set{suffix}"] = point
            if self._reports:
                appliance.via[state_key] = self._states[point] = f"{root}/state{suffix}"
        if profile == "askable":
            appliance.via["get_topic"] = f"{root}/get"
        appliance.on_change.append(self.announce)

    def announce(self) -> None:
        if self._appliance.behaviour is Behaviour.MUTE:
            return
        for point, topic in self._states.items():
            if point in self._appliance.state:
                payload = _spell(point, self._appliance.state[point])
                self._say(Message(topic, payload.encode(), retained=True))

    def hear(self, message: Message) -> None:
        in_its_own_time(self._appliance, lambda: self._act(message))

    def _act(self, message: Message) -> None:
        if message.topic == f"{self._root}/get":
            self.announce()
            return
        try:
            point = self._commands[message.topic]
            value = _understand(point, message.payload.decode())
        except (KeyError, ValueError):
            return
        # MQTT has no way to say no: one that refuses says nothing. A stuck one says where it is.
        if self._appliance.command({point: value}) and self._appliance.behaviour is Behaviour.STUCK:
            self.announce()


def _understand(point: str, payload: str) -> Value:
    match point:
        case "text":
            return payload
        case "colour":
            return "#" + bytes(map(int, payload.split(","))).hex()
        case "brightness":
            return round(int(payload) / 2.55)
        case "position" | "volume":
            return int(payload)
    return _COMMANDS[payload]


def _spell(point: str, value: Value) -> str:
    match point:
        case "colour":
            return ",".join(map(str, bytes.fromhex(str(value)[1:])))
        case "brightness":
            return str(round(int(value) * 2.55))
        case "power" | "alarm" | "lock":
            return str(value).upper()
    return str(value)
