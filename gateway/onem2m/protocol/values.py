"""The data types of attributes. Each is a function that returns the value in its one spelling.

They raise ValueError with what was expected. XML and query strings have no types of their own,
so their values arrive as `Text`, and the attribute's type decides what they mean.
"""

import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from gateway.alerts.model import quoted
from gateway.alerts.times import read_time
from gateway.onem2m.protocol.primitives import unsupported

Check = Callable[[Any], Any]

NEVER = "99981231T235959"
_LONGEST_LIST = 10_000
_BASIC = re.compile(r"\d{8}T\d{6}(?:[.,]\d+)?")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_DURATION = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?")


class Text(str):
    """A value whose type is not known yet."""

    __slots__ = ()


def _wrong(value: Any, expected: str) -> ValueError:
    return ValueError(f"must be {expected}, not {quoted(str(value))}")


def anything(value: Any) -> Any:
    return value


def string(value: Any) -> str:
    if not isinstance(value, str):
        raise _wrong(value, "text")
    return str(value)


def boolean(value: Any) -> bool:
    if isinstance(value, Text):
        value = {"true": True, "1": True, "false": False, "0": False}.get(value.strip(), value)
    if not isinstance(value, bool):
        raise _wrong(value, "true or false")
    return value


def number(low: float = -math.inf, high: float = math.inf) -> Check:
    def check(value: Any) -> float:
        if isinstance(value, Text) and _NUMBER.fullmatch(value.strip()):
            value = float(value)
        if type(value) not in (int, float) or not abs(value) < 1e300:
            raise _wrong(value, "a number")
        if not low <= value <= high:
            raise _wrong(value, f"at least {low}" if high == math.inf else f"{low} to {high}")
        return float(value)

    return check


def integer(low: int = 0, high: int = 2**53) -> Check:
    def check(value: Any) -> int:
        if (isinstance(value, Text) and re.fullmatch(r"\s*[-+]?\d{1,16}\s*", value)) or (
            isinstance(value, float) and value.is_integer()
        ):
            value = int(value)
        if type(value) is not int or not low <= value <= high:
            span = f"from {low}" if high == 2**53 else f"from {low} to {high}"
            raise _wrong(value, f"a whole number {span}")
        return value

    return check


def matching(pattern: str, expected: str) -> Check:
    def check(value: Any) -> str:
        if not re.fullmatch(pattern, string(value)):
            raise _wrong(value, expected)
        return str(value)

    return check


def list_of(item: Check, least: int = 0, *, words: bool = True) -> Check:
    """With `words`, XML gives the items in one element with spaces between them."""

    def check(value: Any) -> list[Any]:
        if isinstance(value, Text):
            value = [Text(word) for word in value.split()] if words else [value]
        elif isinstance(value, dict) and not words:
            value = [value]
        if not isinstance(value, list) or not least <= len(value) <= _LONGEST_LIST:
            raise _wrong(value, f"a list of {least} to {_LONGEST_LIST} items")
        return [item(each) for each in value]

    return check


def record(fields: Mapping[str, Check], required: str = "", lacking: str = "") -> Check:
    """`lacking` names the fields that the standard has and this CSE does not."""

    def check(value: Any) -> dict[str, Any]:
        if isinstance(value, Text) and not value.strip():
            value = {}
        if not isinstance(value, dict):
            raise _wrong(value, "an object")
        if missing := [name for name in required.split() if name not in value]:
            raise ValueError(f"needs {' and '.join(missing)}")
        checked = {}
        for name, item in value.items():
            if name in lacking.split():
                raise unsupported(name)
            if name not in fields:
                raise ValueError(f"has no {quoted(name)}")
            try:
                checked[name] = fields[name](item)
            except ValueError as error:
                raise ValueError(f"{name} {error}") from None
        return checked

    return check


def moment(text: str) -> datetime:
    """oneM2M's own form is in UTC; xs:dateTime must say its offset."""
    return read_time(f"{text}Z" if _BASIC.fullmatch(text.strip()) else text)


def stamp(when: datetime | None = None) -> str:
    """`20260131T093000,250000`. These sort as text."""
    when = when or datetime.now(UTC)
    return when.strftime("%Y%m%dT%H%M%S,%f").removesuffix(",000000")


def timestamp(value: Any) -> str:
    return stamp(moment(string(value)))


def seconds_of(value: int | str) -> float:
    """A length of time given in milliseconds, or as xs:duration."""
    if isinstance(value, int):
        return value / 1000
    parts = _DURATION.fullmatch(value)
    if not parts or not any(parts.groups()) or len(value) > 24:
        raise _wrong(value, "a duration such as PT10S")
    return sum(float(n or 0) * s for n, s in zip(parts.groups(), (86400, 3600, 60, 1), strict=True))


def duration(value: Any) -> int | str:
    if not isinstance(value, str) or (isinstance(value, Text) and value.isdigit()):
        return int(integer()(value))
    seconds_of(value)
    return str(value)


strings = list_of(string)
