"""Asking one appliance something, and waiting for its own answer. Nothing here is cached."""

import asyncio
import struct
from collections.abc import Callable
from typing import Any

from adapters.contract import Priority, Refused, Silent, Unavailable
from adapters.zigbee import zcl
from adapters.zigbee.network import Network
from adapters.zigbee.settings import DEADLINE

_ROUTER_PATIENCE = 4.0
_SLEEPER_PATIENCE = DEADLINE - 0.2
_REFUSAL_PATIENCE = 1.0


class Node:
    """One endpoint of a device: the given one, or the first that has the cluster `main`."""

    def __init__(self, network: Network, ieee: str, endpoint: int | None, main: int) -> None:
        self.network = network
        self.ieee = ieee
        self._wanted = endpoint
        self._main = main

    def endpoint(self) -> Any:
        endpoints = self.network.device(self.ieee).non_zdo_endpoints
        able = {e.endpoint_id: e for e in endpoints if self._main in e.in_clusters}
        name = zcl.NAMES[self._main]
        if not able:
            raise Refused(f"{self.ieee} has no {name} cluster; choose another profile")
        if self._wanted is not None and self._wanted not in able:
            choices = " or ".join(map(str, sorted(able)))
            raise Refused(f"{self.ieee} has {name} on endpoint {choices}, not {self._wanted}")
        return able[self._wanted or min(able)]

    def has(self, cluster: int) -> bool:
        return cluster in self.endpoint().in_clusters

    def _cluster(self, cluster: int) -> Any:
        if not self.has(cluster):
            raise Refused(f"{self.ieee} has no {zcl.NAMES[cluster]} cluster")
        return self.endpoint().in_clusters[cluster]

    async def command(self, cluster: int, name: str, priority: Priority, *values: Any) -> None:
        """Send one of a standard cluster's commands, by zigpy's name for it."""
        definition = self._cluster(cluster).commands_by_name[name]
        body = definition.schema(*values).serialize()
        await self.exchange(cluster, definition.id, body, priority)

    async def read(self, cluster: int, priority: Priority, *attributes: int) -> dict[int, int]:
        body = struct.pack(f"<{len(attributes)}H", *attributes)
        answer = await self.exchange(
            cluster, zcl.READ, body, priority, general=True, needs_answer=True
        )
        return answer.attributes() if answer else {}

    async def exchange(
        self,
        cluster_id: int,
        command: int,
        body: bytes,
        priority: Priority,
        *,
        general: bool = False,
        needs_answer: bool = False,
        awaited: Callable[[zcl.Frame], bool] | None = None,
    ) -> zcl.Frame | None:
        """Send a frame, and return its answer or else the first frame that is `awaited`.

        Many appliances obey without a word, so unless `needs_answer` it is enough that the
        appliance's radio acknowledged the frame and no refusal followed.
        """
        cluster = self._cluster(cluster_id)
        device, source = cluster.endpoint.device, (cluster.endpoint.endpoint_id, cluster_id)
        lost = self.network.lost
        tsn = device.get_sequence()
        answer: asyncio.Future[zcl.Frame] = asyncio.get_running_loop().create_future()

        def hear(frame: zcl.Frame) -> None:
            if answer.done() or (frame.endpoint, frame.cluster) != source:
                return
            direct = frame.answers(tsn, general, command)
            if (awaited(frame) or (direct and frame.refusal())) if awaited else direct:
                answer.set_result(frame)

        async def first_of(*others: asyncio.Future[Any], timeout: float | None = None) -> None:
            futures: list[asyncio.Future[Any]] = [answer, lost, *others]
            await asyncio.wait(futures, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            if lost.done() and not answer.done():
                raise Unavailable("the Zigbee stick was lost")

        patience = _SLEEPER_PATIENCE if device.node_desc.is_end_device else _ROUTER_PATIENCE
        stop_listening = self.network.listen(self.ieee, hear)
        try:
            async with asyncio.timeout(patience):
                frame = bytes([0 if general else 1, tsn, command]) + body
                delivery = await self.network.send(cluster, frame, priority)
                await first_of(delivery)
                if not answer.done():
                    delivery.result()
                    await first_of(timeout=None if needs_answer else _REFUSAL_PATIENCE)
        except TimeoutError:
            raise Silent(f"{self.ieee} did not answer within {patience:g} s") from None
        finally:
            stop_listening()
        if not answer.done():
            return None
        self.network.arrived(self.ieee, delivery)
        if status := answer.result().refusal():
            raise Refused(f"{self.ieee} refused the {zcl.NAMES[cluster_id]} command: {status}")
        return answer.result()
