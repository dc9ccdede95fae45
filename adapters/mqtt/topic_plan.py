"""The plan for an appliance that is described by Home Assistant's keys."""

from adapters.mqtt.codecs import Codec, Colour, Scaled, Text
from adapters.mqtt.keys import TopicKeys
from adapters.mqtt.plan import TWO_STATE_KEYS, Input, Output, Plan, two_state
from adapters.mqtt.templates import path_of
from adapters.points import Kind

_OPENING = (("OPEN", "CLOSE"), ("open", "closed"))
_DEFAULTS = {
    "power": (("ON", "OFF"), None),
    "alarm": (("ON", "OFF"), None),
    "valve": _OPENING,
    "position": _OPENING,
    "lock": (("LOCK", "UNLOCK"), ("LOCKED", "UNLOCKED")),
}
_ENDINGS = ("command_topic", "command_template", "state_topic", "value_template")
_OWN_TOPIC_KEYS = {
    "brightness": tuple(f"brightness_{ending}" for ending in _ENDINGS),
    "colour": tuple(f"rgb_{ending}" for ending in _ENDINGS),
    "volume": tuple(f"volume_{ending}" for ending in _ENDINGS),
    "text": tuple(f"text_{ending}" for ending in _ENDINGS),
    "position": (
        "set_position_topic",
        "set_position_template",
        "position_topic",
        "position_template",
    ),
}
_NEVER_RETAINED = (Kind.GAS_VALVE, Kind.HEATER, Kind.OVEN)


def topic_plan(via: TopicKeys, kind: Kind) -> Plan:
    """Raises ValueError with the fix."""
    point = via.driven_point(kind)
    _check(via, kind, point)
    outputs: dict[str, Output] = {}
    inputs: dict[str, Input] = {}
    path = path_of(via.value_template or via.state_value_template)

    def attach(point: str, codec: Codec, key: str | None) -> None:
        if via.command_topic:
            outputs[point] = Output(via.command_topic, codec, via.command_template, key)
        if via.state_topic:
            inputs[point] = Input(via.state_topic, codec, (key,) if key else path)

    in_json = via.message_schema == "json"
    if point in _DEFAULTS:
        attach(point, two_state(via, point, *_DEFAULTS[point]), "state" if in_json else None)
    else:
        attach(point, _codec(via, point), point if in_json else None)
    if in_json and kind is Kind.LIGHT:
        attach("brightness", _codec(via, "brightness"), "brightness")
        attach("colour", Colour(as_object=True), "color")

    for other, keys in _OWN_TOPIC_KEYS.items():
        command_topic, command_template, state_topic, template = (getattr(via, key) for key in keys)
        if command_topic:
            output = Output(command_topic, _codec(via, other), command_template)
            outputs[via.checked(other, kind)] = output
            inputs.pop(other, None)  # `open` does not say how far
        if state_topic:
            heard = Input(state_topic, _codec(via, other), path_of(template))
            inputs[via.checked(other, kind)] = heard
    if not outputs:
        raise ValueError("add command_topic, or profile: zigbee2mqtt with the device's name")

    # The broker hands our own messages back, and they prove nothing about the appliance.
    ours = {output.topic for output in outputs.values()} | {via.get_topic}
    inputs = {point: each for point, each in inputs.items() if each.topic not in ours}
    return Plan(outputs, inputs, askable=via.get_topic is not None)


def _codec(via: TopicKeys, point: str) -> Codec:
    match point:
        case "brightness":
            return Scaled(0, via.brightness_scale)
        case "position":
            return Scaled(via.position_closed, via.position_open)
        case "volume":
            return Scaled(0, 100)
        case "colour":
            return Colour()
    return Text()


def _check(via: TopicKeys, kind: Kind, point: str) -> None:
    every = set(TopicKeys.model_fields)
    via.refuse_keys(every - {"name", "property"}, "without profile: zigbee2mqtt")
    own = TWO_STATE_KEYS.get(point, ())
    foreign = {key for keys in TWO_STATE_KEYS.values() for key in keys} - set(own)
    via.refuse_keys(
        every - foreign, f"for {point}" + (f", which takes {', '.join(own)}" if own else "")
    )
    if via.message_schema == "json":
        templates = {"command_template", "value_template", "state_value_template"}
        via.refuse_keys(every - templates, "with schema: json")
    if via.position_open == via.position_closed:
        raise ValueError("position_open and position_closed must differ")
    if via.retain and (kind in _NEVER_RETAINED or not via.repeatable):
        raise ValueError("remove retain: the broker would repeat the command at every reconnection")
    reported_on = (via.state_topic, via.position_topic, via.brightness_state_topic)
    if not via.optimistic and any((each or "").startswith("zigbee2mqtt/") for each in reported_on):
        raise ValueError(
            "Zigbee2MQTT reports a command as done whether or not the appliance moved; "
            "use profile: zigbee2mqtt with the device's name, which asks the appliance"
        )
