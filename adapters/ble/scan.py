"""The one scan that every appliance shares. It runs only while somebody is listening.

BlueZ allows a program one scan, and a busy street sends hundreds of advertisements a second, so
an idle gateway does not listen at all.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

Listener = Callable[[BLEDevice, AdvertisementData], None]

_CALL_DEADLINE = 5.0
_SETTLE = 0.2
_NOT_HEARD = -127  # bleak's signal strength for a device that BlueZ only remembers


class Scan:
    def __init__(self, controller: str) -> None:
        self._scanner = BleakScanner(self._heard, bluez={"adapter": controller})
        self._listeners: set[Listener] = set()
        self._changed = asyncio.Event()

    def _heard(self, device: BLEDevice, advertisement: AdvertisementData) -> None:
        if advertisement.rssi != _NOT_HEARD:
            for listener in tuple(self._listeners):
                listener(device, advertisement)

    @contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        self._listeners.add(listener)
        self._changed.set()
        try:
            yield
        finally:
            self._listeners.discard(listener)
            self._changed.set()

    async def hear(self, address: str) -> BLEDevice:
        """Wait for the next advertisement from `address`."""
        heard: asyncio.Future[BLEDevice] = asyncio.get_running_loop().create_future()

        def listener(device: BLEDevice, _: AdvertisementData) -> None:
            if device.address.upper() == address and not heard.done():
                heard.set_result(device)

        with self.listening(listener):
            return await heard

    async def run(self, ready: Callable[[], None]) -> None:
        """Raises whatever bleak does when BlueZ will not scan."""
        async with self._scanning():
            pass  # better to find out now than during a warning
        ready()
        while True:
            while not self._listeners:
                await self._change()
            served = set(self._listeners)
            async with self._scanning():
                # Many controllers report each device once in a scan, so a listener who came
                # later and hears nothing gets a new one.
                while self._listeners:
                    if latecomers := self._listeners - served:
                        await asyncio.sleep(_SETTLE)
                        if latecomers & self._listeners:
                            break
                    else:
                        await self._change()

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    @asynccontextmanager
    async def _scanning(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(_CALL_DEADLINE):
                await self._scanner.start()
            yield
        finally:
            with suppress(Exception):  # BlueZ may have gone, and the scan with it
                async with asyncio.timeout(_CALL_DEADLINE):
                    await self._scanner.stop()
