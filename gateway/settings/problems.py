"""Configuration errors in the user's terms: file, line, key and the fix."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from re import findall, fullmatch
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

KeyPath = tuple[str | int, ...]

_PLAIN_WORDS = {
    "missing": "is required",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "float_parsing": "must be a number, with a point for decimals",
    "float_type": "must be a number",
    "string_type": "must be text; put quotes around it if it begins with { or [",
    "model_type": "must be a block of `key: value` lines",
    "model_attributes_type": "must be a block of `key: value` lines",
    "dict_type": "must be a block of `key: value` lines",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "int_from_float": "must be a whole number",
    "path_type": "must be a path",
    "string_too_short": "is too short",
}


@dataclass(frozen=True)
class Problem:
    file: Path
    line: int | None
    key: str
    message: str

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else str(self.file)
        return ": ".join(part for part in (place, self.key, self.message) if part)


class ConfigError(Exception):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda p: (p.file, p.line or 0))
        super().__init__("\n".join(map(str, self.problems)))


def key_text(path: KeyPath) -> str:
    """`appliances.gas.rules[0].set`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]


def quoted(value: object) -> str:
    """A misspelt keyword in backticks. Nothing for what may be a token in the wrong place."""
    is_wordlike = isinstance(value, str) and fullmatch(r"([^\W\d]|[ .-]){1,30}\d{0,4}\w?", value)
    return f"`{value}`" if is_wordlike else ""


def not_known(value: object, choices: Iterable[str]) -> str:
    return f"{quoted(value) or 'this'} is not known here{suggest(value, choices)}"


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about a word that is not one of `choices`."""
    known = list(dict.fromkeys(choices))
    if close := get_close_matches(str(word).lower(), known, 1, 0.65):
        return f"; did you mean `{close[0]}`?"
    return f"; choose from {', '.join(known)}" if known else ""


def explain(error: ValidationError, annotation: Any) -> Iterator[tuple[KeyPath, str]]:
    """Reword pydantic's findings. Only keywords are quoted back, as a value may be a secret."""
    for found in error.errors():
        path, kind, context = found["loc"], found["type"], found.get("ctx", {})
        if kind == "extra_forbidden":
            keys = _keys_at(annotation, path[:-1])
            if path[-1] in keys:  # of another member of a union
                yield path, "is not used with this `type`; remove it"
            else:
                yield path, "unknown key" + suggest(path[-1], keys)
        elif kind in ("enum", "literal_error"):
            choices = findall(r"'([^']*)'", context["expected"]) or findall(r"\d+", found["msg"])
            yield path, not_known(found["input"], choices)
        elif kind == "union_tag_invalid":
            choices = findall(r"'([^']*)'", context["expected_tags"])
            yield (*path, context["discriminator"].strip("'")), not_known(context["tag"], choices)
        elif kind == "union_tag_not_found":
            yield (*path, context["discriminator"].strip("'")), "is required"
        elif kind == "value_error":
            yield path, str(context["error"])
        elif found["input"] is None:
            yield path, "has no value; give one, in quotes if it begins with #, or remove the key"
        else:
            yield path, _PLAIN_WORDS.get(kind) or found["msg"].replace("Input should", "must")


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _fields(models: Iterable[type[BaseModel]]) -> Mapping[str, Any]:
    return {f.alias or name: f.annotation for m in models for name, f in m.model_fields.items()}


def _keys_at(annotation: Any, path: KeyPath) -> list[str]:
    fields = _fields(_models_in(annotation))
    for part in path:  # parts that name no field are list indexes and the user's own names
        if part in fields and (inner := _fields(_models_in(fields[str(part)]))):
            fields = inner
    return list(fields)
