"""Opening and closing zigpy's application for one stick, and the database that holds its keys."""

import asyncio
import logging
import sqlite3
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from adapters.contract import Unavailable
from adapters.zigbee.settings import ZigbeeSettings

log = logging.getLogger(__name__)

LIBRARIES = {"deconz": "zigpy_deconz", "bellows": "bellows", "znp": "zigpy_znp"}
_START_DEADLINE = 120.0  # forming a network on a Texas Instruments stick is slow
_STOP_DEADLINE = 10.0
_COMMIT_INTERVAL = 3600.0  # for "last seen" times; zigpy commits pairings and keys at once


def configuration(settings: ZigbeeSettings, baud: int, database: Path | None) -> dict[str, Any]:
    return {
        "device": {"path": settings.port, "baudrate": baud, "flow_control": settings.flow_control},
        "database_path": database and str(database),
        "database_commit_interval": _COMMIT_INTERVAL,
        "network": {"channel": settings.channel},
        # zigpy would otherwise fetch firmware from the internet, and offer it to a gas valve.
        "ota": {"enabled": False},
        "topology_scan_enabled": False,
    }


@asynccontextmanager
async def opened(settings: ZigbeeSettings, folder: Path, listener: object) -> AsyncIterator[Any]:
    """A running application. A network is formed, or restored, only if the stick has none."""
    for name in ("zigpy", "serialx", "aiosqlite", *LIBRARIES.values()):
        # Their debug lines hold the network key and door codes.
        logging.getLogger(name).setLevel(logging.WARNING)
    module = f"{LIBRARIES[settings.radio]}.zigbee.application"
    driver = (await asyncio.to_thread(import_module, module)).ControllerApplication
    # This is tried every few seconds while the stick is out, so it must not touch the database.
    if "://" not in settings.port and not await asyncio.to_thread(Path(settings.port).exists):
        raise Unavailable(_cause(settings, FileNotFoundError()))
    # ConBee III speaks 115200, ConBee II anything, and the first ConBee and RaspBee 38400.
    usual = [115200, 38400] if settings.radio == "deconz" else [115200]
    speeds = [settings.baud] if settings.baud else usual
    for baud in speeds:
        app = await _load(driver, settings, baud, folder)
        try:
            try:
                async with asyncio.timeout(_START_DEADLINE):
                    await app.startup(auto_form=True)
            except Exception as error:  # three radio libraries, each with errors of its own
                if isinstance(error, TimeoutError) and baud != speeds[-1]:
                    continue
                raise Unavailable(_cause(settings, error)) from error
            app.add_listener(listener)
            yield app
            return
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(_STOP_DEADLINE):
                    await app.shutdown()


async def _load(driver: Any, settings: ZigbeeSettings, baud: int, folder: Path) -> Any:
    """The network lives on the stick, so a bad disk must not keep the valves from closing."""
    database: Path | None
    try:
        database = await asyncio.to_thread(_private_database, folder)
        return await driver.new(configuration(settings, baud, database), start_radio=False)
    except (OSError, sqlite3.Error) as error:
        log.error("cannot use the Zigbee database in %s (%s); running without it", folder, error)
        return await driver.new(configuration(settings, baud, None), start_radio=False)


def _private_database(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    database = folder / "zigbee.db"
    if database.exists() and _is_damaged(database):
        log.error("%s is damaged; keeping it as zigbee.db.damaged and starting afresh", database)
        for suffix in ("", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{database}{suffix}").replace(f"{database}.damaged{suffix}")
    if not database.exists():
        database.touch()
    database.chmod(0o600)  # SQLite gives its journal files the same mode
    return database


def _is_damaged(database: Path) -> bool:
    connection = sqlite3.connect(database)
    try:
        return bool(connection.execute("PRAGMA quick_check").fetchone() != ("ok",))
    except sqlite3.OperationalError:
        raise  # locked, full or read-only: the file itself may be sound
    except sqlite3.DatabaseError:
        return True
    finally:
        connection.close()


def _cause(settings: ZigbeeSettings, error: BaseException) -> str:
    port = settings.port
    if isinstance(error, FileNotFoundError):
        return f"there is no stick at {port}"
    if isinstance(error, PermissionError):
        return f"{port} is in use by another program, or this user is not in the group dialout"
    if isinstance(error, TimeoutError):
        return f"no {settings.radio} stick answers at {port}; check radio and baud"
    if not str(error) and error.__cause__:
        return _cause(settings, error.__cause__)
    return f"cannot start the stick at {port}: {str(error) or type(error).__name__}"
