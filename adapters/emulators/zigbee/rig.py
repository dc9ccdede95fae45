"""The emulated stick's socket: a pty behind a stable link, like /dev/serial/by-id, or TCP."""

import asyncio
import os
import tty
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from adapters.emulators.rig import EmulatedAppliance, Rig
from adapters.emulators.zigbee import products
from adapters.emulators.zigbee.conbee import ConBee
from adapters.emulators.zigbee.node import Node
from adapters.points import Kind, State

# Each product, and the keys that its `via:` block needs beside the address.
PRODUCTS: dict[str, tuple[type[Node], dict[str, Any]]] = {
    "on_off": (products.Relay, {"profile": "on_off"}),
    "light": (products.Lamp, {"profile": "light"}),
    "door_lock": (products.Lock, {"profile": "door_lock"}),
    "cover": (products.Cover, {"profile": "cover"}),
    "cover_inverted": (products.InvertedCover, {"profile": "cover", "invert": True}),
    "thermostat": (products.Thermostat, {"profile": "thermostat"}),
    "ias_wd": (products.Siren, {"profile": "ias_wd"}),
    "ias_wd_reversed": (products.ReversedSiren, {"profile": "ias_wd", "bit_order": "reversed"}),
    "tuya_siren": (products.TuyaSiren, {"profile": "tuya_siren"}),
    "tuya_siren_thermometer": (
        products.TuyaSirenWithThermometer,
        {"profile": "tuya_siren_thermometer"},
    ),
}
_USUAL: dict[Kind, type[Node]] = {
    Kind.LIGHT: products.Lamp,
    Kind.LOCK: products.Lock,
    Kind.DOOR: products.Lock,
    Kind.SHADE: products.Cover,
    Kind.THERMOSTAT: products.Thermostat,
    Kind.AIR_CONDITIONER: products.Thermostat,
    Kind.SIREN: products.Siren,
}


class ZigbeeRig(Rig):
    """Unless `blank`, the stick already has a network, which saves the seconds of forming one."""

    needs_pairing = True

    def __init__(self, folder: Path, *, blank: bool = False, tcp_port: int | None = None) -> None:
        super().__init__(folder)
        self.stick = ConBee(blank=blank)
        self.nodes: dict[EmulatedAppliance, Node] = {}
        self._link = folder.absolute() / "usb-conbee"
        self._tcp_port = tcp_port
        self._plugged: ExitStack | None = None

    @property
    def settings(self) -> dict[str, Any]:
        port = f"socket://127.0.0.1:{self._tcp_port}" if self._tcp_port else str(self._link)
        return {"type": "zigbee", "radio": "deconz", "port": port}

    def add(self, kind: Kind, state: State, profile: str | None = None) -> EmulatedAppliance:
        product, keys = PRODUCTS[profile] if profile else (_USUAL.get(kind, products.Relay), {})
        appliance = EmulatedAppliance(kind, dict(state))
        node = self.nodes[appliance] = product(0x1001 + len(self.nodes), appliance)
        appliance.via = {"ieee": node.ieee[::-1].hex(":"), **keys}
        self.stick.offer(node)
        return appliance

    async def plug(self) -> None:
        if self._plugged is None:
            self._plugged = ExitStack()
            self._plugged.callback(self.stick.power_off)
            if self._tcp_port:
                await self._listen(self._plugged)
            else:
                self._open_pty(self._plugged)

    async def unplug(self) -> None:
        if self._plugged is not None:
            self._plugged.close()
            self._plugged = None

    def _open_pty(self, plugged: ExitStack) -> None:
        master, slave = os.openpty()  # holding the slave open keeps the pty alive between clients
        plugged.callback(os.close, slave)
        plugged.callback(os.close, master)
        tty.setraw(slave)
        os.set_blocking(master, False)

        def read() -> None:
            with suppress(BlockingIOError):
                self.stick.feed(os.read(master, 4096))

        def write(data: bytes) -> None:
            with suppress(BlockingIOError):  # nobody has the port open, and its buffer is full
                os.write(master, data)

        self.stick.write = write
        loop = asyncio.get_running_loop()
        loop.add_reader(master, read)
        plugged.callback(loop.remove_reader, master)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(slave))
        plugged.callback(self._link.unlink, missing_ok=True)

    async def _listen(self, plugged: ExitStack) -> None:
        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            plugged.callback(writer.close)
            self.stick.write = writer.write
            with suppress(ConnectionError):
                while data := await reader.read(4096):
                    self.stick.feed(data)
            writer.close()

        server = await asyncio.start_server(serve, "127.0.0.1", self._tcp_port)
        plugged.callback(server.close)
