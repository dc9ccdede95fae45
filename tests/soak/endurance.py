"""A hundred thousand warnings: memory stays flat, and the journal within its retention."""

import asyncio
import sqlite3
from contextlib import closing

import aiohttp

from gateway.store.database import JOURNAL_ENTRIES
from tests.benchmarks.harness import rss_mib
from tests.soak.house import house
from tests.support.gateway import TOKENS
from tests.support.messages import ELSEWHERE, cancel, cap

STAGES = 5


async def run(folder, rng, scale):
    total, memory = max(round(100_000 * scale), 500), []
    async with house(folder) as home:
        gateway = home.gateway
        await gateway.send(cap("throughout", lasts=86400))

        async def sender(http, numbers):
            for number in numbers:
                name = f"w{number}"
                fate = rng.choice(["cancelled", "expires", "elsewhere"])
                options = {"expires": {"lasts": 2}, "elsewhere": {"area": ELSEWHERE}}.get(fate, {})
                messages = [cap(name, event=rng.choice(["Earthquake", "Flood"]), **options)]
                for message in messages + [cancel(name)] * (fate == "cancelled"):
                    async with http.post(f"{gateway.url}/cap", data=message) as reply:
                        assert reply.status == 202

        async with aiohttp.ClientSession(
            headers={"Authorization": f"Bearer {TOKENS['warner']}"}
        ) as http:
            for stage in range(STAGES):
                numbers = iter(range(stage * total // STAGES, (stage + 1) * total // STAGES))
                await asyncio.gather(*(sender(http, numbers) for _ in range(8)))
                memory.append(rss_mib(gateway.process.pid))
        await home.is_safe()
        await gateway.post("release")
        await home.is_released()
    database = folder / "state/state.db"
    with closing(sqlite3.connect(database)) as connection:
        (entries,) = connection.execute("SELECT count(*) FROM journal").fetchone()
    assert 0 < entries <= JOURNAL_ENTRIES
    assert memory[-1] < memory[1] * 1.1, f"memory grows: {memory}"
    return (
        f"{total} warnings; MiB after each fifth: {', '.join(f'{m:.0f}' for m in memory)};"
        f" {entries} journal entries; database {database.stat().st_size / 1e6:.0f} MB"
    )
