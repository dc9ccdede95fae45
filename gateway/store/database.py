"""The SQLite file. Every method blocks, and is called from one thread at a time."""

import sqlite3
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

JOURNAL_ENTRIES = 20_000
"""The journal keeps this many entries, and drops the oldest."""

Key = tuple[str, str]

# `schema_vN.sql` takes a database from version N-1 to N. A released one is never edited.
_MIGRATIONS = sorted(Path(__file__).parent.glob("schema_v*.sql"), key=lambda p: int(p.stem[8:]))
_TIDY_AFTER = 200  # rows
_CORRUPT = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class NewerDatabase(Exception):
    """Written by a later release. It is refused and left untouched."""


class Corrupt(sqlite3.DatabaseError):
    pass


def is_corruption(error: Exception) -> bool:
    return isinstance(error, Corrupt) or getattr(error, "sqlite_errorcode", 0) & 0xFF in _CORRUPT


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None
        self._tidied_at = 0

    def documents(self) -> dict[Key, bytes]:
        """Everything stored. Works on a read-only or full disk too."""
        if not self.path.exists():
            return {}
        # SQLite cannot read a WAL database without writing beside it, unless told that it is whole.
        whole = not self._beside("-wal").exists()
        uri = f"{self.path.absolute().as_uri()}?mode=ro{'&immutable=1' if whole else ''}"
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            if not self._version(connection):
                return {}
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise Corrupt(verdict)
            rows = connection.execute("SELECT collection, key, CAST(body AS BLOB) FROM documents")
            return {(collection, key): body for collection, key, body in rows}

    def salvage(self) -> dict[Key, bytes]:
        """Whatever can still be read from a corrupt file."""
        found: dict[Key, bytes] = {}
        try:
            with closing(
                sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=ro", uri=True)
            ) as c:
                for collection, key, body in c.execute("SELECT * FROM documents"):
                    if isinstance(key, str) and isinstance(body, bytes):
                        found[collection, key] = body
        except (sqlite3.Error, UnicodeError):
            pass
        return found

    def write(self, changes: Mapping[Key, bytes | None], entries: Sequence[bytes]) -> None:
        """One durable transaction. None deletes a document."""
        connection = self._open()
        try:
            with connection:
                connection.executemany(
                    "INSERT INTO documents VALUES (?, ?, ?)"
                    " ON CONFLICT DO UPDATE SET body = excluded.body",
                    [(*key, body) for key, body in changes.items() if body is not None],
                )
                if gone := [key for key, body in changes.items() if body is None]:
                    connection.executemany(
                        "DELETE FROM documents WHERE collection = ? AND key = ?", gone
                    )
                if entries:
                    connection.executemany(
                        "INSERT INTO journal (entry) VALUES (?)", [(entry,) for entry in entries]
                    )
                    connection.execute(
                        "DELETE FROM journal WHERE id <= (SELECT max(id) FROM journal) - ?",
                        (JOURNAL_ENTRIES,),
                    )
        except sqlite3.Error:
            self.close()
            raise

    def tidy(self) -> None:
        """Empty the write-ahead log now and then, at a time when no warning waits for the disk.

        SQLite then reuses its first pages, and a commit that does not grow a file is quicker.
        """
        if self._connection and self._connection.total_changes - self._tidied_at >= _TIDY_AFTER:
            self._tidied_at = self._connection.total_changes
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def journal(self, limit: int, before: int | None) -> list[tuple[int, bytes]]:
        """The newest entries first."""
        query = "SELECT id, entry FROM journal WHERE id < ? ORDER BY id DESC LIMIT ?"
        return self._open().execute(query, (before or 2**62, limit)).fetchall()

    def set_aside(self) -> Path:
        """Move a corrupt database out of the way, deleting nothing."""
        self.close()
        aside = self._beside(f".corrupt-{time.time_ns()}")
        for suffix in ("-wal", "-shm", ""):
            if self._beside(suffix).exists():
                self._beside(suffix).rename(f"{aside}{suffix}")
        return aside

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection, self._tidied_at = None, 0

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)

    def _version(self, connection: sqlite3.Connection) -> int:
        version: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > len(_MIGRATIONS):
            raise NewerDatabase(
                f"{self.path} has format {version}, from a newer release; this one reads up to"
                f" format {len(_MIGRATIONS)}. Upgrade pws-gateway, or move the file away"
            )
        return version

    def _open(self) -> sqlite3.Connection:
        if self._connection is None:
            self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            connection = sqlite3.connect(self.path, check_same_thread=False)
            try:
                version = self._version(connection)
                connection.execute("PRAGMA journal_mode=WAL")
                connection.execute("PRAGMA synchronous=FULL")
                for number, script in enumerate(_MIGRATIONS[version:], version + 1):
                    sql = script.read_text()
                    connection.executescript(f"BEGIN; {sql} PRAGMA user_version={number}; COMMIT;")
            except Exception:
                connection.close()
                raise
            self._connection = connection
        return self._connection
