"""Memory, processor time and disk writes with 50 appliances and nothing happening."""

import asyncio
import os
from pathlib import Path

from tests.benchmarks.confirming import plugs
from tests.benchmarks.harness import rss_mib, table

CASES = {
    "MQTT alone": {"mqtt": 50},
    "all radios": {"zigbee": 15, "ble": 5, "serial": 10, "mqtt": 20},
}


def usage(pid):
    """Processor seconds, and bytes sent to the disk."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    counters = dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines())
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(counters["write_bytes"])


async def measure(folder, counts, seconds):
    async with plugs(folder, counts) as gateway:
        pid = gateway.process.pid
        await asyncio.sleep(10)
        before = usage(pid)
        await asyncio.sleep(seconds)
        busy, written = (now - then for now, then in zip(usage(pid), before, strict=True))
        assert (await gateway.status())["faults"] == []
        return rss_mib(pid), busy / seconds * 100, written / seconds * 86400 / 1e6


def run(folder, rounds):
    seconds = rounds * 1.5

    async def both():
        cases = enumerate(CASES.values())
        return await asyncio.gather(*(measure(folder / str(n), c, seconds) for n, c in cases))

    rows = [(name, *found) for name, found in zip(CASES, asyncio.run(both()), strict=True)]
    table(f"Idle for {seconds:.0f} s", ["case", "MiB", "% of a core", "MB written a day"], rows)
