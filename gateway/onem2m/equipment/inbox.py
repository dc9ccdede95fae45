"""Notifications as warnings: of a disseminator, a handler, or a contentInstance that holds CAP."""

import time
from base64 import b64decode
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

from gateway.alerts.cap import read_cap
from gateway.alerts.model import Alert, Unreadable
from gateway.control.engine import Engine
from gateway.onem2m.equipment.handlers import Handlers
from gateway.onem2m.hosting.tree import merged
from gateway.onem2m.model import sdt
from gateway.onem2m.model.schema import unwrap
from gateway.onem2m.model.warning import MARK, areas_of
from gateway.onem2m.protocol.primitives import Caller, Failure, Json, bad, unsupported
from gateway.onem2m.protocol.values import moment, timestamp
from gateway.parsing import parsed

_COLLECTION = "onem2m seen"
_REMEMBERED = 1000
_POINTS = frozenset({*sdt.MESSAGE_POINTS, "stats", "emeMe"})
_MODELS = (sdt.HANDLER.tag, sdt.DISSEMINATOR.tag)
_BRINGING_NEWS = ("1", "3", "None")  # an update, a new child, or not said


class Inbox:
    def __init__(self, engine: Engine, handlers: Handlers) -> None:
        self._engine, self._handlers = engine, handlers
        self.notifications = 0
        stored = engine.store.load(_COLLECTION)
        self._seen: dict[str, Json] = dict(sorted(stored.items(), key=lambda s: s[1]["heard"]))

    def has_seen(self, identifier: str) -> bool:
        return identifier in self._seen

    async def notify(self, content: Json | None, caller: Caller) -> None:
        """Raises Failure."""
        self.notifications += 1
        tag, body = unwrap(content)
        if tag not in ("m2m:sgn", "m2m:agn"):
            raise bad("a notification is m2m:sgn or m2m:agn; a CREATE needs ty in Content-Type")
        notices: Any = body if tag == "m2m:sgn" else body.get("m2m:sgn", body.get("sgn"))
        events = [
            _event(notice) for notice in (notices if isinstance(notices, list) else [notices])
        ]
        news = [event for event in events if event and str(event.get("net")) in _BRINGING_NEWS]
        if any("m2m:uri" in (event.get("rep") or ["m2m:uri"]) for event in news):
            raise unsupported("a notification without the resource's attributes")
        await self.take([event["rep"] for event in news], caller)

    async def take(self, representations: Sequence[Json], caller: Caller) -> None:
        """Resources on another CSE as they stand now, taken as one step.

        Raises Failure for one that cannot be read, after acting on the others.
        """
        wholes: list[Json] = []
        alerts: list[Alert] = []
        writes: list[Json] = []
        modes: list[Json] = []
        failures: list[Failure] = []
        seen: dict[str, Json] = {}
        for representation in representations:
            try:
                tag, body = unwrap(sdt.with_our_prefix(representation))
                key = str(body.get("ri", ""))
                if tag.removesuffix("Inst").removesuffix("Annc") not in _MODELS:
                    seen[key] = {}
                    if tag.startswith("m2m:cin"):
                        alerts.append(await _cap_in(body))
                    continue
                given = {name: body[name] for name in body.keys() & _POINTS}
                points = sdt.HANDLER.validate({sdt.HANDLER.tag: given}, creating=False)
                if not key:  # only the modified attributes
                    writes.append(points)
                    continue
                before = seen.get(key, self._seen.get(key, {}).get("points"))
                seen[key] = points = merged({}, points)
                self._sort(points, before, _changed_at(body), wholes, modes)
            except Failure as failure:
                failures.append(failure)
        await self._handlers.take(wholes, alerts, caller)
        self._remember(seen.items())
        for write in writes:
            await self._handlers.write_to(list(self._engine.config.appliances), write, caller)
        for points in modes:
            await self._handlers.follow_mode(points, caller)
        if failures:
            raise failures[0]

    def _sort(
        self,
        points: Json,
        before: Json | None,
        changed_at: str | None,
        wholes: list[Json],
        modes: list[Json],
    ) -> None:
        """Add what is new in a resource to the messages, or to the changes of mode."""
        mode, earlier = points.get("emeMe"), before or {}
        lifetime = self._engine.config.policy.default_duration
        is_old = changed_at is not None and moment(changed_at).timestamp() < time.time() - lifetime
        is_message = bool(points.get("idenr") or points.get("eveCs"))
        if is_message and points | {"emeMe": None} != earlier | {"emeMe": None}:
            whole = dict(points)
            if changed_at and ("sent" not in whole or _kept_old_time(points, earlier, changed_at)):
                whole["sent"] = changed_at
            # The other CSE keeps what a new message did not overwrite.
            if whole.get("expis", "~") < whole.get("sent", ""):
                del whole["expis"]
            if not whole.get("idenr"):
                whole["idenr"] = f"unnamed-{whole.get('sent', '')}"
            areas_of(whole)
            wholes.append(whole)
        elif mode is not None and mode != earlier.get("emeMe", False) and not (mode and is_old):
            modes.append(points)

    def _remember(self, seen: Iterable[tuple[str, Json]]) -> None:
        store = self._engine.store
        for key, points in seen:
            if key and self._seen.get(key, {}).get("points") != points:
                self._seen.pop(key, None)
                self._seen[key] = {"points": points, "heard": time.time()}
                store.put(_COLLECTION, key, self._seen[key])
        while len(self._seen) > _REMEMBERED:
            store.delete(_COLLECTION, oldest := next(iter(self._seen)))
            del self._seen[oldest]


def _kept_old_time(points: Json, earlier: Json, changed_at: str) -> bool:
    """A new message that did not overwrite the time of the one before would be born expired."""
    return (
        points.get("idenr") != earlier.get("idenr")
        and points["sent"] == earlier.get("sent")
        and moment(changed_at) - moment(points["sent"]) > timedelta(minutes=1)
        and not any(code.startswith(MARK) for code in points.get("eveCs", ()))
    )


def _event(notice: Any) -> Json | None:
    """None for a verification request, or word that a subscription is gone."""
    if isinstance(notice, dict):
        if isinstance(event := notice.get("nev"), dict) and isinstance(event.get("rep", {}), dict):
            return event
        if notice.keys() & {"vrq", "sud"}:
            return None
    raise bad("a notification needs nev, vrq or sud")


def _changed_at(body: Json) -> str | None:
    try:
        return str(timestamp(body.get("lt"))).partition(",")[0]  # senders count in seconds
    except ValueError:
        return None


async def _cap_in(instance: Json) -> Alert:
    content = instance.get("con")
    if not isinstance(content, str):
        raise bad("the contentInstance holds no text, so no CAP message")
    try:
        if "<" in content:
            # The text has been decoded already, whatever encoding it declares.
            data = content.encode("utf-8-sig")
        else:
            data = b64decode("".join(content.split()), validate=True)
        return await parsed(read_cap, data)
    except Unreadable as error:
        raise bad(f"the contentInstance holds no CAP message: {error}") from None
    except ValueError:
        raise bad("the contentInstance holds neither XML nor base64") from None
