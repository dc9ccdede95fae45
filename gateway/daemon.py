"""The one place where the parts are wired together."""

import asyncio
import fcntl
import logging
import os
import signal
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from adapters.contract import Abilities, Device
from gateway.control.engine import Engine
from gateway.control.link import Link
from gateway.notify import Notifier
from gateway.onem2m.service import Cse
from gateway.part import Part
from gateway.settings import last_good
from gateway.settings.appliances import Appliance
from gateway.settings.display import Display
from gateway.settings.loader import load
from gateway.settings.problems import ConfigError
from gateway.sources.push import Push
from gateway.store.store import Store
from gateway.web.access import Gatekeeper
from gateway.web.api import Api
from gateway.web.listener import CannotListen, open_socket, serving, tls_context
from gateway.web.local_token import credentials
from gateway.web.metrics import Metrics
from gateway.web.page import Page
from gateway.web.searching import Searching
from gateway.web.status import status

log = logging.getLogger("gateway")


class AlreadyRunning(Exception):
    pass


class Daemon:
    """`async with Daemon(file).running()` is the whole gateway; `serve` adds the signals."""

    engine: Engine
    parts: list[Part]

    def __init__(
        self, file: Path, extra: Callable[[Engine], Part] | None = None, *, fall_back: bool = False
    ) -> None:
        """Raises ConfigError, unless `fall_back` finds the last settings that worked.

        `extra` makes one more part, such as the demo's buttons.
        """
        self._extra, self._fall_back = extra, fall_back
        self._refusal: ConfigError | None = None
        try:
            self.config = load(file)
        except ConfigError as error:
            if not (fall_back and (earlier := last_good.recall(file))):
                raise
            self.config, self._refusal = earlier, error
        self.ready = asyncio.Event()
        self._file = file
        self._when_ready: Callable[[], None] = lambda: None
        self._notifier = Notifier()
        self._links: dict[str, Link] = {}
        self._generation = AsyncExitStack()

    async def serve(self, when_ready: Callable[[], None]) -> None:
        self._when_ready = when_ready
        signals: asyncio.Queue[int] = asyncio.Queue()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
        async with self.running():
            while await signals.get() == signal.SIGHUP:
                await self.reload()
            self._notifier.send("STOPPING=1")

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Daemon"]:
        """Raises AlreadyRunning, CannotListen or NewerDatabase."""
        async with AsyncExitStack() as stack:
            stack.enter_context(_locked(self.config.state_dir))
            tls_context(self.config.http)
            self._socket = open_socket(self.config.http)
            stack.callback(lambda: self._socket.close())  # noqa: PLW0108 - a reload may replace it
            self._store = Store(self.config.state_dir)
            stack.push_async_callback(self._store.close)
            stack.push_async_callback(self._relink, {})
            stack.push_async_callback(self._generation.aclose)
            await self._begin()
            self.engine.record("started", f"the gateway started on {self.config.http.url}")
            if self._refusal:
                self._refuse(self._refusal)
            elif self._fall_back:
                last_good.remember(self._file)
            yield self

    async def reload(self) -> None:
        """Apply the file anew, or keep the running settings if it is wrong.

        The store, the listening socket and unchanged adapters carry on. Everything else starts
        again from the store, exactly as after a restart, so an emergency is not dropped.
        """
        listener: socket.socket | None = None
        try:
            config = await asyncio.to_thread(load, self._file)
            tls_context(config.http)
            if config.state_dir != self.config.state_dir:
                raise CannotListen("state_dir changes only with a restart")
            if config.http.listen != self.config.http.listen:
                listener = open_socket(config.http)
        except (ConfigError, CannotListen) as error:
            self._refuse(error)
            return
        if self._fall_back:
            last_good.remember(self._file)
        known = {
            name: self.engine.appliance(name).reported
            for name, appliance in config.appliances.items()
            if name in self.config.appliances
            and self.config.appliances[name].via == appliance.via
            and self.config.adapters[appliance.via.adapter]
            == config.adapters[appliance.via.adapter]
        }
        await self._generation.aclose()
        if listener:
            self._socket.close()
            self._socket = listener
        self.config = config
        await self._begin(known)
        self.engine.record("reloaded", "the settings were reloaded")

    def _refuse(self, error: Exception) -> None:
        log.error("%s", error)
        message = f"the new settings were refused, and the old ones still apply: {error}"
        self.engine.faults.report("settings", message)

    def status(self) -> dict[str, Any]:
        return status(self.engine, self.parts)

    async def _begin(self, known: dict[str, Any] | None = None) -> None:
        config, stack = self.config, self._generation
        await self._relink(config.adapters)
        engine = self.engine = Engine(config, self._store, dict(self._links), _dress)
        stack.push_async_callback(engine.close)
        await engine.start(known or {})
        gatekeeper = Gatekeeper(credentials(config))
        self.parts = list(self._parts(gatekeeper))

        works = {type(part).__name__: part.run for part in self.parts}
        works["Engine"] = partial(engine.run, self._notifier.feed_watchdog)
        tasks = {
            name: asyncio.create_task(self._keep(name, run), name=name)
            for name, run in works.items()
        }
        warm_up = asyncio.create_task(self._become_ready(), name="warm-up")
        stack.push_async_callback(_stop, warm_up, *tasks.values())
        routes = [route for part in self.parts for route in part.routes()]
        await stack.enter_async_context(serving(self._socket, config.http, gatekeeper, routes))
        stack.push_async_callback(_stop, tasks["Page"])  # first, or its streams delay a reload

    def _parts(self, gatekeeper: Gatekeeper) -> Iterator[Part]:
        """Each optional part is imported only when it is configured."""
        config, engine = self.config, self.engine
        yield Push(engine)
        yield Api(engine, self.status, self.ready.is_set)
        if self._extra:
            yield self._extra(engine)
        yield Searching(engine)
        yield Page(engine, self.status, gatekeeper)
        yield Metrics(engine, self.status)
        for name, wanted, make in (
            (
                "home_assistant",
                config.home_assistant,
                partial(_home_assistant, engine, self.status),
            ),
            ("sources", config.sources, partial(_sources, engine)),
            ("people", config.people, partial(_people, engine)),
            ("onem2m", True, partial(Cse, engine, gatekeeper)),  # last: it takes the paths left
        ):
            try:
                if wanted:
                    yield make()
            except Exception as error:  # the other ways in must still work
                log.exception("%s could not be set up", name)
                message = f"{name} could not be set up ({type(error).__name__}); see the log"
                engine.faults.report(f"part:{name}", message)

    async def _relink(self, adapters: dict[str, Any]) -> None:
        stale = [name for name, link in self._links.items() if adapters.get(name) != link.settings]
        await asyncio.gather(*(self._links.pop(name).close() for name in stale))
        for name, settings in adapters.items():
            if name not in self._links:
                self._links[name] = Link(name, settings, self.config.state_dir)

    async def _become_ready(self) -> None:
        await self.engine.warmed_up()
        self._when_ready()
        self.ready.set()
        self._notifier.send("READY=1")

    async def _keep(self, name: str, run: Callable[[], Awaitable[None]]) -> None:
        """Work that fails is a fault and starts again; the rest carries on meanwhile."""
        while True:
            recovered = asyncio.get_running_loop().call_later(
                30, self.engine.faults.clear, f"part:{name}"
            )
            try:
                await run()
                return
            except Exception as error:
                log.exception("%s failed", name)
                message = f"{name} failed with {type(error).__name__} and is being restarted"
                self.engine.faults.report(f"part:{name}", message)
            finally:
                recovered.cancel()
            await asyncio.sleep(5)


def _home_assistant(engine: Engine, status: Callable[[], dict[str, Any]]) -> Part:
    from gateway.home_assistant import HomeAssistant

    return HomeAssistant(engine, status)


def _sources(engine: Engine) -> Part:
    from gateway.sources.service import Sources

    return Sources(engine)


def _people(engine: Engine) -> Part:
    from gateway.people.service import People

    return People(engine)


def _dress(device: Device, appliance: Appliance) -> tuple[Device, Abilities]:
    display, limit = appliance.display, appliance.abilities.text_limit
    if display is None and limit:  # paged, so that the instruction is never the part that is cut
        display = Display(columns=limit, charset="ascii", page_time=15)
    if display is None:
        return device, appliance.abilities
    from gateway.people.paging import paged

    return paged(device, appliance.abilities, display)


async def _stop(*tasks: asyncio.Task[None]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks, timeout=5)


@contextmanager
def _locked(state_dir: Path) -> Iterator[None]:
    """Two daemons on one store would undo each other's commands."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
        folder = os.open(state_dir, os.O_RDONLY)
    except OSError:
        yield  # the store reports this, and warnings are acted on without it
        return
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AlreadyRunning(f"another pws-gateway is using {state_dir}") from None
        yield
    finally:
        os.close(folder)
