"""Messages that the centre has accepted and has not yet planned for.

They are stored with the warning itself. After a crash the engine would take the same message for
a repeat, so this is the only way that it would still be passed on.
"""

from collections import deque
from dataclasses import replace

from pydantic import TypeAdapter

from gateway.alerts.model import Alert
from gateway.emergency.intake import Delivery
from gateway.onem2m.protocol.primitives import Json
from gateway.store.store import Store

Entry = tuple[Alert, Delivery, Json]
"""A message, how it came, and its own repetition settings."""

_COLLECTION = "centre backlog"
_ENTRY: TypeAdapter[Entry] = TypeAdapter(Entry)


class Backlog:
    def __init__(self, store: Store) -> None:
        self._store = store
        stored = store.load(_COLLECTION, _ENTRY.validate_json)
        self._entries: deque[tuple[int, Entry]] = deque(
            (int(key), stored[key]) for key in sorted(stored, key=int)
        )

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def first(self) -> Entry:
        return self._entries[0][1]

    def add(self, alert: Alert, delivery: Delivery, repetition: Json) -> None:
        number = self._entries[-1][0] + 1 if self._entries else 0
        # Attachments are never passed on, and may be megabytes.
        alert = replace(alert, infos=tuple(replace(info, resources=()) for info in alert.infos))
        entry = alert, delivery, repetition
        self._entries.append((number, entry))
        self._store.put(_COLLECTION, str(number), _ENTRY.dump_json(entry))

    def drop_first(self) -> None:
        self._store.delete(_COLLECTION, str(self._entries.popleft()[0]))
