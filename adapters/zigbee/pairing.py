"""Letting appliances join, preparing them, and saying how each can be configured."""

import asyncio
import logging
import math
import struct
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Any

from adapters.contract import AdapterError, Found, Priority, Unavailable
from adapters.points import Kind
from adapters.zigbee import zcl
from adapters.zigbee.network import Network
from adapters.zigbee.node import Node
from adapters.zigbee.settings import Profile

log = logging.getLogger(__name__)

_LONGEST_PERMIT = 30  # so that a gateway that dies does not leave the network open
_RENEW_PERMIT = 15.0
_CALL_DEADLINE = 10.0
_TUYA_WAKE_UP = (0x0004, 0x0000, 0x0001, 0x0005, 0x0007, 0xFFFE)
_LONGEST_SILENCE = 3600

# The first cluster that an endpoint has decides: a siren or a cover often has OnOff as well.
_KIND_OF_CLUSTER = {
    zcl.DOOR_LOCK: Kind.LOCK,
    zcl.COVER: Kind.SHADE,
    zcl.THERMOSTAT: Kind.THERMOSTAT,
    zcl.IAS_WD: Kind.SIREN,
    zcl.LEVEL: Kind.LIGHT,
    zcl.ON_OFF: Kind.PLUG,
}
_KIND_OF_MODEL = {"SWV": Kind.WATER_VALVE, "GCM-300Z": Kind.GAS_VALVE}
_REVERSED_SIRENS = ("SIRZB-110", "SRAC", "902010/24", "902010/29")
_TUYA_SIRENS = {"t1blo2bj": Profile.TUYA_SIREN, "d0yu2xgi": Profile.TUYA_SIREN_THERMOMETER}


class Pairing:
    def __init__(self, network: Network, prepared: Callable[[str], Awaitable[None]]) -> None:
        self._network = network
        self._prepared = prepared
        self._audiences: list[asyncio.Queue[Found]] = []
        self._preparing: set[str] = set()

    async def open(self, seconds: float) -> AsyncGenerator[Found, None]:
        """Permit joining for `seconds`, or until the caller stops listening."""
        loop, lost = asyncio.get_running_loop(), self._network.lost
        news: asyncio.Queue[Found] = asyncio.Queue()
        end = loop.time() + seconds
        self._audiences.append(news)

        def wake(_: object) -> None:
            news.put_nowait(Found(""))

        lost.add_done_callback(wake)
        try:
            while (left := end - loop.time()) > 0:
                await self._permit(min(math.ceil(left), _LONGEST_PERMIT))
                yield Found(f"Open for {left:.0f} s: put each appliance into pairing mode")
                renew = min(end, loop.time() + _RENEW_PERMIT)
                while not news.empty() or loop.time() < renew:
                    try:
                        async with asyncio.timeout_at(renew):
                            found = await news.get()
                    except TimeoutError:
                        break
                    if lost.done():
                        raise Unavailable("the Zigbee stick was lost")
                    yield found
        finally:
            lost.remove_done_callback(wake)
            self._audiences.remove(news)
            if not self._audiences:
                with suppress(AdapterError):
                    await self._permit(0)

    async def _permit(self, seconds: int) -> None:
        app = self._network.app
        try:
            async with asyncio.timeout(_CALL_DEADLINE):
                await app.permit(seconds)
        except Exception as error:  # three radio libraries, each with errors of its own
            raise Unavailable(f"the stick would not open its network: {error!r}") from error

    def tell(self, found: Found) -> None:
        log.info("%s", found.message)
        for news in self._audiences:
            news.put_nowait(found)

    def prepare(self, device: Any) -> None:
        """For a new appliance, and for one that is back and may have been reset."""
        ieee = str(device.ieee)
        if ieee not in self._preparing:
            self._preparing.add(ieee)
            task = self._network.spawn(self._prepare(device), f"preparing {ieee}")
            task.add_done_callback(lambda _: self._preparing.discard(ieee))

    async def _prepare(self, device: Any) -> None:
        ieee = str(device.ieee)
        if str(device.manufacturer).startswith(("_TZ", "_TY")):
            # Until it is asked for exactly these, Tuya firmware reports nothing or ties its
            # outputs together.
            with suppress(AdapterError):
                node = Node(self._network, ieee, None, zcl.BASIC)
                await node.read(zcl.BASIC, Priority.BACKGROUND, *_TUYA_WAKE_UP)
        for endpoint in device.non_zdo_endpoints:
            for cluster in sorted(zcl.STATE_ATTRIBUTE.keys() & endpoint.in_clusters.keys()):
                try:
                    await self._ask_for_reports(endpoint, cluster)
                except Exception as error:  # polling still finds its state
                    log.info("%s will not report %s: %r", ieee, zcl.NAMES[cluster], error)
        await self._prepared(ieee)
        for found in describe(device):
            self.tell(found)

    async def _ask_for_reports(self, endpoint: Any, cluster: int) -> None:
        async with asyncio.timeout(_CALL_DEADLINE):
            await endpoint.in_clusters[cluster].bind()
        attribute, data_type = zcl.STATE_ATTRIBUTE[cluster]
        is_number = data_type == 0x20  # only those take a smallest change worth reporting
        body = struct.pack("<BHBHH", 0, attribute, data_type, is_number, _LONGEST_SILENCE)
        node = Node(self._network, str(endpoint.device.ieee), endpoint.endpoint_id, cluster)
        await node.exchange(
            cluster,
            zcl.CONFIGURE_REPORTING,
            body + b"\1" * is_number,
            Priority.BACKGROUND,
            general=True,
        )


def describe(device: Any) -> Iterator[Found]:
    """One entry for each output that can be driven, or one to say that there is none."""
    ieee, maker, model = str(device.ieee), device.manufacturer or "", device.model or ""
    name = "".join(filter(str.isprintable, f"{maker} {model}")).strip() or "Unnamed appliance"
    outputs: list[tuple[int, Kind, dict[str, Any]]] = []
    for endpoint in device.non_zdo_endpoints:
        clusters, keys = endpoint.in_clusters, dict[str, Any]()
        kind = next((k for cluster, k in _KIND_OF_CLUSTER.items() if cluster in clusters), None)
        if zcl.TUYA in clusters and (profile := _TUYA_SIRENS.get(maker.rpartition("_")[2])):
            kind, keys = Kind.SIREN, {"profile": profile.value}
        elif kind is Kind.SIREN and model.startswith(_REVERSED_SIRENS):
            keys = {"bit_order": "reversed"}
        elif kind is Kind.PLUG:
            kind = _KIND_OF_MODEL.get(model, kind)
        if kind:
            outputs.append((endpoint.endpoint_id, kind, keys))
    for number, kind, keys in outputs:
        which = {"endpoint": number} if len(outputs) > 1 else {}
        yield Found(f"{name} at {ieee}", kind, {"ieee": ieee, **which, **keys})
    if not outputs:
        yield Found(f"{name} at {ieee} has nothing that the gateway can drive")
