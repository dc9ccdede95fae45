"""A real warning amid a burst of others, idle and slow connections, and bad credentials."""

import asyncio
import statistics
import sys
import time
from contextlib import ExitStack

from tests.benchmarks.harness import started
from tests.soak.house import OPEN, house
from tests.support.messages import cancel, cap
from tests.support.processes import until

FILE_LIMIT = 1024  # the usual one for a service; the flood holds more connections than this


async def run(folder, rng, scale):
    burst, delays = max(round(10_000 * scale), 1000), []
    async with house(folder, prefix=["prlimit", f"--nofile={FILE_LIMIT}"]) as home:
        gateway, valve, heard = home.gateway, home.appliances["gas"], []
        valve.on_change.append(lambda: heard.append(time.perf_counter()))
        argv = [
            sys.executable,
            "-m",
            "tests.soak.flooder",
            gateway.url.rpartition(":")[2],
            str(burst),
        ]
        log = folder / "flooder.log"
        with ExitStack() as stack:
            flooder = stack.enter_context(started(argv, log))
            await until(lambda: "flooding" in log.read_text(), 60)
            while not delays or flooder.poll() is None:
                name = f"real{len(delays)}"
                valve.operate(OPEN)
                heard.clear()
                message, start = cap(name), time.perf_counter()
                await gateway.send(message)
                await until(lambda: heard)
                delays.append((heard[0] - start) * 1000)
                await home.is_safe()
                await gateway.send(cancel(name))
                await home.is_released()
                await asyncio.sleep(rng.random() * 0.2)
            assert flooder.returncode == 0, log.read_text()
        assert (await gateway.status())["incident_count"] == burst, (
            "a warning of the burst was lost"
        )
        assert gateway.log.stat().st_size < 1000 * burst, "strangers filled the log"
    return (
        f"{log.read_text().splitlines()[-1]}; {len(delays)} real warnings closed the valve in"
        f" {statistics.median(delays):.0f} ms (median), {max(delays):.0f} ms at worst"
    )
