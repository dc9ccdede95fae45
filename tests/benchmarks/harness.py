"""Starting processes, watching the broker, and timing one warning."""

import os
import socket
import statistics
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from tests.support.processes import free_port, is_listening, program

INSTALLS = Path(__file__).resolve().parents[2] / ".bench"


@contextmanager
def started(argv, log, environment=None):
    with log.open("a") as out:
        process = subprocess.Popen(
            argv,
            stdout=out,
            stderr=out,
            stdin=subprocess.DEVNULL,
            env=os.environ | (environment or {}),
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def broker(folder):
    """Gives mosquitto's port."""
    port, conf = free_port(), folder / "mosquitto.conf"
    conf.write_text(
        f"listener {port} 127.0.0.1\nuser root\nallow_anonymous true\nset_tcp_nodelay true\n"
        "persistence false\nmax_queued_messages 10000\n"
    )
    with started([program("mosquitto"), "-c", conf], folder / "mosquitto.log") as process:
        while not is_listening(port):
            assert process.poll() is None, "mosquitto did not start"
            time.sleep(0.02)
        yield port


class Observer:
    """A blocking QoS 0 subscriber to `cmd/#`, written out so that it costs next to nothing."""

    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._buffer = bytearray()
        self._socket.sendall(b"\x10\x0f\x00\x04MQTT\x04\x02\x00\x00\x00\x03sub")  # CONNECT
        self._socket.sendall(b"\x82\x0a\x00\x01\x00\x05cmd/#\x00")  # SUBSCRIBE
        self._socket.recv(9, socket.MSG_WAITALL)  # CONNACK and SUBACK

    def receive(self, timeout):
        buffer = self._buffer
        while len(buffer) < 2 or len(buffer) < 2 + buffer[1]:
            self._socket.settimeout(timeout)
            if not (chunk := self._socket.recv(65536)):
                raise EOFError("the broker hung up")
            buffer += chunk
        if buffer[0] != 0x30 or buffer[1] > 127:
            raise ValueError("only QoS 0 PUBLISH packets under 128 bytes are understood")
        end, topic_end = 2 + buffer[1], 4 + buffer[3]
        message = buffer[4:topic_end].decode(), buffer[topic_end:end].decode()
        del buffer[:end]
        return message

    def drain(self):
        try:
            while True:
                self.receive(0.2)
        except TimeoutError:
            pass


def http_request(path, body, *headers, method="POST"):
    lines = [f"{method} {path} HTTP/1.1", "Host: 127.0.0.1", f"Content-Length: {len(body)}"]
    return "\r\n".join([*lines, "Connection: close", *headers, "", ""]).encode() + body


def exchange(port, request):
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(request)
        return b"".join(iter(lambda: connection.recv(65536), b""))


def time_commands(port, request, observer, topics, payload=None, timeout=30.0):
    """Send a request on a new connection. Gives the ms until each topic's command, in order."""
    waiting, times = set(topics), {}
    start = time.perf_counter()
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.sendall(request)
        while waiting:
            topic, heard = observer.receive(timeout)
            if payload in (None, heard):
                waiting.remove(topic)  # a repeated or stray command fails the run
                times[topic] = (time.perf_counter() - start) * 1000
        while connection.recv(65536):
            pass
    return times


def rss_mib(pid):
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def median(values):
    return statistics.median(values)


def table(title, columns, rows):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
