"""The small part of Home Assistant's templates that picks a JSON value or wraps a command."""

import json
import re
from typing import Annotated, Any

from pydantic import AfterValidator

Path = tuple[str | int, ...]

_STEP = re.compile(r"""\.(\w+)|\[(\d+)\]|\['([^']*)'\]|\["([^"]*)"\]""")
_PICK = re.compile(
    r"\{\{\s*(?:value|value_json(?P<steps>[.\[].*?))\s*(?:\|\s*(?:int|float|lower|upper)\s*)?\}\}"
)
_SLOT = re.compile(r"\{\{\s*(?:value|position)\s*(\|\s*to_?json\s*)?\}\}")


def path_of(template: str | None) -> Path:
    """The keys that `{{ value_json.a['b'] }}` follows. None and `{{ value }}` follow none."""
    if template is None:
        return ()
    match = _PICK.fullmatch(template.strip())
    steps = (match["steps"] or "") if match else ""
    if not match or _STEP.sub("", steps):
        raise ValueError('write it like "{{ value_json.state }}"; it can only pick one value')
    return tuple(
        int(index) if index else name or single or double
        for name, index, single, double in _STEP.findall(steps)
    )


def parse(payload: bytes) -> Any:
    """The JSON in a message, or None."""
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return None


def follow(document: Any, path: Path) -> Any:
    """The value at `path`, or None."""
    try:
        for step in path:
            document = document[int(step) if isinstance(document, list) else step]
    except (LookupError, TypeError, ValueError):
        return None
    return document


def fill(template: str | None, value: str) -> str:
    """Put `value` into a command. Inside JSON it is escaped, so text cannot add a key."""
    if template is None:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    in_json = any(bracket in _SLOT.sub("", template) for bracket in ('{"', '["', '":'))
    return _SLOT.sub(
        lambda slot: quoted if slot[1] else quoted[1:-1] if in_json else value, template
    )


def _check_pick(template: str) -> str:
    path_of(template)
    return template


def _check_command(template: str) -> str:
    rest, slots = _SLOT.subn("", template)
    if not slots or "{{" in rest or "{%" in rest:
        raise ValueError("it must hold {{ value }} or {{ value | tojson }}, and no other template")
    return template


ValueTemplate = Annotated[str, AfterValidator(_check_pick)]
CommandTemplate = Annotated[str, AfterValidator(_check_command)]
