"""How long a pushed warning takes while the gateway takes in a national index of 1,000 alerts.

`python -m tests.benchmarks.feed_delay` exits with 1 if any is more than 50 ms later than usual.
"""

import math
import os
import random
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks import harness
from tests.sources.authority import ago, atom, embedded, linked, zipped
from tests.support.gateway import TOKENS, write_config
from tests.support.messages import cancel, cap, info
from tests.support.processes import free_port, is_listening

ENTRIES = 1000
LIMIT_MS = 50
FORMS = ("embedded", "zip", "linked")
_INDEXES = 3


def national(prefix):
    """Alerts of about 5 kB, each with a polygon of 100 points and 20 codes, for other places."""
    chance, alerts = random.Random(prefix), {}
    for number in range(ENTRIES):
        north, east = chance.uniform(30, 45), chance.uniform(125, 138)
        turns = (step % 100 * math.tau / 100 for step in range(101))
        ring = " ".join(
            f"{north + math.sin(t) / 2:.4f},{east + math.cos(t) / 2:.4f}" for t in turns
        )
        codes = "".join(
            f"<geocode><valueName>SAME</valueName><value>0{code}</value></geocode>"
            for code in chance.sample(range(10_000, 99_999), 20)
        )
        block = info(
            event="Flood Warning",
            area=f"<polygon>{ring}</polygon>{codes}",
            expires=ago(hours=-2),
            instruction="Move to higher ground. " * 50,
        )
        name = f"{prefix}-{number}"
        alerts[f"{name}.xml"] = cap(name, sent=ago(minutes=10), infos=[block])
    return alerts


def prepare(site, form, prefix):
    alerts = national(prefix)
    if form == "linked":
        for name, alert in alerts.items():
            (site / name).write_bytes(alert)
        index = atom(*(linked(name, ago(minutes=10)) for name in alerts))
    else:
        index = zipped(alerts) if form == "zip" else atom(*map(embedded, alerts.values()))
    (site / "next").write_bytes(index)
    os.sync()  # or the gateway's commits would wait for these files


def pushes(port, observer):
    """The milliseconds from each POST to its command's arrival at a subscriber."""
    credential = f"Authorization: Bearer {TOKENS['warner']}"
    for number in range(10**6):
        times = []
        for message, payload in ((cap(f"p{number}"), "ON"), (cancel(f"p{number}"), "OFF")):
            request = harness.http_request("/cap", message, credential)
            times += harness.time_commands(port, request, observer, ["cmd/lamp"], payload).values()
            time.sleep(0.01)
        yield times[0]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "a process did not start"
        time.sleep(0.05)


def measure(folder, form, broker, rounds):
    """Gives the idle times, the times while indexes were taken in, and the seconds for each."""
    site, port, web_port = folder / "site", free_port(), free_port()
    site.mkdir(parents=True)
    (site / "index").write_bytes(atom())
    lamp = {
        "kind": "light",
        "via": {"adapter": "broker", "command_topic": "cmd/lamp"},
        "rules": [{"when": {}, "set": {"power": "on"}}],
        "on_release": {"set": {"power": "off"}},
    }
    url = f"http://127.0.0.1:{web_port}/index"
    file = write_config(
        folder,
        http={"listen": f"127.0.0.1:{port}"},
        sources={"nation": {"type": "feed", "url": url, "interval": "1s"}},
        adapters={"broker": {"type": "mqtt", "url": f"mqtt://127.0.0.1:{broker}"}},
        appliances={"lamp": lamp},
    )
    server = [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", site, str(web_port)]
    gateway, log = [sys.executable, "-m", "gateway", "run", "-c", file], folder / "gateway.log"
    with harness.started(server, folder / "site.log"), harness.started(gateway, log):
        wait_for(lambda: is_listening(port) and is_listening(web_port))
        health = harness.http_request("/healthz", b"", method="GET")
        wait_for(lambda: b" 200 " in harness.exchange(port, health))
        timed = pushes(port, harness.Observer(broker))
        idle, busy, seconds = [next(timed) for _ in range(rounds + 5)][5:], [], []
        for number in range(_INDEXES):
            prepare(site, form, f"n{number}")
            with log.open() as lines:
                lines.seek(0, os.SEEK_END)
                (site / "next").replace(site / "index")
                began, decided = time.monotonic(), 0
                while decided < ENTRIES:
                    assert time.monotonic() - began < 300, "the index was not taken in"
                    busy.append(next(timed))
                    decided += lines.read().count("(nation):")
            seconds.append(time.monotonic() - began)
    return idle, busy, seconds


def run(folder, rounds):
    """Returns the worst delay, in milliseconds."""
    rows = []
    for form in FORMS:
        (folder / form).mkdir()
        with harness.broker(folder / form) as broker:
            idle, busy, seconds = measure(folder / form, form, broker, rounds)
        usual, worst = harness.median(idle), max(busy)
        times = usual, max(idle), harness.median(busy), worst
        rows.append((form, harness.median(seconds), len(busy), *times, worst - usual))
    harness.table(
        f"POST /cap to MQTT command while {_INDEXES} indexes of {ENTRIES} new alerts arrive (ms)",
        [
            *("Index", "Seconds for one", "Pushes", "Idle median", "Idle max"),
            *("Busy median", "Busy max", "Worst delay"),
        ],
        rows,
    )
    return max(row[-1] for row in rows)


if __name__ == "__main__":
    harness.INSTALLS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="run-feed_delay-", dir=harness.INSTALLS) as scratch:
        delay = run(Path(scratch), 100)
    print(f"\nWorst delay {delay:.1f} ms; the limit is {LIMIT_MS}. Load {os.getloadavg()[0]:.1f}.")
    sys.exit(delay > LIMIT_MS)
