"""What bleak does not tell: which controller to use, and when it or BlueZ has gone."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from bleak.backends.device import BLEDevice
from dbus_fast import BusType, Message, MessageType, unpack_variants
from dbus_fast.aio import MessageBus

from adapters.contract import Unavailable

_BLUEZ, _ADAPTER, _DEVICE = "org.bluez", "org.bluez.Adapter1", "org.bluez.Device1"
_BUS = "org.freedesktop.DBus"
_DEADLINE = 10.0
_SIGNALS = (
    f"type='signal',sender='{_BUS}',member='NameOwnerChanged',arg0='{_BLUEZ}'",
    f"type='signal',sender='{_BLUEZ}',member='PropertiesChanged',arg0='{_ADAPTER}'",
    f"type='signal',sender='{_BLUEZ}',member='InterfacesRemoved'",
)


class Controller:
    def __init__(self, bus: MessageBus) -> None:
        self._bus = bus
        self._path = ""
        self.lost: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """Done, with the cause, when the controller can no longer be used."""

    @property
    def name(self) -> str:
        return self._path.rpartition("/")[2]

    def lose(self, cause: str) -> None:
        if not self.lost.done():
            self.lost.set_result(cause)

    async def choose(self, wanted: str | None) -> None:
        self._bus.add_message_handler(self._signal)
        for rule in _SIGNALS:
            await self._bus.call(
                Message(_BUS, "/org/freedesktop/DBus", _BUS, "AddMatch", signature="s", body=[rule])
            )
        reply = await self._bus.call(
            Message(_BLUEZ, "/", f"{_BUS}.ObjectManager", "GetManagedObjects")
        )
        if reply.message_type is MessageType.ERROR:
            if str(reply.error_name).endswith("AccessDenied"):
                raise Unavailable("this user may not use BlueZ; add it to the group bluetooth")
            raise Unavailable("BlueZ is not running; try `systemctl start bluetooth`")
        controllers = {
            path: properties
            for path, interfaces in sorted(unpack_variants(reply.body[0]).items())
            if (properties := interfaces.get(_ADAPTER))
            and (
                not wanted or wanted.lower() in (path.split("/")[-1], properties["Address"].lower())
            )
        }
        if not controllers:
            raise Unavailable(f"BlueZ has no Bluetooth controller {wanted or ''}".strip())
        self._path = next((path for path, c in controllers.items() if c["Powered"]), "")
        if not self._path:
            raise Unavailable(
                "Bluetooth is off; try `rfkill unblock bluetooth` and `bluetoothctl power on`"
            )

    def _signal(self, message: Message) -> None:
        if message.message_type is not MessageType.SIGNAL:
            return
        if message.member == "NameOwnerChanged" and message.body[1]:
            self.lose("BlueZ stopped")
        elif message.member == "InterfacesRemoved":
            if message.body[0] == self._path and _ADAPTER in message.body[1]:
                self.lose(f"the Bluetooth controller {self.name} was removed")
        elif message.member == "PropertiesChanged" and message.path == self._path:
            powered = message.body[1].get("Powered")
            if powered is not None and not powered.value:
                self.lose(f"the Bluetooth controller {self.name} was switched off")

    async def known(self, address: str) -> BLEDevice | None:
        """What BlueZ remembers of a device. bleak's copy of that outlives a crash of BlueZ."""
        path = f"{self._path}/dev_{address.replace(':', '_')}"
        reply = await self._bus.call(
            Message(_BLUEZ, path, f"{_BUS}.Properties", "GetAll", signature="s", body=[_DEVICE])
        )
        if reply.message_type is MessageType.ERROR:
            return None
        properties: dict[str, Any] = unpack_variants(reply.body[0])
        return BLEDevice(address, properties.get("Name"), {"path": path, "props": properties})


@asynccontextmanager
async def controller(wanted: str | None) -> AsyncIterator[Controller]:
    bus = watcher = None
    try:
        try:
            async with asyncio.timeout(_DEADLINE):
                bus = MessageBus(bus_type=BusType.SYSTEM)
                found = Controller(await bus.connect())
                watcher = asyncio.create_task(_watch(bus, found), name="ble system bus")
                await found.choose(wanted)
        except Unavailable:
            raise
        except Exception as error:  # dbus-fast raises whatever the socket or the handshake did
            cause = str(error) or type(error).__name__
            raise Unavailable(f"cannot reach BlueZ on the system bus: {cause}") from error
        yield found
    finally:
        if watcher:
            watcher.cancel()
        if bus:
            bus.disconnect()


async def _watch(bus: MessageBus, found: Controller) -> None:
    with suppress(Exception):  # it raises whatever closed the bus
        await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]
    found.lose("the system bus closed")
