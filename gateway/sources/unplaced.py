"""Warnings whose area cannot be told: shown until they end, and not acted on."""

from dataclasses import dataclass
from time import time
from typing import Any

from pydantic import TypeAdapter

from gateway.alerts.model import Severity, utc_text
from gateway.alerts.text import plain
from gateway.emergency.incident import Incident
from gateway.emergency.record import Record
from gateway.sources.reading import Message
from gateway.store.store import Store

COLLECTION = "unplaced"
MAX_SHOWN = 50
_REMEMBERED_ENDINGS = 4096


@dataclass(frozen=True)
class _Shown:
    names: tuple[str, ...]
    sent: float
    expires: float
    severity: Severity
    entry: dict[str, Any]


@dataclass(frozen=True)
class _Stored:
    bases: dict[str, str]
    shown: list[_Shown]


_STORED = TypeAdapter(_Stored)


class Unplaced:
    def __init__(self, store: Store, bases: dict[str, str], language: str) -> None:
        """What a source showed under other settings than its `bases` is dropped."""
        self._store, self._bases, self._language = store, bases, language
        self._ended: dict[str, float] = {}
        self._shown: list[_Shown] = []
        if stored := store.load(COLLECTION, _STORED.validate_json).get("all"):
            same = {name for name, basis in stored.bases.items() if bases.get(name) == basis}
            self._shown = [s for s in stored.shown if s.entry.get("source") in same]
        self._saved = self._shown

    def take(self, message: Message) -> None:
        if not (record := message.record):
            return
        ends = {link.name: link.until for link in record.links}
        if message.starts:  # a copy from another source is no longer only shown
            ends[record.names[0]] = record.sent
        for name, until in ends.items():
            self._ended[name] = max(until, self._ended.pop(name, 0.0))
        while len(self._ended) > _REMEMBERED_ENDINGS:
            del self._ended[next(iter(self._ended))]
        shown = [s for s in self._shown if ends.keys().isdisjoint(s.names) or self._stands(s)]
        if record.is_live and not message.starts:
            new = self._described(record)
            is_known = any((s.names, s.sent) == (new.names, new.sent) for s in shown)
            if self._stands(new) and not is_known:
                shown = sorted([new, *filter(self._stands, shown)], key=_rank)[:MAX_SHOWN]
        self._shown = shown

    def _stands(self, shown: _Shown) -> bool:
        ended = any(self._ended.get(name, 0.0) >= shown.sent for name in shown.names)
        return not ended and shown.expires > time()

    def _described(self, record: Record) -> _Shown:
        incident = Incident.of(record)
        info = incident.info(self._language)
        entry = {
            "source": record.source,
            "sender": record.sender,
            "identifier": record.identifier,
            "headline": plain((info.headline or info.event)[:200]),
            "hazards": sorted(incident.hazards),
            "severity": incident.severity.name.lower(),
            "expires": utc_text(record.expires),
        }
        return _Shown(record.names, record.sent, record.expires, incident.severity, entry)

    def save(self) -> None:
        if self._shown != self._saved:
            self._saved = self._shown
            self._store.put(COLLECTION, "all", _STORED.dump_json(_Stored(self._bases, self._shown)))

    def entries(self, in_force: set[tuple[str, str]]) -> list[dict[str, Any]]:
        """Gravest first, without those whose sender and identifier are `in_force`."""
        return [
            shown.entry
            for shown in self._shown
            if shown.expires > time()
            and (shown.entry["sender"], shown.entry["identifier"]) not in in_force
        ]

    def __bool__(self) -> bool:
        return bool(self._shown)


def _rank(shown: _Shown) -> tuple[int, float]:
    return -shown.severity, -shown.sent
