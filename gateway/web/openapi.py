"""The OpenAPI description of the routes that this gateway has.

Words and answers come from `operations.yaml` and `answers.yaml`, request bodies from the models
that validate them, and roles from the handlers, so that those two cannot drift.
"""

import re
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from aiohttp import web
from pydantic.json_schema import models_json_schema
from ruamel.yaml import YAML

from gateway.alerts.model import Hazard, Severity
from gateway.control.worker import Command
from gateway.emergency.decision import Outcome
from gateway.settings.access import Role
from gateway.web import bodies
from gateway.web.access import role_needed
from gateway.web.standing import Standing

_SCHEMAS = "#/components/schemas/"
_BODIES = (
    bodies.Release,
    bodies.OptOut,
    bodies.SetState,
    bodies.Pairing,
    bodies.SelfTest,
    bodies.DrillRequest,
)
_WORDS = {
    "Hazard": list(Hazard),
    "Severity": [level.name.lower() for level in Severity],
    "Command": list(Command),
    "Standing": list(Standing),
    "Outcome": list(Outcome),
}
_ERRORS = {
    400: "The request is malformed; `error` says how.",
    401: "No valid credential.",
    403: "The credential has the wrong role.",
    404: "There is nothing of that name.",
    409: "The present situation forbids it.",
    413: "The body is too large.",
    429: "The credential has too many streams open.",
    502: "The appliance or its adapter failed.",
}


@cache
def table(name: str) -> dict[str, Any]:
    found: dict[str, Any] = YAML(typ="safe").load(Path(__file__).with_name(f"{name}.yaml"))
    return found


def describe(router: web.UrlDispatcher) -> dict[str, Any]:
    operations, paths = table("operations"), dict[str, dict[str, Any]]()
    for route in router.routes():
        path = route.resource.canonical if route.resource else ""
        if entry := operations.get(f"{route.method} {path}"):
            operation = _operation(entry, path, role_needed(route.handler))
            paths.setdefault(path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "pws-gateway",
            "version": version("pws-gateway"),
            "description": "The JSON API. The oneM2M binding on the same port follows TS-0009.",
        },
        "paths": paths,
        "components": {
            "schemas": _schemas(),
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "basic": {"type": "http", "scheme": "basic", "description": "Name and token."},
                "certificate": {"type": "mutualTLS"},
            },
        },
    }


def _schemas() -> dict[str, Any]:
    models = [(model, "validation") for model in _BODIES]
    _, bodies = models_json_schema(models, ref_template=_SCHEMAS + "{model}")  # type: ignore[arg-type]
    words = {name: {"type": "string", "enum": values} for name, values in _WORDS.items()}
    answers = {name: _expand(shape) for name, shape in table("answers").items()}
    return {**bodies["$defs"], **words, **answers}


def _expand(shape: Any) -> dict[str, Any]:
    """From the short notation that `answers.yaml` explains to JSON Schema."""
    if isinstance(shape, dict):
        return {
            "type": "object",
            "properties": {key.rstrip("?"): _expand(value) for key, value in shape.items()},
            "required": [key for key in shape if not key.endswith("?")],
        }
    if isinstance(shape, list):
        return {"type": "array", "items": _expand(shape[0])}
    kind, _, description = shape.partition(" -- ")
    return _kind(kind) | ({"description": description} if description else {})


def _kind(kind: str) -> dict[str, Any]:
    if " or " in kind:
        return {"anyOf": [_kind(each) for each in kind.split(" or ")]}
    if (item := kind.removeprefix("list of ")) != kind:
        return {"type": "array", "items": _kind(item)}
    if (item := kind.removeprefix("map of ")) != kind:
        return {"type": "object", "additionalProperties": _kind(item)}
    if "|" in kind:
        return {"type": "string", "enum": kind.split("|")}
    if kind == "time":
        return {"type": "string", "format": "date-time"}
    return {"$ref": _SCHEMAS + kind} if kind[0].isupper() else {"type": kind}


def _content(shape: Any) -> dict[str, Any]:
    """A schema's name stands for JSON; a block gives shapes by media type."""
    shapes = shape if isinstance(shape, dict) else {"application/json": shape}
    return {"content": {media: {"schema": _expand(each)} for media, each in shapes.items()}}


def _responses(entry: dict[str, Any], role: Role | None) -> Iterator[tuple[int, dict[str, Any]]]:
    errors = [*entry.get("errors", ()), *((401, 403) if role else ())]
    for status in [*errors, *((400, 413) if "body" in entry else ())]:
        yield status, {"description": _ERRORS[status], **_content("Error")}
    for status, (description, *shape) in entry["answers"].items():
        yield status, {"description": description, **(_content(shape[0]) if shape else {})}


def _operation(entry: dict[str, Any], path: str, role: Role | None) -> dict[str, Any]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"\{(\w+)\}", path)
    ]
    parameters += [
        {"name": n, "in": "query", "schema": s} for n, s in entry.get("query", {}).items()
    ]
    responses = dict(_responses(entry, role))
    operation = {
        "operationId": entry["id"],
        "summary": entry["summary"],
        "parameters": parameters,
        "security": [{way: [role]} for way in ("bearer", "basic", "certificate")] if role else [],
        "responses": {str(status): responses[status] for status in sorted(responses)},
    }
    if "body" in entry:
        operation["requestBody"] = {"required": entry.get("required", False)} | _content(
            entry["body"]
        )
    return operation
