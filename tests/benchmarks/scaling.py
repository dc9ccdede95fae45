"""Ten times the appliances, the polygon's points, or the stored history."""

import asyncio
import math
import time
from contextlib import ExitStack

from gateway.store.database import JOURNAL_ENTRIES
from gateway.store.store import Store
from tests.benchmarks import peers
from tests.benchmarks.dispatch import seconds_to_ready
from tests.benchmarks.harness import Observer, broker, exchange, median, started, table
from tests.support.messages import SITE, cancel, cap


def polygon(points):
    angles = (2 * math.pi * (number % points) / points for number in range(points + 1))
    ring = (
        f"{SITE['latitude'] + math.sin(a):.5f},{SITE['longitude'] + math.cos(a):.5f}"
        for a in angles
    )
    return f"<polygon>{' '.join(ring)}</polygon>"


async def fill_journal(state_dir, entries):
    store = Store(state_dir)
    for _ in range(entries):
        store.log("message", "An earlier warning, with its reasons. " * 10)
    await store.close()


def run(folder, rounds):
    with ExitStack() as stack:
        port = stack.enter_context(broker(folder))
        observer = Observer(port)

        def start(name, count=1, history=0):
            gateway = peers.gateway(folder, port, count, name)
            asyncio.run(fill_journal(folder / name / "state", min(history * 5, JOURNAL_ENTRIES)))
            stack.enter_context(started(gateway.argv, folder / f"{name}.log"))
            seconds_to_ready(gateway, observer, count)
            for number in range(history // 2):
                for message in (cap(f"old{number}", event="Fog"), cancel(f"old{number}")):
                    exchange(gateway.port, gateway.post(message))
            observer.drain()
            return gateway

        plain = start("plain")
        cases = {
            "50, then 500 appliances": [(start(f"many-{n}", n), n, {}) for n in (50, 500)],
            "1,000, then 10,000 points": [(plain, 1, {"area": polygon(n)}) for n in (1000, 10_000)],
            "400, then 4,000 stored messages": [
                (start(f"old-{n}", 1, n), 1, {}) for n in (400, 4000)
            ],
        }
        rows = []
        for title, pair in cases.items():
            samples = [], []
            for _ in range(max(rounds // 4, 5)):
                for found, (gateway, count, options) in zip(samples, pair, strict=True):
                    found.append(max(gateway.trial(observer, count, **options).values()))
                    time.sleep(0.02 + count / 2500)
            small, large = map(median, samples)
            rows.append((title, small, large, large / small))
        table("Ten times the work", ["case", "ms", "ten times, ms", "ratio"], rows)
