"""Configuration errors in the user's terms: file, line, key and the fix."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from re import findall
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
    "string_type": "must be text; put quotes around it if it begins with {, [ or #",
    "model_type": "must be a block of `key: value` lines",
    "model_attributes_type": "must be a block of `key: value` lines",
    "dict_type": "must be a block of `key: value` lines",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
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
        self.problems = sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0)
        super().__init__("\n".join(map(str, self.problems)))


def key_text(path: KeyPath) -> str:
    """`appliances.gas.rules[0].set`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]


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
            yield path, "unknown key" + suggest(path[-1], _keys_at(annotation, path[:-1]))
        elif kind in ("enum", "literal_error"):
            choices = findall(r"'([^']*)'", context["expected"]) or findall(r"\d+", found["msg"])
            yield path, f"`{found['input']}` is not known here{suggest(found['input'], choices)}"
        elif kind == "union_tag_invalid":
            choices = findall(r"'([^']*)'", context["expected_tags"])
            yield path, f"`{context['tag']}` is not known here{suggest(context['tag'], choices)}"
        elif kind == "value_error":
            yield path, str(context["error"])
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
