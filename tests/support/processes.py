"""Ports, waiting, and a real broker, all on loopback."""

import asyncio
import inspect
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

_handed_out = set()


def free_port():
    """A port below the ephemeral range, so that no outgoing connection can take it meanwhile."""
    first = 10000 + os.getpid() % 110 * 200
    for port in (*range(first, 32000), *range(10000, first)):
        if port in _handed_out:
            continue
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        _handed_out.add(port)
        return port
    raise OSError("no free port")


def program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    assert found, f"{name} is not installed; `make test` installs it"
    return found


async def until(condition, timeout=20.0):
    """Wait for `condition` (plain or async) to give something true, and return that."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        if time.monotonic() > deadline:
            raise AssertionError(f"still false after {timeout} s: {inspect.getsource(condition)}")
        await asyncio.sleep(0.02)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """`async with Mosquitto(tmp_path) as broker`; `stop` and `start` again to restart it."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._conf = Path(folder) / f"mosquitto-{self.port}.conf"
        self._conf.write_text(
            f"listener {self.port} 127.0.0.1\nuser root\nset_tcp_nodelay true\n"
            f"persistence false\nmax_queued_messages 20000\n{settings}\n"
        )
        self._process = None

    async def start(self):
        with self._conf.with_suffix(".log").open("a") as log:
            self._process = subprocess.Popen(
                [program("mosquitto"), "-c", self._conf], stdout=log, stderr=log
            )
        await until(lambda: is_listening(self.port))

    async def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *exception):
        await self.stop()
