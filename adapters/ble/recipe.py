"""One data point of the `gatt` profile: the bytes that a user writes down in YAML."""

import re
from typing import Annotated, Self
from uuid import UUID

from pydantic import AfterValidator, Field, model_validator

from adapters.points import BINARY, PERCENT, Value, normalise
from adapters.schema import Integer, Section
from adapters.wired import plain_text

_SLOT = "{value}"
_LONGEST_VALUE = 512  # of any characteristic


def full_uuid(text: str) -> str:
    digits = re.sub(r"^0x|-", "", text.strip().lower())
    if re.fullmatch(r"[0-9a-f]{4}|[0-9a-f]{8}", digits):
        digits = digits.zfill(8) + "00001000800000805f9b34fb"
    if not re.fullmatch(r"[0-9a-f]{32}", digits):
        raise ValueError("a UUID is four hex digits, like fff3, or all 32")
    return str(UUID(digits))


def _pattern(text: str) -> str:
    compact = re.sub(r"0x|[\s:,]", "", text.lower())
    if not re.fullmatch(r"([0-9a-f]{2}|\?\?|\{value\})+", compact) or compact.count(_SLOT) > 1:
        raise ValueError('write bytes as pairs of hex digits, like "7e 00 {value} ef"')
    return compact


Uuid = Annotated[str, AfterValidator(full_uuid)]
Pattern = Annotated[str, AfterValidator(_pattern)]
Patterns = dict[str, Pattern] | Pattern


class Recipe(Section):
    """How one data point is written, and how it is read back if it can be."""

    write: Uuid
    """The characteristic that takes commands."""
    send: Patterns
    """Bytes for each value, like {on: "01", off: "00"}, or one pattern that holds {value}."""
    read: Uuid | None = None
    """A characteristic that holds the state."""
    notify: Uuid | None = None
    """A characteristic that notifies the state after `ask` is written."""
    ask: Pattern | None = None
    """The bytes that ask for the state."""
    expect: Patterns | None = None
    """How the state starts, in the form of `send`; ?? is any byte."""
    scale: Annotated[Integer, Field(ge=1, le=255)] = 100
    """The byte that stands for 100 per cent."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.read and self.notify:
            raise ValueError("give read or notify, not both")
        if bool(self.read or self.notify) != bool(self.expect):
            raise ValueError("to read the state back, give expect and one of read and notify")
        if self.notify and not self.ask:
            raise ValueError("notify needs ask: the bytes that make the appliance answer")
        if any("?" in p for p in _each(self.send)) or re.search(r"[?{]", self.ask or ""):
            raise ValueError("?? belongs in expect, and ask is plain bytes")
        return self

    def check(self, point: str) -> None:
        """Raises ValueError unless the patterns suit this data point."""
        for key, patterns in (("send", self.send), ("expect", self.expect)):
            if patterns is None:
                continue
            if point not in BINARY:
                if not isinstance(patterns, str) or _SLOT not in patterns:
                    raise ValueError(f"{point}.{key} is one pattern that holds {_SLOT}")
            elif (
                isinstance(patterns, str)
                or sorted(str(normalise(point, name)) for name in patterns) != sorted(BINARY[point])
                or any(_SLOT in pattern for pattern in patterns.values())
            ):
                raise ValueError(f"{point}.{key} needs bytes for {' and '.join(BINARY[point])}")
        if isinstance(self.expect, dict):
            pairs = zip(*(re.findall("..", p) for p in self.expect.values()), strict=False)
            if all(a == b or "??" in (a, b) for a, b in pairs):
                raise ValueError(f"{point}.expect must differ in a byte, or one reply means both")
        if point == "text" and self.expect:
            raise ValueError("text cannot be read back; remove text.expect")

    def encode(self, point: str, value: Value) -> bytes:
        if isinstance(self.send, dict):
            return bytes.fromhex({normalise(point, k): v for k, v in self.send.items()}[value])
        if point in PERCENT:
            digits = f"{round(int(value) * self.scale / 100):02x}"
        elif point == "colour":
            digits = str(value)[1:]
        else:  # a control character in a warning's text could end the frame and start another
            room = _LONGEST_VALUE - len(self.send.replace(_SLOT, "")) // 2
            text = plain_text(str(value), newline=" ").encode()[:room]
            digits = text.decode(errors="ignore").encode().hex()
        return bytes.fromhex(self.send.replace(_SLOT, digits))

    def decode(self, point: str, reply: bytes) -> Value | None:
        if isinstance(self.expect, dict):
            for name, pattern in self.expect.items():
                if re.match(pattern.replace("?", "."), reply.hex()):
                    return normalise(point, name)
        elif self.expect:
            slot = "(.{6})" if point == "colour" else "(..)"
            if match := re.match(self.expect.replace("?", ".").replace(_SLOT, slot), reply.hex()):
                if point == "colour":
                    return f"#{match[1]}"
                if (raw := int(match[1], 16)) <= self.scale:
                    return round(raw * 100 / self.scale)
        return None


def _each(patterns: dict[str, str] | str) -> list[str]:
    return [patterns] if isinstance(patterns, str) else list(patterns.values())
