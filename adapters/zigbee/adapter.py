"""One Zigbee stick: its life cycle, and zigpy's events."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from pathlib import Path
from typing import Any

import zigpy.device

from adapters.contract import Adapter, Device, Found, Reporter, Unavailable
from adapters.points import Kind
from adapters.zigbee import appliances, sirens, stick, zcl
from adapters.zigbee.network import Network
from adapters.zigbee.pairing import Pairing, describe
from adapters.zigbee.settings import Profile, ZigbeeSettings, ZigbeeVia

_DEVICE_ANNOUNCEMENT = 0x0013
_DRIVERS: dict[Profile, Callable[[Network, ZigbeeVia, Kind, Reporter], appliances.Appliance]] = {
    Profile.ON_OFF: appliances.Relay,
    Profile.LIGHT: appliances.Lamp,
    Profile.DOOR_LOCK: appliances.Lock,
    Profile.COVER: appliances.Cover,
    Profile.THERMOSTAT: appliances.Thermostat,
    Profile.IAS_WD: sirens.WarningDevice,
    Profile.TUYA_SIREN: sirens.TuyaSiren,
    Profile.TUYA_SIREN_THERMOMETER: sirens.TuyaSirenWithThermometer,
}


class ZigbeeAdapter(Adapter):
    def __init__(self, settings: ZigbeeSettings, folder: Path) -> None:
        self._settings = settings
        self._folder = folder
        self._network = Network()
        self._pairing = Pairing(self._network, self._refresh)
        self._appliances: list[appliances.Appliance] = []

    async def run(self, ready: Callable[[], None]) -> None:
        events = _Events(self._network, self._pairing)
        async with stick.opened(self._settings, self._folder, events) as app:
            with self._network.attached(app, events.lost):
                ready()
                await asyncio.wait([events.lost])
        raise Unavailable(f"the stick at {self._settings.port} was unplugged or stopped answering")

    def device(self, via: ZigbeeVia, kind: Kind, report: Reporter) -> Device:
        appliance = _DRIVERS[via.profile_for(kind)](self._network, via, kind, report)
        self._appliances = [*(other for other in self._appliances if not other.closed), appliance]
        return appliance

    async def _refresh(self, ieee: str) -> None:
        for appliance in self._appliances:
            if appliance.via.ieee == ieee and not appliance.closed:
                await appliance.refresh()

    async def discover(self, seconds: float, *, pair: bool) -> AsyncIterator[Found]:
        for device in tuple(self._network.app.devices.values()):
            if isinstance(device, zigpy.device.Device) and device.is_initialized and device.nwk:
                for found in describe(device):
                    yield found
        if pair:
            async with aclosing(self._pairing.open(seconds)) as news:
                async for found in news:
                    yield found


class _Events:
    """zigpy calls these methods by name."""

    def __init__(self, network: Network, pairing: Pairing) -> None:
        self._network = network
        self._pairing = pairing
        self.lost: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def connection_lost(self, error: Exception | None) -> None:
        if not self.lost.done():
            self.lost.set_result(None)

    def device_joined(self, device: Any) -> None:
        self._pairing.tell(Found(f"{device.ieee} joined; asking what it is"))

    def device_initialized(self, device: Any) -> None:
        if isinstance(device, zigpy.device.Device) and device.nwk and not self.lost.done():
            self._pairing.prepare(device)

    def device_init_failure(self, device: Any) -> None:
        self._pairing.tell(Found(f"{device.ieee} stopped answering; wake it and pair it again"))

    def handle_message(
        self, device: Any, profile: int, cluster: int, source: int, target: int, data: bytes
    ) -> None:
        if not device.is_initialized:
            return
        if source == 0:
            if cluster == _DEVICE_ANNOUNCEMENT:
                self.device_initialized(device)
        elif frame := zcl.parse(source, cluster, data):
            self._network.received(str(device.ieee), frame)
