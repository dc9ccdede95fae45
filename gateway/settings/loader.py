"""From a file to a `Config`, or to every problem that it has.

Each block is validated by itself, so that an error in one hides none in another, and so that
blocks that are absent cost no start-up time.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from adapters.contract import AdapterSettings, AdapterType, Via
from adapters.points import POINTS_OF, Kind
from adapters.registry import adapter_type, type_names
from adapters.schema import word
from gateway.settings import people, sources
from gateway.settings.appliances import Appliance
from gateway.settings.config import Config, default_state_dir
from gateway.settings.default_rules import default_rules
from gateway.settings.document import Document, read_document
from gateway.settings.problems import ConfigError, KeyPath, explain, not_known, suggest
from gateway.settings.rules import read_state

# Names appear in resource paths, topics and folder names.
_NAME = re.compile(r"\w[\w.-]{0,63}")


def load(file: Path, folder: Path | None = None) -> Config:
    """Raises ConfigError. Relative paths start at `folder`, by default the file's own."""
    document = read_document(file)
    config = _Loader(document, folder or file.absolute().parent).config()
    if document.problems or config is None:
        raise ConfigError(document.problems)
    return config


@cache
def _block_validator(key: str) -> TypeAdapter[Any]:
    return TypeAdapter(Config.model_fields[key].rebuild_annotation())


