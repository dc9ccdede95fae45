"""Which warnings a rule is about, and what it sets."""

import re
from collections.abc import Callable
from enum import IntEnum
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PlainValidator, WithJsonSchema

from adapters.points import POINTS, Value, normalise
from adapters.schema import Keyword, Many, Section, word
from gateway.alerts.model import Certainty, Hazard, Severity, Urgency
from gateway.settings.problems import suggest

TEXT_FIELD = re.compile(r"\{(\w+)\}")
TEXT_FIELDS = (
    "headline",
    "instruction",
    "description",
    "event",
    "hazard",
    "severity",
    "sender",
    "area",
    "expires",
)


def _levels(scale: type[IntEnum]) -> list[str]:
    return [level.name.lower() for level in scale if level]


def _at_least(scale: type[IntEnum]) -> Callable[[Any], IntEnum]:
    def read(value: Any) -> IntEnum:
        if isinstance(value, list | tuple) and value:
            return min(map(read, value))
        if isinstance(value, scale):
            return value
        if word(value) not in _levels(scale):
            raise ValueError(f"`{value}` is no level to ask for{suggest(value, _levels(scale))}")
        return scale[str(word(value)).upper()]

    return read


def _level_schema(scale: type[IntEnum]) -> WithJsonSchema:
    one = {"enum": _levels(scale)}
    return WithJsonSchema({"anyOf": [one, {"type": "array", "items": one}]})


def _pairs(value: Any) -> Any:
    """Lets `{SAME: [TOR, EQW]}` stand for `["SAME:TOR", "SAME:EQW"]`."""
    if isinstance(value, list | tuple):
        return [pair for item in value for pair in _pairs(item)]
    if isinstance(value, dict):
        return [f"{name}:{item}" for name, items in value.items() for item in _pairs(items)]
    return [] if value is None else [value]


def _some(items: tuple[Any, ...]) -> tuple[Any, ...]:
    if not items:
        raise ValueError("is empty, so no warning could match; list a value or remove the key")
    return items


def read_state(value: Any) -> dict[str, Value]:
    """A `set:` block in its one spelling. Raises ValueError with the fix."""
    if not isinstance(value, dict) or not value:
        raise ValueError("must set at least one data point, as in {power: off}")
    state = {}
    for key, item in value.items():
        point = "colour" if word(key) == "color" else str(word(key))
        if point not in POINTS:
            raise ValueError(f"`{key}` is no data point{suggest(key, POINTS)}")
        if isinstance(item, dict | list):
            raise ValueError(f"{point} takes one value; put quotes around text that begins with {{")
        state[point] = normalise(point, item)
    return state


def _known_fields(state: dict[str, Value]) -> dict[str, Value]:
    for name in TEXT_FIELD.findall(str(state.get("text", ""))):
        if name not in TEXT_FIELDS:
            raise ValueError(f"text has no field {{{name}}}{suggest(name, TEXT_FIELDS)}")
    return state


def _response(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Setting = Annotated[
    dict[str, Value],
    PlainValidator(read_state),
    AfterValidator(_known_fields),
    WithJsonSchema({"type": "object", "propertyNames": {"enum": [*POINTS, "color"]}}),
]
Response = Annotated[
    Literal["shelter", "evacuate", "prepare", "execute", "avoid", "monitor", "assess", "none"],
    BeforeValidator(_response),
]
Codes = Annotated[
    tuple[str, ...],
    BeforeValidator(_pairs),
    AfterValidator(_some),
    WithJsonSchema({"type": ["string", "array", "object"]}),
]


class When(Section):
    """Every key given must hold; a list means any. With no keys, every warning matches."""

    hazard: Annotated[Many[Keyword[Hazard]], AfterValidator(_some)] = ()
    """What the warning is about."""
    severity: Annotated[Severity, PlainValidator(_at_least(Severity)), _level_schema(Severity)] = (
        Severity.UNKNOWN
    )
    """At least this severe. A warning of unknown severity never is."""
    urgency: Annotated[Urgency, PlainValidator(_at_least(Urgency)), _level_schema(Urgency)] = (
        Urgency.UNKNOWN
    )
    """At least this urgent. Earthquake reports say `past`."""
    certainty: Annotated[
        Certainty, PlainValidator(_at_least(Certainty)), _level_schema(Certainty)
    ] = Certainty.UNKNOWN
    """At least this certain."""
    event_code: Codes = ()
    """`SCHEME:value`, or a value in any scheme."""
    parameter: Codes = ()
    """`name:value`, or a name with any value."""
    response: Annotated[Many[Response], AfterValidator(_some)] = ()
    """The response that the issuer recommends."""
    sender: Annotated[Many[str], AfterValidator(_some)] = ()
    """The issuer's `sender`; `*` stands for any text."""


Condition = Annotated[When, BeforeValidator(lambda value: {} if value is None else value)]


class Rule(Section):
    when: Condition
    """The warnings that this rule is about; `{}` for all."""
    set: Setting
    """The state to put the appliance in."""
