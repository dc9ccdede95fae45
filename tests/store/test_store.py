import sqlite3
import threading
from contextlib import closing

import pytest

from gateway.store import database
from gateway.store.database import NewerDatabase
from gateway.store.store import Store
from tests.support.processes import until


async def stored(folder, count=1):
    store = Store(folder)
    for number in range(count):
        store.put("things", f"key{number}", {"number": number, "padding": "x" * 200})
    store.log("note", "hello")
    await store.close()
    return folder / "state.db"


async def test_documents_and_the_journal_survive(tmp_path):
    store = Store(tmp_path)
    store.put("things", "kept \ud800", {"text": "地震 \ud800"})
    store.put("things", "dropped", 1)
    assert await store.commit(10)
    store.delete("things", "dropped")
    store.log("note", "hello", detail=1)
    await store.close()
    again = Store(tmp_path)
    assert list(again.load("things").values()) == [{"text": "地震 \ud800"}]
    assert [(e["id"], e["text"], e["detail"]) for e in await again.history()] == [(1, "hello", 1)]
    assert again.troubles == {}
    connection = again._database._open()
    assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert connection.execute("PRAGMA synchronous").fetchone() == (2,)
    await again.close()


async def test_the_journal_is_bounded_and_paged(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "JOURNAL_ENTRIES", 10)
    store = Store(tmp_path)
    for number in range(1, 26):
        store.log("note", str(number))
    assert await store.commit(10)
    assert [e["id"] for e in await store.history(100)] == list(range(25, 15, -1))
    assert [e["text"] for e in await store.history(2, before=20)] == ["19", "18"]
    await store.close()


async def test_a_newer_database_is_refused_and_untouched(tmp_path):
    file = await stored(tmp_path)
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("PRAGMA user_version=99")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(NewerDatabase, match="format 99, from a newer release"):
        Store(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("damaged_from", [0, 0.7])
async def test_a_corrupt_database_is_set_aside_and_what_can_be_read_is_kept(tmp_path, damaged_from):
    file = await stored(tmp_path, 500)
    data = file.read_bytes()
    cut = int(len(data) * damaged_from)
    damaged = data[:cut] + b"\xff" * (len(data) - cut)
    file.write_bytes(damaged)
    store = Store(tmp_path)
    (aside,) = tmp_path.glob("state.db.corrupt-*[0-9]")
    assert aside.read_bytes() == damaged
    assert aside.name in store.troubles["store:lost"]
    salvaged = store.load("things")
    assert bool(salvaged) == bool(damaged_from)
    store.put("things", "new", 1)
    await store.close()
    assert Store(tmp_path).load("things") == salvaged | {"new": 1}


async def test_a_damaged_document_is_kept_apart(tmp_path):
    store = Store(tmp_path)
    store.put("things", "bad", b"{oops")
    store.put("things", "good", 1)
    assert store.load("things") == {"good": 1}
    assert store.raw("damaged things") == {"bad": b"{oops"}
    assert "damaged" in store.troubles["store:lost"]
    await store.close()


async def test_a_full_disk_is_a_fault_and_loses_nothing_once_there_is_room(tmp_path):
    store = Store(tmp_path)
    store._database._open().execute("PRAGMA max_page_count=5")
    store.put("things", "big", "x" * 100_000)
    assert not await store.commit(10)
    assert "full" in store.troubles["store"]
    await until(lambda: not store.troubles)  # the limit went with the connection
    assert len(Store(tmp_path).load("things")["big"]) == 100_000
    await store.close()


async def test_a_stalled_write_is_not_waited_for(tmp_path):
    store, disk = Store(tmp_path), threading.Event()
    store._thread.submit(disk.wait, 60)
    for key in ("first", "second"):
        store.put("things", key, 1)
        assert not await store.commit()
    assert "slow" in store.troubles["store"]
    disk.set()
    await until(lambda: len(Store(tmp_path).load("things")) == 2 and not store.troubles)
    await store.close()


async def test_a_folder_that_cannot_be_made_is_a_fault(tmp_path):
    (tmp_path / "file").touch()
    store = Store(tmp_path / "file" / "state")
    store.log("note", "kept in memory")
    assert not await store.commit(10)
    assert "cannot be stored" in store.troubles["store"]
    assert [entry["text"] for entry in await store.history()] == ["kept in memory"]
    await store.close()
