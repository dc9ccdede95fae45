"""Durable documents and the journal, with no wait longer than a warning can afford.

Memory holds the truth and the disk follows it. When the disk fails or stalls, changes stay
queued, a fault is raised, and the gateway carries on.
"""

import asyncio
import json
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from gateway.alerts.model import utc_text
from gateway.store.database import JOURNAL_ENTRIES, Database, Key, NewerDatabase, is_corruption

FILE_NAME = "state.db"
COMMIT_DEADLINE = 0.25

_GATHER = 0.2  # changes that nobody waits for share a transaction
_RETRY = 2.0
_FAILURES = (sqlite3.Error, OSError, NewerDatabase)


class Store:
    def __init__(self, folder: Path) -> None:
        """Raises NewerDatabase. Every other failure becomes an entry in `troubles`."""
        self.troubles: dict[str, str] = {}
        self.on_trouble: Callable[[], None] = lambda: None
        self._database = Database(folder / FILE_NAME)
        self._thread = ThreadPoolExecutor(1, "store")
        self._documents: dict[str, dict[str, bytes]] = {}
        self._changes: dict[Key, bytes | None] = {}
        self._deferred: dict[Key, Callable[[], Any]] = {}
        self._entries: deque[bytes] = deque(maxlen=JOURNAL_ENTRIES)
        self._waiting: list[asyncio.Future[bool]] = []  # for the next transaction
        self._writing: list[asyncio.Future[bool]] | None = None  # for the one under way
        self._timer: asyncio.TimerHandle | None = None
        self._overdue = False
        self._load()

    def _load(self) -> None:
        try:
            stored = self._database.documents()
        except (sqlite3.Error, OSError) as error:
            stored = self._database.salvage()
            self._changes.update(stored)
            self._failed(error)
            self.troubles.setdefault("store:lost", f"the stored state could not be read: {error}")
        for (collection, key), body in stored.items():
            self._documents.setdefault(collection, {})[key] = body

    def raw(self, collection: str) -> dict[str, bytes]:
        self._make_deferred()
        return dict(self._documents.get(collection, {}))

    def load(self, collection: str, decode: Callable[[bytes], Any] = json.loads) -> dict[str, Any]:
        """Every document of a collection, by key, with changes not yet on disk included.

        One for which `decode` raises ValueError is left out, and reported as damaged.
        """
        found = {}
        for key, body in self.raw(collection).items():
            try:
                found[key] = decode(body)
            except ValueError:
                self.report_damage(collection, key)
        return found

    def report_damage(self, collection: str, key: str) -> None:
        """A document cannot be understood. It is kept for inspection under another name."""
        self.put(f"damaged {collection}", key, self._documents[collection][key])
        self.delete(collection, key)
        self._trouble("store:lost", f"part of the stored state ({collection}) was damaged")

    def put(self, collection: str, key: str, value: Any) -> None:
        """Store anything that JSON can hold, or encoded JSON as bytes. It is on disk shortly."""
        body = value if isinstance(value, bytes) else json.dumps(value).encode()
        key = _storable(key)
        documents = self._documents.setdefault(collection, {})
        if documents.get(key) != body:
            documents[key] = self._changes[collection, key] = body
            self._write_in(_GATHER)

    def put_later(self, collection: str, key: str, make: Callable[[], Any]) -> None:
        """As `put`, for a value that changes often: it is made once, just before the write."""
        self._deferred[collection, key] = make
        self._write_in(_GATHER)

    def _make_deferred(self) -> None:
        while self._deferred:
            key, make = self._deferred.popitem()
            self.put(*key, make())

    def delete(self, collection: str, key: str) -> None:
        key = _storable(key)
        if self._documents.get(collection, {}).pop(key, None) is not None:
            self._changes[collection, key] = None
            self._write_in(_GATHER)

    def log(self, kind: str, text: str, **detail: Any) -> None:
        """Add an entry to the journal."""
        entry = {"time": utc_text(time.time()), "kind": kind, "text": text, **detail}
        self._entries.append(json.dumps(entry).encode())
        self._write_in(_GATHER)

    def commit(self, deadline: float = COMMIT_DEADLINE) -> asyncio.Future[bool]:
        """Write now. Gives True once every change so far is on disk, or False if not in time."""
        loop = asyncio.get_running_loop()
        done: asyncio.Future[bool] = loop.create_future()
        self._make_deferred()
        if "store" in self.troubles and (self._overdue or self._writing is None):
            done.set_result(False)  # waiting again would only delay each warning in turn
        elif self._changes or self._entries:
            self._waiting.append(done)
            self._write()
        elif self._writing is not None:
            self._writing.append(done)
        else:
            done.set_result(True)
        if not done.done():
            alarm = loop.call_later(deadline, self._give_up, done)
            done.add_done_callback(lambda _: alarm.cancel())
        return done

    async def history(self, limit: int = 100, before: int | None = None) -> list[dict[str, Any]]:
        """Journal entries, newest first. Those that have not reached the disk have no `id`."""
        await self.commit()
        unwritten = [] if before else [(None, entry) for entry in reversed(self._entries)]
        rows: list[tuple[int, bytes]] = []
        with suppress(TimeoutError, *_FAILURES):  # the fault is already showing
            async with asyncio.timeout(2):
                rows = await asyncio.get_running_loop().run_in_executor(
                    self._thread, self._database.journal, limit, before
                )
        return [
            {"id": number, **json.loads(entry)} for number, entry in [*unwritten, *rows][:limit]
        ]

    async def close(self) -> None:
        self.troubles.pop("store", None)  # one last try
        await self.commit(deadline=5)
        if self._timer:
            self._timer.cancel()
        if self._writing is None:
            self._database.close()
        self._thread.shutdown(wait=False)

    def _give_up(self, done: asyncio.Future[bool]) -> None:
        if not done.done():
            done.set_result(False)
            self._overdue = True
            self._trouble("store", "the disk is slow; warnings are acted on before they are stored")

    def _write_in(self, delay: float) -> None:
        if self._timer is None and self._writing is None:
            self._timer = asyncio.get_running_loop().call_later(delay, self._write)

    def _write(self) -> None:
        if self._writing is not None:
            return
        self._make_deferred()
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if not (self._changes or self._entries or self._waiting):
            return
        changes, entries = self._changes, list(self._entries)
        self._changes = {}
        self._entries.clear()
        self._writing, self._waiting = self._waiting, []
        loop, awaited = asyncio.get_running_loop(), bool(self._writing)

        def write() -> None:
            failure = None
            try:
                self._database.write(changes, entries)
                if not (awaited or self._waiting):
                    self._database.tidy()
            except Exception as error:  # whatever it is, the gateway must go on
                failure = error
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._written, changes, entries, failure)

        self._thread.submit(write)

    def _written(
        self, changes: dict[Key, bytes | None], entries: list[bytes], failure: Exception | None
    ) -> None:
        waiting, self._writing, self._overdue = self._writing or [], None, False
        if failure:
            self._changes = changes | self._changes
            self._entries = deque([*entries, *self._entries], maxlen=JOURNAL_ENTRIES)
            waiting, self._waiting = waiting + self._waiting, []
            self._write_in(_RETRY)
            self._failed(failure)
        elif self.troubles.pop("store", None):
            self.on_trouble()
        for done in waiting:
            if not done.done():
                done.set_result(failure is None)
        if self._waiting:
            self._write()
        elif self._changes or self._entries or self._deferred:
            self._write_in(_GATHER)

    def _failed(self, error: Exception) -> None:
        if is_corruption(error):
            with suppress(OSError):
                aside = self._database.set_aside()
                for collection, documents in self._documents.items():
                    self._changes.update({(collection, k): body for k, body in documents.items()})
                self._trouble("store:lost", f"the database was corrupt; it is kept as {aside.name}")
                return
        self._trouble("store", f"state cannot be stored, and a restart would lose it: {error}")

    def _trouble(self, key: str, message: str) -> None:
        self.troubles[key] = message
        self.on_trouble()


def _storable(key: str) -> str:
    """SQLite refuses a lone surrogate, which JSON can carry; one would block every write."""
    return key if key.isascii() else key.encode(errors="backslashreplace").decode()
