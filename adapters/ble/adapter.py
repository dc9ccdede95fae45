"""One Bluetooth controller: its life cycle, and the driver for each profile."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from typing import Any

from bleak.backends.bluezdbus.version import BlueZFeatures

from adapters.ble import bluez, discovery, standard, switchbot
from adapters.ble.hue import Hue
from adapters.ble.radio import Radio
from adapters.ble.scan import Scan
from adapters.ble.settings import BleSettings, BleVia, Profile
from adapters.ble.shelly import Shelly
from adapters.contract import Adapter, Device, Found, Reporter, Unavailable
from adapters.points import Kind

_DRIVERS: dict[Profile, Callable[[Callable[[], Radio], BleVia, Kind], Device]] = {
    Profile.SWITCHBOT_PLUG: switchbot.Plug,
    Profile.SWITCHBOT_BOT: switchbot.Bot,
    Profile.SWITCHBOT_CURTAIN: switchbot.Curtain,
    Profile.PHILIPS_HUE: Hue,
    Profile.SHELLY: Shelly,
    Profile.IMMEDIATE_ALERT: standard.ImmediateAlert,
    Profile.AUTOMATION_IO: standard.AutomationIo,
    Profile.GATT: standard.Gatt,
}


class BleAdapter(Adapter):
    def __init__(self, settings: BleSettings) -> None:
        self._settings = settings
        self._radio: Radio | None = None
        # bleak would run bluetoothctl during the first connection to learn BlueZ's version, and
        # if that connection is cancelled meanwhile, every later one waits for ever.
        BlueZFeatures.checked_bluez_version = True
        # Its debug lines hold every byte written, passwords among them.
        logging.getLogger("bleak").setLevel(logging.WARNING)

    async def run(self, ready: Callable[[], None]) -> None:
        async with bluez.controller(self._settings.controller) as controller:
            scan = Scan(controller.name)
            radio = self._radio = Radio(controller, scan, self._settings.connections)
            scanning = asyncio.create_task(scan.run(ready), name="ble scan")
            try:
                either: list[asyncio.Future[Any]] = [scanning, controller.lost]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if scanning.done():
                    controller.lose(f"BlueZ will not scan: {scanning.exception()!r}")
            finally:
                self._radio = None
                controller.lose("the BLE adapter was stopped")
                scanning.cancel()
                await asyncio.gather(scanning, radio.close(), return_exceptions=True)
        raise Unavailable(controller.lost.result())

    def _connected(self) -> Radio:
        if self._radio is None or self._radio.controller.lost.done():
            raise Unavailable("the Bluetooth controller is not available")
        return self._radio

    def device(self, via: BleVia, kind: Kind, report: Reporter) -> Device:
        return _DRIVERS[via.profile](self._connected, via, kind)

    def discover(self, seconds: float, *, pair: bool) -> AsyncIterator[Found]:
        return discovery.discover(self._connected(), seconds, pair)
