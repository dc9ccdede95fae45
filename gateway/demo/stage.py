"""Emulated appliances on their wires, and the real daemon driven through its own HTTP routes."""

import asyncio
import json
import os
import secrets
import socket
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, aclosing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import aiohttp

from adapters.emulators.rig import EmulatedAppliance, Rig
from adapters.points import Kind, State
from gateway.control.engine import Engine
from gateway.daemon import Daemon
from gateway.demo.messages import SITE
from gateway.part import Part

Status = dict[str, Any]

_PATIENCE = 60.0


class DemoFailed(Exception):
    pass


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Stage:
    """Inside `async with Stage() as stage`: `connect` rigs, `install` appliances, then `start`."""

    daemon: Daemon

    def __init__(self, port: int = 0, extra: Callable[[Engine], Part] | None = None) -> None:
        self.token = secrets.token_urlsafe(18)
        self.url = f"http://127.0.0.1:{port or free_port()}"
        self.appliances: dict[str, EmulatedAppliance] = {}
        self.config: dict[str, Any] = {
            "site": dict(SITE),
            "state_dir": "state",
            "http": {"listen": self.url.removeprefix("http://")},
            "access": [{"name": "demo", "role": "operator", "token": self.token}],
            "adapters": {},
            "appliances": {},
        }
        """The configuration, which a scenario may add to before `start`."""
        self._extra = extra
        self._rigs: dict[str, Rig] = {}
        self._stack, self._running = AsyncExitStack(), AsyncExitStack()

    async def __aenter__(self) -> Self:
        self.folder = Path(self._stack.enter_context(TemporaryDirectory(prefix="pws-demo-")))
        return self

    async def __aexit__(self, *exception: object) -> None:
        async with self._stack:
            await self.stop()

    async def connect(self, adapter: str, make: Callable[[Path], Rig]) -> None:
        (self.folder / adapter).mkdir()
        rig = await self._stack.enter_async_context(make(self.folder / adapter))
        self._rigs[adapter], self.config["adapters"][adapter] = rig, rig.settings
        for name, value in rig.environment.items():
            self._stack.callback(_put_back, name, os.environ.get(name))
            os.environ[name] = value

    def install(
        self,
        name: str,
        adapter: str,
        kind: Kind,
        state: State,
        settings: Mapping[str, Any],
        profile: str | None = None,
    ) -> EmulatedAppliance:
        """`settings` is the rest of its entry under `appliances:`."""
        emulated = self.appliances[name] = self._rigs[adapter].add(kind, state, profile)
        via = {"adapter": adapter, **emulated.via}
        self.config["appliances"][name] = {"kind": kind, "via": via, **settings}
        return emulated

    async def start(self) -> None:
        """Start the daemon, also after `stop`, and wait until it has heard from every appliance."""
        file = self.folder / "config.yaml"
        file.write_text(json.dumps(self.config, indent=2))
        self.daemon = await self._running.enter_async_context(Daemon(file, self._extra).running())
        await self.until("the adapters to connect", _connected)
        for adapter, rig in self._rigs.items():
            if rig.needs_pairing:
                await self._pair(adapter)
        await self.request("POST", "/api/v1/self-test")
        await self.until("the appliances to answer", lambda status: not status["faults"])

    async def stop(self) -> None:
        await self._running.aclose()

    async def _pair(self, adapter: str) -> None:
        waiting = sum(a["via"]["adapter"] == adapter for a in self.config["appliances"].values())
        search = self.daemon.engine.links[adapter].adapter.discover(_PATIENCE, pair=True)
        async with aclosing(found async for found in search if found.via) as joined:
            while waiting and await anext(joined, None):
                waiting -= 1
        if waiting:
            raise DemoFailed(f"{waiting} appliances did not join {adapter}")

    async def request(self, method: str, path: str, **options: Any) -> Any:
        headers = {"Authorization": f"Bearer {self.token}"}
        async with aiohttp.request(method, self.url + path, headers=headers, **options) as reply:
            if not reply.ok:
                raise DemoFailed(f"{method} {path} answered {reply.status}: {await reply.text()}")
            return await reply.json()

    async def send(self, message: bytes) -> dict[str, Any]:
        """Post a CAP message. Returns the gateway's decision."""
        return dict(await self.request("POST", "/cap", data=message))

    async def status(self) -> Status:
        return dict(await self.request("GET", "/api/v1/status"))

    async def until(self, awaited: str, holds: Callable[[Status], object]) -> Status:
        """Wait for a status of which `holds` is true. Raises DemoFailed."""
        give_up = asyncio.get_running_loop().time() + _PATIENCE
        while not holds(status := await self.status()):
            if asyncio.get_running_loop().time() > give_up:
                faults = "".join(f"; {fault['message']}" for fault in status["faults"])
                raise DemoFailed(f"waited in vain for {awaited}{faults}")
            await asyncio.sleep(0.01)
        return status


def _connected(status: Status) -> bool:
    return all(adapter["connected"] for adapter in status["adapters"].values())


def _put_back(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
