"""Warning to command on every contender, interleaved, against one broker."""

import random
import time
from contextlib import ExitStack

from tests.benchmarks import peers
from tests.benchmarks.harness import Observer, broker, median, rss_mib, started, table

WARM_UP = 3


def seconds_to_ready(peer, observer, count):
    """Ready means that a warning yields a command, not that a port is open."""
    start = time.perf_counter()
    while time.perf_counter() - start < 90:
        try:
            sent = time.perf_counter()
            times = peer.trial(observer, count, timeout=0.1 + count / 250)
            return sent - start + max(times.values()) / 1000
        except (OSError, KeyError):
            time.sleep(0.02)
    raise TimeoutError(f"{peer.name} was not ready in 90 s; see its log")


def ignores_a_minor_warning(peer, observer, count):
    try:
        peer.trial(observer, count, severity="Minor", timeout=0.5)
    except TimeoutError:
        return True
    return False


def run(folder, rounds):
    with ExitStack() as stack:
        port = stack.enter_context(broker(folder))
        observer = Observer(port)
        gateways = {count: peers.gateway(folder, port, count) for count in peers.SIZES}
        others = [peers.relay(folder, port), peers.node_red(folder, port)]
        others += [peers.home_assistant(folder, port, parallel=p) for p in (False, True)]
        everyone = [*((g, count) for count, g in gateways.items()), *((p, 1) for p in others)]
        starts, pids = {peer.name: [] for peer, _ in everyone}, {}
        for last in (False, False, False, False, True):
            for peer, count in everyone:
                with ExitStack() as attempt:
                    process = attempt.enter_context(started(peer.argv, folder / f"{peer.name}.log"))
                    starts[peer.name].append(seconds_to_ready(peer, observer, count))
                    if last:
                        pids[peer.name] = process.pid
                        stack.push(attempt.pop_all())
                observer.drain()
        for peer, count in everyone:
            assert ignores_a_minor_warning(peer, observer, count), peer.name
        time.sleep(min(40, rounds / 5))
        rows = [(name, median(starts[name]), rss_mib(pid)) for name, pid in pids.items()]
        table("Start and idle memory", ["contender", "start to first command, s", "MiB"], rows)
        _race(observer, gateways, others, rounds)


def _race(observer, gateways, others, rounds):
    order, rows, valve = random.Random(0), [], {}
    for count, gateway in gateways.items():
        field = [gateway, *others]
        samples = {peer.name: [] for peer in field}
        for number in range(-WARM_UP, rounds // 4 if count == 500 else rounds):
            for peer in order.sample(field, len(field)):
                times = peer.trial(observer, count)
                if number >= 0:
                    samples[peer.name].append(times)
                time.sleep(0.02 + count / 2500)  # for its afterwork, which must not slow the next
        last = {name: sorted(max(t.values()) for t in found) for name, found in samples.items()}
        valve[count] = median(times[gateway.topics(count)[-1]] for times in samples[gateway.name])
        for name, found in last.items():
            first = median(min(times.values()) for times in samples[name])
            p95, ratio = found[len(found) * 95 // 100], median(found) / median(last[gateway.name])
            rows.append((count, name, first, median(found), p95, ratio))
    columns = ["N", "contender", "first, ms", "last, ms", "last p95, ms", "last / gateway's"]
    table("Warning to command", columns, rows)
    rows = [(count, ms, ms / valve[1]) for count, ms in valve.items()]
    table("The valve's command", ["appliances", "ms", "times its time alone"], rows)
