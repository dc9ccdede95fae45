"""The store full, read-only, stalled, corrupt, and from a newer release."""

import os
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.soak.house import fault, house, no_fault
from tests.support.messages import cancel, cap


def mounting(command):
    """Runs the daemon in a mount namespace of its own, after `command`."""
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", f'{command} && exec "$@"', "-"]


async def acts_without_the_store(home, cause):
    assert (await home.gateway.send(cap()))["stored"] is False
    await home.is_safe()
    assert cause in await fault(home.gateway, "store")


async def full(folder):
    state = folder / "state"
    state.mkdir(parents=True)
    async with house(folder, prefix=mounting(f"mount -t tmpfs -o size=1m none '{state}'")) as home:
        await home.gateway.history()
        filler = Path(f"/proc/{home.gateway.process.pid}/root{state}/filler")
        with filler.open("wb", buffering=0) as file:
            assert os.write(file.fileno(), bytes(2 << 20)) < 2 << 20
        await acts_without_the_store(home, "full")
        filler.unlink()
        await no_fault(home.gateway, "store")
        assert "message" in [entry["kind"] for entry in await home.gateway.history() if entry["id"]]


async def read_only(folder):
    state, switch = folder / "state", folder / "read-only"
    prefix = mounting(f"[ ! -e '{switch}' ] || mount --bind -o ro '{state}' '{state}'")
    async with house(folder, prefix=prefix) as home:
        await home.gateway.send(cap("stored"))
        await home.is_safe()
        await home.gateway.history()
        await home.gateway.stop(signal.SIGKILL)
        switch.touch()
        await home.gateway.start()
        await home.is_safe()
        await home.gateway.send(cancel("stored"))
        await home.is_released()
        await acts_without_the_store(home, "cannot be stored")


async def stalled(folder):
    async with house(folder) as home:
        await home.gateway.history()
        with closing(sqlite3.connect(folder / "state/state.db", timeout=30)) as other:
            other.execute("BEGIN EXCLUSIVE")
            await acts_without_the_store(home, "stored")
        await no_fault(home.gateway, "store")
        await home.gateway.stop(signal.SIGKILL)
        await home.gateway.start()
        await home.is_safe()
        await home.gateway.send(cancel("w1"))
        await home.is_released()


async def corrupt_then_newer(folder, rng):
    database = folder / "state/state.db"
    async with house(folder) as home:
        await home.gateway.stop()
        database.write_bytes(noise := rng.randbytes(8192))
        await home.gateway.start()
        assert "corrupt" in await fault(home.gateway, "store:lost")
        assert noise in [file.read_bytes() for file in database.parent.glob("*.corrupt-*")]
        await home.gateway.send(cap())
        await home.is_safe()

        await home.gateway.stop()
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("PRAGMA user_version=1000")
        newer = database.read_bytes()
        refused = await home.gateway.command("run")
        assert (refused.returncode, "newer release" in refused.stderr) == (1, True)
        assert database.read_bytes() == newer


async def run(folder, rng, scale):
    for case in (full, read_only, stalled):
        await case(folder / case.__name__)
    await corrupt_then_newer(folder / "corrupt", rng)
    return "full, read-only, stalled, corrupt and newer stores"
