"""The load for `floods`, in a process of its own: `flooder PORT WARNINGS`, on loopback only."""

import asyncio
import resource
import sys
from contextlib import suppress
from itertools import count

import aiohttp

from tests.support.gateway import TOKENS
from tests.support.messages import cap

IDLE, SLOW, SENDERS, STRANGERS = 1200, 200, 8, 8
DEADLINE = 300


async def main(port, warnings):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 8192), hard))
    held = [(await asyncio.open_connection("127.0.0.1", port))[1] for _ in range(IDLE + SLOW)]
    numbers, refused = iter(range(warnings)), count()
    url = f"http://127.0.0.1:{port}/cap"

    async def trickle():
        for byte in b"POST /cap HTTP/1.1\r\nX-Slow: " + b"x" * DEADLINE:
            for writer in held[-SLOW:]:
                if not writer.is_closing():
                    writer.write(bytes([byte]))
            await asyncio.sleep(1)

    async def stranger(http):
        while True:
            with suppress(aiohttp.ClientError, OSError):  # a stranger may be shown the door
                async with http.post(
                    url, data=b"x", headers={"Authorization": "Bearer wrong"}
                ) as reply:
                    assert reply.status == 401
                    next(refused)

    async def nonsense():
        while True:
            with suppress(OSError):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                writer.write(b"\x00 this is not HTTP\r\n\r\n")
                await reader.read()
                writer.close()
            await asyncio.sleep(0.005)

    async def sender(http):
        headers = {"Authorization": f"Bearer {TOKENS['warner']}"}
        for number in numbers:
            async with http.post(
                url, data=cap(f"burst{number}", event="Fog"), headers=headers
            ) as reply:
                assert (reply.status, (await reply.json())["outcome"]) == (202, "active")

    print("flooding", flush=True)
    async with (
        aiohttp.ClientSession() as good,
        aiohttp.ClientSession() as bad,
        asyncio.timeout(DEADLINE),
    ):
        noise = asyncio.gather(trickle(), nonsense(), *(stranger(bad) for _ in range(STRANGERS)))
        await asyncio.gather(*(sender(good) for _ in range(SENDERS)))
        assert not noise.done(), noise.exception()
        noise.cancel()
        with suppress(asyncio.CancelledError):
            await noise
    print(f"{warnings} warnings, {next(refused)} bad credentials, {len(held)} held connections")


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
