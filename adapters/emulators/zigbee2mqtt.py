"""Zigbee2MQTT as its MQTT clients see it, with its optimistic state and its cache."""

import json
from dataclasses import dataclass, field
from typing import Any

from adapters.chromaticity import from_xy, to_xy
from adapters.emulators.mqtt_firmware import Say, in_its_own_time
from adapters.emulators.rig import Behaviour, EmulatedAppliance
from adapters.mqtt.client import Message
from adapters.points import Kind, State, Value, is_energised, main_point, switched

_BASE = "zigbee2mqtt"
_EXPOSES = {
    Kind.LIGHT: ("light", "state"),
    Kind.LOCK: ("lock", "state"),
    Kind.DOOR: ("lock", "state"),
    Kind.SHADE: ("cover", "position"),
    Kind.THERMOSTAT: ("climate", "system_mode"),
    Kind.AIR_CONDITIONER: ("climate", "system_mode"),
}


@dataclass
class _Node:
    appliance: EmulatedAppliance
    cache: dict[str, Any] = field(default_factory=dict)


class Zigbee2Mqtt:
    FILTERS = (f"{_BASE}/+/set", f"{_BASE}/+/get", f"{_BASE}/bridge/request/permit_join")

    def __init__(self, say: Say) -> None:
        self._say = say
        self._nodes: dict[str, _Node] = {}
        self.optimistic = True
        self.last_seen = False
        """Whether every frame from a device, a bare acknowledgement too, publishes the cache."""
        self.joining_for = 0
        self.waiting: dict[str, EmulatedAppliance] = {}
        """Devices that join once they are let in."""

    def add(self, name: str, appliance: EmulatedAppliance) -> None:
        appliance.via.update(profile="zigbee2mqtt", name=name)
        self._nodes[name] = _Node(appliance, _properties(appliance.kind, appliance.state))
        self.announce()

    def announce(self) -> None:
        if self._nodes:
            listed = [_listing(name, node.appliance.kind) for name, node in self._nodes.items()]
            self._publish("bridge/state", {"state": "online"}, retained=True)
            self._publish("bridge/devices", [{"type": "Coordinator"}, *listed], retained=True)
        for name in self._nodes:
            self.report(name, {})

    def report(self, name: str, properties: dict[str, Any]) -> None:
        """Publish these properties and, as with every message, the rest of the cache."""
        cache = self._nodes[name].cache
        cache.update(properties)
        self._publish(name, cache | ({"last_seen": "now"} if self.last_seen else {}))

    def _publish(self, topic: str, body: Any, *, retained: bool = False) -> None:
        self._say(Message(f"{_BASE}/{topic}", json.dumps(body).encode(), retained))

    def hear(self, message: Message) -> None:
        _, name, verb, *_ = message.topic.split("/")
        body = json.loads(message.payload)
        if name == "bridge":
            self._permit_join(body)
        elif name in self._nodes:
            act = self._set if verb == "set" else self._get
            in_its_own_time(self._nodes[name].appliance, lambda: act(name, body))
        else:
            self._complain(f"Entity '{name}' is unknown")

    def _complain(self, text: str) -> None:
        self._publish("bridge/logging", {"level": "error", "message": text, "namespace": "z2m"})

    def _set(self, name: str, body: dict[str, Any]) -> None:
        appliance = self._nodes[name].appliance
        wanted = _points(appliance.kind, body)
        if not appliance.command(wanted):
            if appliance.behaviour is Behaviour.REFUSING:
                key = next(iter(body))
                self._complain(f"Publish 'set' '{key}' to '{name}' failed: 'Status 'FAILURE''")
            return
        if self.last_seen:
            self.report(name, {})
        if self.optimistic and (assumed := _properties(appliance.kind, wanted)):
            self.report(name, assumed)

    def _get(self, name: str, body: dict[str, Any]) -> None:
        appliance = self._nodes[name].appliance
        truth = _properties(appliance.kind, appliance.state)
        for key in body.keys() & truth.keys():
            self.report(name, {each: truth[each] for each in truth.keys() & {key, f"lock_{key}"}})

    def _permit_join(self, request: dict[str, Any]) -> None:
        self.joining_for = request["time"]
        answer = {"status": "ok", "data": {"time": self.joining_for}}
        self._publish(
            "bridge/response/permit_join", answer | {"transaction": request["transaction"]}
        )
        while self.joining_for and self.waiting:
            name, appliance = self.waiting.popitem()
            self._publish(
                "bridge/event", {"type": "device_joined", "data": {"friendly_name": name}}
            )
            self.add(name, appliance)


def _points(kind: Kind, body: dict[str, Any]) -> dict[str, Value]:
    state: dict[str, Value] = {}
    for key, value in body.items():
        match key:
            case "state":
                state[main_point(kind)] = switched(main_point(kind), value in ("ON", "LOCK"))
            case "system_mode":
                state["power"] = switched("power", value != "off")
            case "warning":
                state["alarm"] = switched("alarm", value["mode"] != "stop")
            case "brightness":
                state[key] = round(value / 2.54)
            case "color":
                state["colour"] = from_xy((value["x"], value["y"]))
            case "position":
                state[key] = value
    return state


def _properties(kind: Kind, state: State) -> dict[str, Any]:
    properties: dict[str, Any] = {}
    for point, value in state.items():
        match point:
            case "power" if kind in (Kind.THERMOSTAT, Kind.AIR_CONDITIONER):
                properties["system_mode"] = "auto" if value == "on" else "off"
            case "power" | "valve":
                properties["state"] = "ON" if is_energised(point, value) else "OFF"
            case "lock":
                properties |= {"state": str(value).removesuffix("ed").upper(), "lock_state": value}
            case "brightness":
                properties[point] = round(int(value) * 2.54)
            case "colour":
                properties["color"] = dict(zip("xy", to_xy(str(value)), strict=True))
            case "position":
                properties[point] = value
    return properties


def _listing(name: str, kind: Kind) -> dict[str, Any]:
    exposed: dict[str, Any]
    if kind is Kind.SIREN:
        exposed = {"type": "composite", "name": "warning", "property": "warning", "access": 2}
    else:
        group, key = _EXPOSES.get(kind, ("switch", "state"))
        exposed = {"type": group, "features": [{"name": key, "property": key, "access": 7}]}
    description = kind.replace("_", " ")
    definition = {"vendor": "Emulated", "model": "E1", "description": description}
    return {"friendly_name": name, "definition": definition | {"exposes": [exposed]}}
