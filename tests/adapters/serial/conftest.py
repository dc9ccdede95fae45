import asyncio
import os
import tty

import pytest

from adapters.emulators.bench import Bench


class FarEnd:
    """The other end of a pty. It answers from `script`, a byte at a time as a real line would."""

    def __init__(self):
        self.fd, self._near = os.openpty()
        tty.setraw(self._near)
        self.port = os.ttyname(self._near)
        self.heard = b""
        self.script = {}
        self.on_bytes = lambda data: None
        asyncio.get_running_loop().add_reader(self.fd, self._read)

    def _read(self):
        self.heard += (data := os.read(self.fd, 4096))
        self.on_bytes(data)
        for request, reply in self.script.items():
            if self.heard.endswith(request):
                self._trickle(reply)

    def _trickle(self, reply):
        if reply and self.fd is not None:
            self.say(reply[:1])
            asyncio.get_running_loop().call_soon(self._trickle, reply[1:])

    def say(self, data):
        os.write(self.fd, data)

    def close(self):
        asyncio.get_running_loop().remove_reader(self.fd)
        os.close(self.fd)
        os.close(self._near)
        self.fd = None


@pytest.fixture
async def new_far_end():
    made = []
    yield lambda: made.append(FarEnd()) or made[-1]
    for each in made:
        each.close()


@pytest.fixture
async def far(new_far_end):
    return new_far_end()


@pytest.fixture
async def bench(far, tmp_path):
    async with Bench({"type": "serial", "port": far.port}, tmp_path) as bench:
        await bench.link(up=True)
        yield bench
