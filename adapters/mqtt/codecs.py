"""How one data point's value is spelt in a message, in both directions."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from adapters.points import Value, is_energised, normalise
from adapters.wired import plain_text


class Codec(Protocol):
    def encode(self, value: Value) -> Any:
        """Text, or anything else that JSON can hold."""

    def decode(self, raw: Any) -> Value | None:
        """None for what is no definite value, such as `closing` or `jammed`."""


def as_text(raw: Any) -> str:
    return raw if isinstance(raw, str) else json.dumps(raw)


def fold(raw: Any) -> str:
    """One spelling for `ON`, `on`, `"On"` and a trailing line break."""
    return as_text(raw).strip().strip('"\x00').casefold()


@dataclass(frozen=True)
class TwoState:
    point: str
    commands: tuple[Any, Any]
    """For on, open or locked; then for the opposite."""
    states: Mapping[str, Value]

    def encode(self, value: Value) -> Any:
        return self.commands[0 if is_energised(self.point, value) else 1]

    def decode(self, raw: Any) -> Value | None:
        return self.states.get(fold(raw))


@dataclass(frozen=True)
class Scaled:
    empty: int
    full: int

    def encode(self, value: Value) -> int:
        return round(self.empty + int(value) * (self.full - self.empty) / 100)

    def decode(self, raw: Any) -> Value | None:
        try:
            percent = (float(fold(raw)) - self.empty) * 100 / (self.full - self.empty)
        except ValueError:
            return None
        # 255 on a scale of 100 is how many motors say that they do not know.
        return round(percent) if math.isfinite(percent) and 0 <= round(percent) <= 100 else None


@dataclass(frozen=True)
class Colour:
    as_object: bool = False

    def encode(self, value: Value) -> Any:
        channels = bytes.fromhex(str(value)[1:])
        if self.as_object:
            return dict(zip("rgb", channels, strict=True))
        return ",".join(map(str, channels))

    def decode(self, raw: Any) -> Value | None:
        try:
            if isinstance(raw, dict):
                raw = [raw[channel] for channel in "rgb"]
            if isinstance(raw, str) and "," in raw:
                raw = raw.split(",")
            if isinstance(raw, list):
                raw = bytes(map(int, raw)).hex()
            return normalise("colour", raw)
        except (ValueError, TypeError, KeyError, OverflowError):
            return None


class Text:
    def encode(self, value: Value) -> str:
        return plain_text(str(value))

    def decode(self, raw: Any) -> Value | None:
        return as_text(raw)
