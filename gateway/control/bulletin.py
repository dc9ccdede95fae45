"""Telling the journal, the log and observers what has happened, after the urgent work."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from typing import Any

from gateway.alerts.model import Alert
from gateway.alerts.text import plain
from gateway.emergency.decision import Decision
from gateway.emergency.intake import Delivery
from gateway.store.store import Store

Watcher = Callable[[frozenset[str]], None]
MessageWatcher = Callable[[Alert, Delivery, Decision], None]

_GATHER = 0.005
_LOUD = ("fault", "failed")

log = logging.getLogger("gateway")


class Bulletin:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._watchers: list[Watcher] = []
        self._message_watchers: dict[bool, list[MessageWatcher]] = {True: [], False: []}
        self._changed: set[str] = set()
        self._notes: dict[tuple[str, str], list[str]] = {}
        self._timer: asyncio.TimerHandle | None = None

    def watch(self, watcher: Watcher) -> Callable[[], None]:
        self._watchers.append(watcher)
        return lambda: self._watchers.remove(watcher)

    def watch_messages(self, watcher: MessageWatcher, *, early: bool) -> None:
        self._message_watchers[early].append(watcher)

    def tell_of(self, decision: Decision, delivery: Delivery, *, early: bool = False) -> None:
        _call_each(self._message_watchers[early], decision.alert, delivery, decision)

    def changed(self, *appliances: str) -> None:
        self._changed.update(appliances)
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_GATHER, self.flush)

    def note(self, kind: str, text: str, appliance: str) -> None:
        """Something about one appliance. The same words about many make one entry."""
        self._notes.setdefault((kind, text), []).append(appliance)
        self.changed(appliance)

    def record(self, kind: str, text: str, **detail: Any) -> None:
        self._write_notes()
        self._write(kind, text, detail)
        self.changed()

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
        changed, self._changed, self._timer = frozenset(self._changed), set(), None
        self._write_notes()
        _call_each(self._watchers, changed)

    def _write_notes(self) -> None:
        notes, self._notes = self._notes, {}
        for (kind, text), names in notes.items():
            names.sort()
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            self._write(kind, f"{', '.join(names[:5])}{more}: {text}", {"appliances": names})

    def _write(self, kind: str, text: str, detail: dict[str, Any]) -> None:
        text = plain(text[:1000])
        self._store.log(kind, text, **detail)
        log.log(logging.WARNING if kind in _LOUD else logging.INFO, "%s", text)


def _call_each(watchers: Iterable[Callable[..., None]], *arguments: object) -> None:
    for watcher in list(watchers):
        try:
            watcher(*arguments)
        except Exception:
            log.exception("an observer failed")
