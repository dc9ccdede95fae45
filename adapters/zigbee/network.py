"""Frames to and from the appliances on one stick, such that a dead one holds up no other.

zigpy's own limits count a request until the stick gives up on it, so a few dead appliances would
fill them. Commands therefore bypass those limits and are paced here: a turn ends when the stick
has delivered the frame or after a tenth of a second, whichever is first. A dead appliance is kept
from filling the stick's own queue by waiting for its earlier frame before it sends another.
"""

import asyncio
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import zigpy.datastructures
import zigpy.types
import zigpy.zdo

from adapters.contract import AdapterError, Priority, Silent, Unavailable
from adapters.zigbee import zcl

log = logging.getLogger(__name__)
T = TypeVar("T")

_HOME_AUTOMATION = 0x0104
_NWK_ADDRESS_REQUEST = 0x0000
_AT_ONCE = 4
_TURN = 0.1
_DELIVERY_DEADLINE = 8.0
_SEARCH_EVERY = 30.0  # a broadcast loads every router


class Network:
    """Outlives each connection to the stick, so that appliances can hold on to it."""

    def __init__(self) -> None:
        self._app: Any = None
        self._lost: asyncio.Future[None] | None = None
        self._tasks: set[asyncio.Task[Any]] = set()
        self._turns = zigpy.datastructures.PriorityDynamicBoundedSemaphore(_AT_ONCE)
        self._listeners: dict[str, list[Callable[[zcl.Frame], None]]] = defaultdict(list)
        self._undelivered: dict[str, dict[asyncio.Task[None], Priority]] = defaultdict(dict)
        self._unreachable: set[str] = set()
        self._searched: dict[str, float] = {}
        self.commands_sent = Counter[str]()

    @contextmanager
    def attached(self, app: Any, lost: asyncio.Future[None]) -> Iterator[None]:
        self._app, self._lost = app, lost
        try:
            yield
        finally:
            if not lost.done():
                lost.set_result(None)
            self._app = None
            self._searched.clear()
            for task in self._tasks:
                task.cancel()

    @property
    def lost(self) -> asyncio.Future[None]:
        """Done when the present connection ends. Raises Unavailable if there is none."""
        if self._lost is None or self._lost.done():
            raise Unavailable("the Zigbee stick is not connected")
        return self._lost

    @property
    def app(self) -> Any:
        _ = self.lost
        return self._app

    def spawn(self, work: Coroutine[Any, Any, T], name: str) -> asyncio.Task[T]:
        """Run `work` until it ends or the stick goes."""
        task = asyncio.create_task(work, name=f"zigbee {name}")
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            level = logging.DEBUG if isinstance(error, AdapterError) else logging.WARNING
            log.log(level, "%s failed: %r", task.get_name(), error)

    def device(self, ieee: str) -> Any:
        device = self.app.devices.get(zigpy.types.EUI64.convert(ieee))
        if device is None or not device.is_initialized:
            self._search(ieee)
            raise Silent(f"{ieee} is not on this Zigbee network; pair it with `pws-gateway pair`")
        return device

    def _search(self, ieee: str) -> None:
        """Ask the network for an appliance: it may have a new short address, or we a new disk."""
        now = time.monotonic()
        if self._app is None or now < self._searched.get(ieee, now):
            return
        self._searched[ieee] = now + _SEARCH_EVERY
        address = zigpy.types.EUI64.convert(ieee)
        asking = zigpy.zdo.broadcast(self._app, _NWK_ADDRESS_REQUEST, None, 0, address, 0, 0)
        self.spawn(asyncio.wait_for(asking, _DELIVERY_DEADLINE), f"search for {ieee}")

    def listen(self, ieee: str, listener: Callable[[zcl.Frame], None]) -> Callable[[], None]:
        """Returns the function that stops listening."""

        def stop() -> None:
            with suppress(ValueError):
                self._listeners[ieee].remove(listener)

        self._listeners[ieee].append(listener)
        return stop

    def received(self, ieee: str, frame: zcl.Frame) -> None:
        for listener in tuple(self._listeners.get(ieee, ())):
            listener(frame)

    async def send(self, cluster: Any, frame: bytes, priority: Priority) -> asyncio.Task[None]:
        """Hand a frame to the stick. The task ends when the appliance's radio acknowledges it."""
        ieee = str(cluster.endpoint.device.ieee)
        self.commands_sent[ieee] += priority is not Priority.BACKGROUND
        undelivered = self._undelivered[ieee]
        if earlier := [task for task, rank in undelivered.items() if rank <= priority]:
            await asyncio.wait(earlier)
        async with self._turns(priority=-priority):
            delivery = self._deliver(self.app, cluster, frame, priority)
            task = self.spawn(delivery, f"frame to {ieee}")
            undelivered[task] = priority
            task.add_done_callback(lambda _: self.arrived(ieee, task))
            await asyncio.wait([task], timeout=_TURN)
        return task

    def arrived(self, ieee: str, delivery: asyncio.Task[None]) -> None:
        """An answer shows it too, and a stick can lose its own confirmation."""
        self._undelivered[ieee].pop(delivery, None)

    async def _deliver(self, app: Any, cluster: Any, frame: bytes, priority: Priority) -> None:
        device = cluster.endpoint.device
        ieee = str(device.ieee)
        urgency = zigpy.types.PacketPriority
        try:
            async with asyncio.timeout(_DELIVERY_DEADLINE):
                await app.request(
                    device,
                    profile=_HOME_AUTOMATION,
                    cluster=cluster.cluster_id,
                    src_ep=1,
                    dst_ep=cluster.endpoint.endpoint_id,
                    sequence=frame[1],
                    data=frame,
                    ask_for_ack=True,
                    extended_timeout=device.node_desc.is_end_device,
                    force_route_discovery=ieee in self._unreachable,
                    priority=urgency.LOW if priority is Priority.BACKGROUND else urgency.CRITICAL,
                )
        except Exception as error:  # three radio libraries, each with errors of its own
            self._unreachable.add(ieee)
            self._search(ieee)
            cause = str(error) or type(error).__name__
            raise Silent(f"the stick could not reach {ieee} ({cause})") from error
        self._unreachable.discard(ieee)
