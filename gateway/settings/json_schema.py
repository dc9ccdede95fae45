"""The configuration's JSON Schema, for editors.

The models receive every scalar as text, but an editor first turns `006037` into a number and
`true` into a boolean, and sees `!secret name` as the text `name`. So the schema is loosened to
pass what `check` passes. It cannot follow an adapter's name to its type, so a `via` block passes
when its keys suit any one type.
"""

import json
import re
from collections.abc import Iterable
from typing import Any, get_args

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from adapters.points import BINARY, POINTS
from adapters.registry import adapter_type
from adapters.schema import Many
from gateway.settings.config import Config

SCHEMA_FILE = "schema.json"

_ONE_OR_MANY = get_args(Many)[1].func


def _any_spelling(words: Iterable[str]) -> JsonSchemaValue:
    def spelt(letter: str) -> str:
        if letter.isalpha():
            return f"[{letter.upper()}{letter.lower()}]"
        return "[ _-]" if letter in "_-" else re.escape(letter)

    pattern = "|".join("".join(map(spelt, word)) for word in words)
    return {"type": "string", "pattern": f"^({pattern})$"}


def _lenient(schema: Any) -> Any:
    """Each list of words gives an editor its completions, and gains a pattern to pass `Severe`."""
    if isinstance(schema, list):
        return list(map(_lenient, schema))
    if not isinstance(schema, dict):
        return schema
    words = schema.get("enum")
    if not (isinstance(words, list) and all(isinstance(word, str) for word in words)):
        return {key: _lenient(value) for key, value in schema.items()}
    rest = {key: value for key, value in schema.items() if key not in ("enum", "type")}
    numbers = [int(word) for word in words if word.isdigit()]
    return rest | {"anyOf": [{"enum": words + numbers}, _any_spelling(words)]}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        found = super().default_schema(schema)
        # Any other default is in the models' terms, which are not what a person would write.
        if type(schema.get("default")) not in (str, int, float, bool):
            found.pop("default", None)
        return found

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": ["string", "number", "boolean"]}

    def bool_schema(self, schema: Any) -> JsonSchemaValue:
        words = ("on", "off", "yes", "no", "true", "false")
        return {"anyOf": [{"type": "boolean"}, _any_spelling(words)]}

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        quoted = {"type": ["integer", "string"], "pattern": r"^(-?\d+|0[xX][\da-fA-F]+)$"}
        return super().int_schema(schema) | quoted

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        quoted_or_secret = {"type": ["number", "string"], "pattern": r"^(-?[\d.]+|\w+)$"}
        return super().float_schema(schema) | quoted_or_secret

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        found = super().function_before_schema(schema)
        if schema["function"]["function"] is _ONE_OR_MANY and "items" in found:
            return {"anyOf": [found, found["items"], {"type": "null"}]}
        return found


def _also(block: JsonSchemaValue, key: str, other: JsonSchemaValue) -> None:
    """Let a key take a second form, which a validator turns into the first."""
    usual = block["properties"][key]
    about = {"description": usual.pop("description")} if "description" in usual else {}
    block["properties"][key] = about | {"anyOf": [usual, other]}


def json_schema(adapter_names: Iterable[str]) -> JsonSchemaValue:
    """Raises ImportError for a plug-in that does not load."""
    types = {name: adapter_type(name) for name in adapter_names}
    models = [Config, *(model for each in types.values() for model in (each.settings, each.via))]
    found, top = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_Generator
    )
    blocks, refs = top["$defs"], {model: ref for (model, _), ref in found.items()}
    root = blocks.pop("Config")

    by_type = [
        {
            "if": {"properties": {"type": _any_spelling([name])}, "required": ["type"]},
            "then": refs[each.settings],
        }
        for name, each in types.items()
    ]
    blocks["AdapterSettings"] = {
        "type": "object",
        "properties": {"type": {"enum": list(types)}},
        "required": ["type"],
        "allOf": by_type,
    }
    appliance = blocks["Appliance"]
    appliance["properties"]["via"]["anyOf"] = [refs[each.via] for each in types.values()]
    _also(appliance, "rules", {"enum": ["default"]})
    _also(appliance, "on_release", {"enum": ["restore", "hold"]})
    _also(blocks["Rule"], "when", {"type": "null"})
    blocks["Member"] = {"anyOf": [blocks["Member"], {"type": "string"}]}
    for block in ("Rule", "OnRelease"):
        offered = {point: {"examples": list(BINARY.get(point, ()))} for point in POINTS}
        blocks[block]["properties"]["set"]["properties"] = offered
    for key, block in root["properties"].items():  # a heading may stand with nothing under it
        if block.get("type") == "object":
            block["type"] = ["object", "null"]
        elif key != "site":
            _also(root, key, {"type": "null"})
    root |= {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pws-gateway",
        "description": "The configuration of pws-gateway. `pws-gateway check` has the last word.",
        "$defs": blocks,
    }
    return dict(_lenient(root))


def schema_text(adapter_names: Iterable[str]) -> str:
    return _laid_out(json_schema(adapter_names)) + "\n"


def _laid_out(value: Any, parents: tuple[str, ...] = ()) -> str:
    """JSON with one line for each setting, so that a change to one is a small difference."""
    if parents[-2:-1] == ("properties",) or not (isinstance(value, dict) and value):
        return json.dumps(value, sort_keys=True)
    indent = " " * len(parents)
    lines = (
        f"{indent} {json.dumps(key)}: {_laid_out(item, (*parents, key))}"
        for key, item in sorted(value.items())
    )
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
