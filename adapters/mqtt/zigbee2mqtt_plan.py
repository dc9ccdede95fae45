"""The plan for a device that Zigbee2MQTT drives."""

from dataclasses import dataclass
from typing import Any

from adapters.chromaticity import from_xy, to_xy
from adapters.mqtt.codecs import Codec, Scaled, TwoState, fold
from adapters.mqtt.keys import TopicKeys
from adapters.mqtt.plan import TWO_STATE_KEYS, Input, Output, Plan, two_state
from adapters.mqtt.templates import follow, parse
from adapters.points import Kind, Value

BURST = 20  # seconds; some sirens ignore stop, and a dead gateway sends none
_RENEWAL = 8.0
_LEVELS = ("low", "medium", "high", "very_high")
_USUAL_MODES = {Kind.THERMOSTAT: "heat", Kind.AIR_CONDITIONER: "cool"}
_KEYS = {"profile", "name", "property", "optimistic", "qos", "position_open", "position_closed"}


@dataclass
class _Chromaticity:
    asked: str | None = None

    def encode(self, value: Value) -> dict[str, float]:
        self.asked = str(value)
        return {axis: round(each, 4) for axis, each in zip("xy", to_xy(self.asked), strict=True)}

    def decode(self, raw: Any) -> Value | None:
        x, y = follow(raw, ("x",)), follow(raw, ("y",))
        if all(isinstance(each, int | float) and 0 <= each <= 1 for each in (x, y)):
            return from_xy((x, y), self.asked)
        return None


@dataclass
class _SystemMode:
    """Any mode but `off` is on, and switching on returns to the last such mode."""

    running: str

    def encode(self, value: Value) -> str:
        return self.running if value == "on" else "off"

    def decode(self, raw: Any) -> Value | None:
        if not isinstance(raw, str) or not raw:
            return None
        if fold(raw) == "off":
            return "off"
        self.running = raw
        return "on"


@dataclass
class SirenWarning:
    """The `warning` property, whose level is the siren's volume."""

    volume: int = 100

    def encode(self, value: Value) -> dict[str, Any]:
        if value == "off":
            return {"mode": "stop", "level": "low", "strobe": False, "duration": 0}
        level = _LEVELS[max(self.volume - 1, 0) // 25]
        return {"mode": "emergency", "level": level, "strobe": True, "duration": BURST}

    def decode(self, raw: Any) -> Value | None:
        """The cluster has no attribute that says whether it sounds."""
        return None


def zigbee2mqtt_plan(via: TopicKeys, kind: Kind, base: str) -> Plan:
    """Raises ValueError with the fix."""
    point = via.driven_point(kind)
    if point not in TWO_STATE_KEYS:
        raise ValueError(f"Zigbee2MQTT cannot drive {point} alone; remove point")
    payload_keys = () if point == "position" else TWO_STATE_KEYS[point]
    via.refuse_keys({*_KEYS, *payload_keys}, f"for {point} with profile: zigbee2mqtt")
    if not via.name:
        raise ValueError("add name: the device's friendly name in Zigbee2MQTT")
    if via.position_open == via.position_closed:
        raise ValueError("position_open and position_closed must differ")
    topic = f"{base}/{via.name}"
    outputs: dict[str, Output] = {}
    inputs: dict[str, Input] = {}

    def attach(point: str, codec: Codec, key: str, reported_as: str | None) -> None:
        outputs[point] = Output(f"{topic}/set", codec, key=key)
        if reported_as:
            inputs[point] = Input(topic, codec, (reported_as,))

    key = via.property or _usual_property(kind, point)
    codec = _codec(via, kind, point, key)
    if key == "warning":
        attach(point, codec, key, None)
        if isinstance(codec, SirenWarning):
            attach("volume", codec, key, None)
        return Plan(outputs, inputs, askable=False, renew_every=_RENEWAL)
    # A lock's `state` says UNLOCK for a jammed bolt too.
    attach(point, codec, key, "lock_state" if (point, key) == ("lock", "state") else key)
    if kind is Kind.LIGHT:
        endpoint = key.removeprefix("state") if key.startswith("state_") else ""
        attach("brightness", Scaled(0, 254), f"brightness{endpoint}", f"brightness{endpoint}")
        attach("colour", _Chromaticity(), f"color{endpoint}", f"color{endpoint}")
    return Plan(outputs, inputs, askable=True)


def _usual_property(kind: Kind, point: str) -> str:
    if kind in _USUAL_MODES:
        return "system_mode"
    return {"alarm": "warning", "position": "position"}.get(point, "state")


def _codec(via: TopicKeys, kind: Kind, point: str, key: str) -> Codec:
    if point == "position":
        return Scaled(via.position_closed, via.position_open)
    customised = via.model_fields_set.intersection(TWO_STATE_KEYS[point])
    if key == "system_mode" and not customised:
        return _SystemMode(_USUAL_MODES.get(kind, "heat"))
    if key == "warning" and not customised:
        return SirenWarning()
    if key == "warning":
        codec = two_state(via, point, [SirenWarning().encode(value) for value in ("on", "off")])
    elif key == "system_mode":
        codec = two_state(via, point, (_USUAL_MODES.get(kind, "heat"), "off"))
    elif point == "lock":
        states = ("locked", "unlocked") if key == "state" else None
        codec = two_state(via, point, ("LOCK", "UNLOCK"), states)
    else:
        codec = two_state(via, point, (True, False) if key == "alarm" else ("ON", "OFF"))
    on, off = map(_typed, codec.commands)
    return TwoState(point, (on, off), codec.states)


def _typed(payload: Any) -> Any:
    """YAML gives text; `true`, `3` and `{"mode": "fire"}` are meant as JSON."""
    parsed = parse(payload.encode()) if isinstance(payload, str) else None
    return payload if parsed is None else parsed
