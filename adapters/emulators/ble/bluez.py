"""A stand-in for bluetoothd, with the limits of a cheap controller.

It makes one connection at a time, does not scan meanwhile, and holds five connections at most.
"""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from adapters.emulators.ble.products import BluezError, Peripheral
from adapters.emulators.rig import Behaviour

ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_SERVICE, _CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_OBJECTS, _PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
HCI = "/org/bluez/hci0"
_ADVERTISING_INTERVAL = 0.03
_GIVE_UP = 30.0
_SLOTS = 5
_YES, _NO = Variant("b", True), Variant("b", False)

Reply = tuple[str, list[Any]]


def path_of(peripheral: Peripheral) -> str:
    return f"{HCI}/dev_{peripheral.address.replace(':', '_')}"


class BlueZ:
    def __init__(self, peripherals: list[Peripheral]) -> None:
        self.peripherals = peripherals
        self.filters_duplicates = False
        """Whether each device is reported only once in a scan."""
        self.scanners: set[str] = set()
        self.connected: set[Peripheral] = set()
        self.attempts: list[Peripheral] = []
        """Every attempt to connect, in order."""
        self.reported: set[Peripheral] = set()
        self._scan_started = asyncio.Event()
        self._radio = asyncio.Lock()
        self._connecting: dict[Peripheral, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        controller = {
            "Address": Variant("s", "B8:27:EB:00:00:01"),
            "Powered": _YES,
            "Roles": Variant("as", ["central"]),
        }
        self._objects: dict[str, dict[str, dict[str, Variant]]] = {}
        self._controller = controller

    async def start(self, bus_address: str) -> None:
        self._bus = await MessageBus(bus_address).connect()
        self._bus.add_message_handler(self._on_message)
        await self._bus.request_name("org.bluez")
        self._add(HCI, ADAPTER, **self._controller)
        self._spawn(self._advertise())

    async def stop(self) -> None:
        """As a crash would: with no farewell signals."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._bus.disconnect()
        with suppress(Exception):  # it raises whatever closed the bus
            await self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call]
        for peripheral in self.connected:
            peripheral.disconnected()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work, name="emulated bluez")
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _send(self, message: Message) -> None:
        if self._bus.connected:
            self._bus.send(message)

    def _add(self, path: str, interface: str, **properties: Variant) -> None:
        self._objects[path] = {interface: properties}
        body = [path, self._objects[path]]
        self._send(Message.new_signal("/", _OBJECTS, "InterfacesAdded", "oa{sa{sv}}", body))

    def remove(self, prefix: str) -> None:
        for path in sorted((p for p in self._objects if p.startswith(prefix)), reverse=True):
            body = [path, list(self._objects.pop(path))]
            self._send(Message.new_signal("/", _OBJECTS, "InterfacesRemoved", "oas", body))

    def change(self, path: str, interface: str, **properties: Variant) -> None:
        if path in self._objects:
            self._objects[path][interface].update(properties)
            body = [interface, properties, []]
            self._send(Message.new_signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", body))

    def drop(self, peripheral: Peripheral) -> None:
        """End a connection, from either side."""
        if peripheral in self.connected:
            self.connected.remove(peripheral)
            self.change(path_of(peripheral), DEVICE, ServicesResolved=_NO, Connected=_NO)
            self.remove(path_of(peripheral) + "/")
            peripheral.disconnected()

    async def _advertise(self) -> None:
        while await self._scan_started.wait():
            await asyncio.sleep(_ADVERTISING_INTERVAL)
            for peripheral in self.peripherals:
                hidden = self.filters_duplicates and peripheral in self.reported
                quiet = peripheral in self.connected or not peripheral.advertises
                if self.scanners and not (
                    self._radio.locked() or hidden or quiet or _dead(peripheral)
                ):
                    self.reported.add(peripheral)
                    self._heard(peripheral)

    def _heard(self, peripheral: Peripheral) -> None:
        path, strength = path_of(peripheral), Variant("n", -50)
        if path in self._objects:
            self.change(path, DEVICE, RSSI=strength)
            return
        data = {uuid: Variant("ay", value) for uuid, value in peripheral.advertised.items()}
        self._add(
            path,
            DEVICE,
            Address=Variant("s", peripheral.address),
            Name=Variant("s", peripheral.name),
            Alias=Variant("s", peripheral.name),
            Adapter=Variant("o", HCI),
            UUIDs=Variant("as", [peripheral.service]),
            ServiceData=Variant("a{sv}", data),
            RSSI=strength,
            Paired=Variant("b", peripheral.paired),
            Connected=_NO,
            ServicesResolved=_NO,
        )

    def _on_message(self, message: Message) -> bool:
        if message.message_type is MessageType.METHOD_CALL:
            self._spawn(self._answer(message))
            return True
        return False

    async def _answer(self, message: Message) -> None:
        try:
            if message.member == "GetManagedObjects":
                reply: Reply | None = "a{oa{sa{sv}}}", [self._objects]
            elif message.path in self._objects:
                reply = await self._call(message, message.path)
            else:
                self._send(
                    Message.new_error(message, "org.freedesktop.DBus.Error.UnknownObject", "")
                )
                return
            self._send(Message.new_method_return(message, *(reply or ("", []))))
        except BluezError as error:
            self._send(
                Message.new_error(message, f"org.bluez.Error.{error.args[0]}", error.args[1])
            )

    async def _call(self, message: Message, path: str) -> Reply | None:
        if message.member == "GetAll":
            return "a{sv}", [self._objects[path][message.body[0]]]
        if path == HCI:
            self._discovery(str(message.member), str(message.sender))
            return None
        peripheral = next(p for p in self.peripherals if path.startswith(path_of(p)))
        if path != path_of(peripheral):
            return await self._gatt(peripheral, message, path)
        if message.member in ("Connect", "Pair"):
            await self.connect(peripheral, pair=message.member == "Pair")
        elif message.member == "Disconnect":
            if attempt := self._connecting.get(peripheral):
                attempt.cancel()
            self.drop(peripheral)
        return None

    def _discovery(self, member: str, sender: str) -> None:
        if member == "StartDiscovery":
            if sender in self.scanners:
                raise BluezError("InProgress", "Operation already in progress")
            self.scanners.add(sender)
            self.reported.clear()
            self._scan_started.set()
        elif member == "StopDiscovery":
            self.scanners.discard(sender)
            if not self.scanners:
                self._scan_started.clear()

    async def connect(self, peripheral: Peripheral, pair: bool) -> None:
        if peripheral in self._connecting:
            raise BluezError("InProgress", "In Progress")
        if peripheral not in self.connected:
            attempt = self._connecting[peripheral] = self._spawn(self._reach(peripheral))
            await asyncio.wait([attempt], timeout=_GIVE_UP)
            attempt.cancel()
            del self._connecting[peripheral]
            if peripheral not in self.connected:
                raise BluezError("Failed", "Software caused connection abort")
        if pair:
            if not peripheral.pairable:
                raise BluezError("AuthenticationFailed", "Authentication Failed")
            peripheral.paired = True
            self.change(path_of(peripheral), DEVICE, Paired=_YES)

    async def _reach(self, peripheral: Peripheral) -> None:
        async with self._radio:
            self.attempts.append(peripheral)
            while _dead(peripheral) or not peripheral.connectable:  # noqa: ASYNC110 - plain attributes
                await asyncio.sleep(0.1)
        if len(self.connected) >= _SLOTS:
            return
        self.connected.add(peripheral)
        peripheral.notify = partial(self._notify, peripheral)
        path = path_of(peripheral)
        service = f"{path}/service0001"
        self.change(path, DEVICE, Connected=_YES)
        self._add(
            service, _SERVICE, UUID=Variant("s", peripheral.service), Device=Variant("o", path)
        )
        for number, (uuid, flags) in enumerate(peripheral.characteristics.items(), start=1):
            self._add(
                f"{service}/char{3 * number:04x}",
                _CHARACTERISTIC,
                UUID=Variant("s", uuid),
                Service=Variant("o", service),
                Flags=Variant("as", flags),
                Notifying=_NO,
                MTU=Variant("q", 23),
            )
        self.change(path, DEVICE, ServicesResolved=_YES)

    def _notify(self, peripheral: Peripheral, uuid: str, data: bytes) -> None:
        number = list(peripheral.characteristics).index(uuid) + 1
        path = f"{path_of(peripheral)}/service0001/char{3 * number:04x}"
        if path in self._objects and self._objects[path][_CHARACTERISTIC]["Notifying"].value:
            self.change(path, _CHARACTERISTIC, Value=Variant("ay", data))

    async def _gatt(self, peripheral: Peripheral, message: Message, path: str) -> Reply | None:
        properties = self._objects[path][_CHARACTERISTIC]
        uuid = properties["UUID"].value
        is_write = message.member == "WriteValue"
        unacknowledged = is_write and message.body[1]["type"].value == "command"
        if _dead(peripheral):
            if unacknowledged:
                return None
            await asyncio.sleep(_GIVE_UP)
            raise BluezError("Failed", "Not connected")
        if message.member in ("StartNotify", "StopNotify"):
            self.change(
                path, _CHARACTERISTIC, Notifying=Variant("b", message.member == "StartNotify")
            )
            return None
        if peripheral.appliance.behaviour is Behaviour.SLOW:
            await asyncio.sleep(peripheral.appliance.delay)
            if self._objects.get(path, {}).get(_CHARACTERISTIC) is not properties:
                raise BluezError("Failed", "Not connected")
        if peripheral.needs_pairing and not peripheral.paired:
            raise BluezError("NotPermitted", "Not paired")
        if not is_write:
            return "ay", [peripheral.read(uuid)]
        peripheral.writes.append((uuid, bytes(message.body[0])))
        peripheral.write(uuid, bytes(message.body[0]))
        return None


def _dead(peripheral: Peripheral) -> bool:
    return peripheral.appliance.behaviour is Behaviour.MUTE
