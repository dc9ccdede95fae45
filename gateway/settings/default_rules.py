"""What `rules: default` means for each kind. `docs/rules.md` gives the same table with reasons."""

from collections.abc import Mapping
from typing import Any

from adapters.points import Kind

_DESTRUCTIVE = ["earthquake", "tsunami", "fire", "tornado", "landslide", "volcano", "evacuation"]
_OUTSIDE_AIR = ["hazmat", "radiological", "volcano", "fire", "air_quality", "shelter"]
_ACT_NOW = [*_DESTRUCTIVE, "hazmat", "radiological", "attack", "shelter"]


def _severe(hazards: list[str], **state: Any) -> dict[str, Any]:
    return {"when": {"hazard": hazards, "severity": "severe"}, "set": state}


_CUT_POWER = [_severe(_DESTRUCTIVE, power="off")]
_STOP_AIR = [_severe(_OUTSIDE_AIR, power="off")]
_ANNOUNCE = [
    {"when": {"severity": "severe"}, "set": {"power": "on", "text": "{headline}. {instruction}"}}
]
# An unlocked door lets intruders in, so only an order to get out now opens one.
_LET_OUT = [
    _severe(["attack", "shelter"], lock="locked"),
    _severe(["earthquake", "tsunami", "evacuation"], lock="unlocked"),
]

DEFAULT_RULES: Mapping[Kind, list[dict[str, Any]]] = {
    Kind.GAS_VALVE: [_severe(_DESTRUCTIVE, valve="closed")],
    Kind.WATER_VALVE: [_severe(["earthquake", "tsunami", "landslide"], valve="closed")],
    Kind.SIREN: [_severe(_ACT_NOW, alarm="on")],
    Kind.LIGHT: [_severe(_ACT_NOW, power="on")],
    Kind.SWITCH: _CUT_POWER,
    Kind.PLUG: _CUT_POWER,
    Kind.HEATER: _CUT_POWER,
    Kind.OVEN: _CUT_POWER,
    Kind.THERMOSTAT: _CUT_POWER,
    Kind.LOCK: _LET_OUT,
    Kind.DOOR: _LET_OUT,
    Kind.SHADE: [
        _severe(["earthquake", "tsunami", "fire", "evacuation"], position=100),
        _severe(["tornado", "cyclone", "hazmat", "radiological", "shelter"], position=0),
    ],
    Kind.FAN: _STOP_AIR,
    Kind.AIR_CONDITIONER: _STOP_AIR,
    Kind.TELEVISION: _ANNOUNCE,
    Kind.DISPLAY: _ANNOUNCE,
    Kind.SPEAKER: _ANNOUNCE,
}


def default_rules(kind: Kind, settable: frozenset[str]) -> list[dict[str, Any]]:
    """The kind's rules, without the data points that this appliance lacks."""
    rules = [
        rule | {"set": {point: value for point, value in rule["set"].items() if point in settable}}
        for rule in DEFAULT_RULES[kind]
    ]
    return [rule for rule in rules if rule["set"]]