class _Loader:
    def __init__(self, document: Document, folder: Path) -> None:
        self._data = document.data
        self._complain = document.complain
        self._context = {"folder": folder}
        self._types: dict[str, AdapterType | None] = {}
        self._ports: dict[str, str] = {}
        self._addresses: dict[tuple[str, str], str] = {}

    def config(self) -> Config | None:
        if not isinstance(self._data, dict):
            self._complain(
                (), "must hold `site:` and `appliances:`; `pws-gateway init` writes them"
            )
            return None
        blocks: dict[str, Any] = {"state_dir": default_state_dir(self._context["folder"])}
        for key, raw in self._data.items():
            if key not in Config.model_fields:
                self._complain((key,), "unknown key" + suggest(key, Config.model_fields))
            elif raw is not None and key not in ("adapters", "appliances"):
                try:
                    blocks[key] = _block_validator(key).validate_python(raw, context=self._context)
                except ValidationError as error:
                    self._report((key,), error, Config.model_fields[key].annotation)
        blocks["adapters"] = {name: self._adapter(name, raw) for name, raw in self._in("adapters")}
        blocks["appliances"] = {
            name: self._appliance(name, raw) for name, raw in self._in("appliances")
        }
        if self._data.get("site") is None:
            self._complain(("site",), "is required, with latitude and longitude or geocodes")
        if not any(self._data.get(key) for key in ("appliances", "centre", "people", "adapters")):
            self._complain(("appliances",), "is required; with none, a warning would do nothing")
        for check in (_access_problems, people.cross_check, sources.cross_check):
            for path, message in check(blocks):
                self._complain(path, message)
        return Config.model_construct(**blocks)

    def _report(self, path: KeyPath, error: ValidationError, annotation: Any) -> None:
        for inner, message in explain(error, annotation):
            self._complain((*path, *inner), message)

    def _validated(self, model: Any, raw: Any, path: KeyPath) -> Any:
        try:
            return model.model_validate(raw, context=self._context)
        except ValidationError as error:
            self._report(path, error, model)
            return None

    def _in(self, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
        entries = self._data.get(key) or {}
        if not isinstance(entries, dict):
            self._complain((key,), "must be a block of `name: settings`, not a list or a word")
            return
        for name, raw in entries.items():
            if not _NAME.fullmatch(name):
                self._complain((key, name), "a name has up to 64 letters, digits, `-`, `_` or `.`")
            if isinstance(raw, dict):
                yield name, raw
            else:
                self._complain((key, name), "must be a block of `key: value` lines")
                if key == "adapters":
                    self._types[name] = None

    def _adapter(self, name: str, raw: dict[str, Any]) -> AdapterSettings | None:
        self._types[name] = None
        path, given = ("adapters", name), str(raw.get("type") or "").strip().lower()
        try:
            found = self._types[name] = adapter_type(given)
        except KeyError:
            absent = "is required" + suggest("", type_names())
            self._complain((*path, "type"), not_known(given, type_names()) if given else absent)
        except ImportError as error:
            self._complain((*path, "type"), str(error))
        else:
            self._claim_port(name, raw.get("port"))
            return self._validated(found.settings, raw | {"type": given}, path)  # type: ignore[no-any-return]
        return None

    def _via(self, raw: Any, path: KeyPath) -> Via | None:
        name = raw.get("adapter") if isinstance(raw, dict) else None
        if not isinstance(name, str):
            self._complain(path, "must name an adapter, as in {adapter: stick, ...}")
        elif name not in self._types:
            hint = suggest(name, self._types)
            self._complain((*path, "adapter"), f"`{name}` is not under `adapters`{hint}")
        elif found := self._types[name]:
            return self._validated(found.via, raw, path)  # type: ignore[no-any-return]
        return None

    def _appliance(self, name: str, raw: dict[str, Any]) -> Appliance | None:
        path = ("appliances", name)
        via = self._via(raw.get("via"), (*path, "via"))
        kind = next((kind for kind in Kind if kind == word(raw.get("kind"))), None)
        settable = None
        if via and kind:
            try:
                settable = via.abilities(kind).sets
            except ValueError as error:
                self._complain((*path, "via"), str(error))
            self._claim_address(name, via)
        rules = raw.get("rules")
        if word(rules) == "default":
            rules = default_rules(kind, settable) if kind and settable else []
            if settable and not rules:
                self._complain((*path, "rules"), "no default rule suits it; write rules of its own")
        elif not rules or isinstance(rules, str):
            self._complain((*path, "rules"), "must be `default` or a list, or it would never act")
            rules = []
        # With `via` in error the rest is still checked, against a stand-in.
        given = raw | {"via": via or _Unreachable(adapter=""), "rules": rules}
        appliance: Appliance | None = self._validated(Appliance, given, path)
        if kind:
            can_set = frozenset(POINTS_OF[kind]) if settable is None else settable
            for index, rule in enumerate(rules if isinstance(rules, list) else [rules]):
                self._must_set(rule, can_set, (*path, "rules", index))
            self._must_set(raw.get("on_release"), can_set, (*path, "on_release"))
        return appliance

    def _claim_port(self, name: str, port: Any) -> None:
        if isinstance(port, str) and port.startswith("/"):
            owner = self._ports.setdefault(port, name)
            if owner != name:
                message = f"is also the port of `{owner}`, and only one adapter can open it"
                self._complain(("adapters", name, "port"), message)

    def _claim_address(self, name: str, via: Via) -> None:
        if address := via.address():
            owner = self._addresses.setdefault((via.adapter, address), name)
            if owner != name:
                message = f"has the same address as `{owner}`, so their rules would fight"
                self._complain(("appliances", name, "via"), message)

    def _must_set(self, rule: Any, settable: frozenset[str], path: KeyPath) -> None:
        """Point by point and from the text as written, so that no other error hides these."""
        state = rule.get("set") if isinstance(rule, dict) else None
        for key, value in state.items() if isinstance(state, dict) else ():
            with suppress(ValueError):  # the model reports it
                (point,) = read_state({key: value})
                if point not in settable:
                    can = ", ".join(sorted(settable))
                    message = f"this appliance cannot set {point}; it can set {can}"
                    self._complain((*path, "set", key), message)


class _Unreachable(Via):
    def abilities(self, kind: Kind) -> Any:
        raise ValueError("its `via` is in error")


def _access_problems(blocks: Mapping[str, Any]) -> Iterator[tuple[KeyPath, str]]:
    seen: dict[tuple[str, object], str] = {}
    for index, credential in enumerate(blocks.get("access", ())):
        for key in ("name", "token", "certificate"):
            if (value := getattr(credential, key)) is None:
                continue
            if (key, value) in seen:
                yield ("access", index, key), f"is also the {key} of `{seen[key, value]}`"
            seen[key, value] = credential.name
