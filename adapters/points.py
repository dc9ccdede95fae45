"""Kinds of appliance, and the data points that can be set on and read from them."""

import re
from collections.abc import Mapping
from enum import StrEnum

Value = str | int
State = Mapping[str, Value]


class Kind(StrEnum):
    GAS_VALVE = "gas_valve"
    WATER_VALVE = "water_valve"
    SIREN = "siren"
    LIGHT = "light"
    SWITCH = "switch"
    PLUG = "plug"
    LOCK = "lock"
    DOOR = "door"
    SHADE = "shade"
    FAN = "fan"
    HEATER = "heater"
    OVEN = "oven"
    AIR_CONDITIONER = "air_conditioner"
    THERMOSTAT = "thermostat"
    TELEVISION = "television"
    DISPLAY = "display"
    SPEAKER = "speaker"


# Each two-state point, with the value that an energised relay stands for first.
BINARY: Mapping[str, tuple[str, str]] = {
    "power": ("on", "off"),
    "valve": ("open", "closed"),
    "lock": ("locked", "unlocked"),
    "alarm": ("on", "off"),
}
PERCENT = ("position", "brightness", "volume")
POINTS = (*BINARY, *PERCENT, "colour", "text")

# What each kind can mean. The first point is the one that a plain relay drives.
POINTS_OF: Mapping[Kind, tuple[str, ...]] = dict.fromkeys(Kind, ("power",)) | {
    Kind.GAS_VALVE: ("valve",),
    Kind.WATER_VALVE: ("valve",),
    Kind.SIREN: ("alarm", "volume"),
    Kind.LIGHT: ("power", "brightness", "colour"),
    Kind.LOCK: ("lock",),
    Kind.DOOR: ("lock", "position"),
    Kind.SHADE: ("position",),
    Kind.TELEVISION: ("power", "volume", "text"),
    Kind.DISPLAY: ("power", "text", "brightness"),
    Kind.SPEAKER: ("power", "volume", "text"),
}

_COLOURS = {
    "red": "#ff0000",
    "orange": "#ff8000",
    "amber": "#ffbf00",
    "yellow": "#ffff00",
    "green": "#00ff00",
    "cyan": "#00ffff",
    "blue": "#0000ff",
    "purple": "#8000ff",
    "magenta": "#ff00ff",
    "white": "#ffffff",
}
_SYNONYMS = {
    "true": "on",
    "yes": "on",
    "false": "off",
    "no": "off",
    "close": "closed",
    "shut": "closed",
    "opened": "open",
    "lock": "locked",
    "unlock": "unlocked",
}
_PERCENT_TOLERANCE = 2  # devices round to their own scale, and motors stop a little short
_CHANNEL_TOLERANCE = 24  # a colour comes back through the lamp's own colour space


def main_point(kind: Kind) -> str:
    """The point that a relay, coil or on/off cluster drives on this kind of appliance."""
    return POINTS_OF[kind][0]


def switched(point: str, energised: bool) -> Value:
    """The value of `point` when a relay is on or off. A relay opens a shade fully or not at all."""
    if point in BINARY:
        return BINARY[point][0 if energised else 1]
    return 100 if energised else 0


def is_energised(point: str, value: Value) -> bool:
    """Whether a relay must be on for `point` to have `value`."""
    return value == BINARY[point][0] if point in BINARY else value != 0


def normalise(point: str, value: object) -> Value:
    """The one spelling of a value that a person wrote. Raises ValueError with the fix."""
    if point == "text":
        return "" if value is None else str(value)
    text = str(value).strip().lower()
    if point in BINARY:
        text = _SYNONYMS.get(text, text)
        if text in BINARY[point]:
            return text
        raise ValueError(f"{point} is {' or '.join(BINARY[point])}, not {value!r}")
    if point in PERCENT:
        if point == "position":
            text = {"open": "100", "closed": "0"}.get(_SYNONYMS.get(text, text), text)
        if (match := re.fullmatch(r"(\d{1,3})(\.0*)?\s*%?", text)) and int(match[1]) <= 100:
            return int(match[1])
        raise ValueError(f"{point} is a whole number from 0 to 100, not {value!r}")
    if point == "colour":
        if match := re.fullmatch(r"#?([0-9a-f]{6})", _COLOURS.get(text, text)):
            return f"#{match[1]}"
        raise ValueError(f'colour is "#rrggbb" in quotes or one of {", ".join(_COLOURS)}')
    raise ValueError(f"{point!r} is no data point; there are {', '.join(POINTS)}")


def agrees(point: str, wanted: Value, reported: Value | None) -> bool:
    """Whether a reported value shows that `wanted` was reached. Two-state points are exact."""
    if wanted == reported:
        return True
    if point in PERCENT and isinstance(wanted, int) and isinstance(reported, int):
        return abs(wanted - reported) <= _PERCENT_TOLERANCE
    if point == "colour" and isinstance(wanted, str) and isinstance(reported, str):
        channels = zip(bytes.fromhex(wanted[1:]), bytes.fromhex(reported[1:]), strict=True)
        return all(abs(a - b) <= _CHANNEL_TOLERANCE for a, b in channels)
    return False


def describe(state: State) -> str:
    """`valve closed, brightness 80`."""
    return ", ".join(f"{point} {value}" for point, value in state.items())
