"""Emulated BLE products, each as its specification or public notes describe it."""

import json
import struct
import zlib
from collections.abc import Callable
from typing import Any, ClassVar

from adapters import chromaticity
from adapters.emulators.rig import EmulatedAppliance
from adapters.points import State, is_energised, main_point, switched


def sig(short: str) -> str:
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


class BluezError(Exception):
    """The last part of a D-Bus error's name, and its text."""


class Peripheral:
    name = ""
    service = ""
    characteristics: ClassVar[dict[str, list[str]]] = {}
    advertised: ClassVar[dict[str, bytes]] = {}
    """Service data, by the service's UUID."""
    needs_pairing = False

    def __init__(self, address: str, appliance: EmulatedAppliance) -> None:
        self.address = address
        self.appliance = appliance
        self.point = main_point(appliance.kind)
        self.paired = False
        self.pairable = True
        self.connectable = True
        """If not, it advertises, but an attempt to connect hangs."""
        self.advertises = True
        self.writes: list[tuple[str, bytes]] = []
        self.notify: Callable[[str, bytes], None] = lambda uuid, data: None

    @property
    def on(self) -> bool:
        state = self.appliance.state
        return self.point in state and is_energised(self.point, state[self.point])

    def switch(self, on: bool) -> bool:
        return self.appliance.command({self.point: switched(self.point, on)})

    def obey(self, state: State) -> None:
        if not self.appliance.command(state):
            raise BluezError("Failed", "Operation failed with ATT error: 0x80")

    def read(self, uuid: str) -> bytes:
        raise BluezError("NotPermitted", "Read not permitted")

    def write(self, uuid: str, data: bytes) -> None:
        raise BluezError("NotPermitted", "Write not permitted")

    def disconnected(self) -> None:
        """Most products carry on as they are."""


class SwitchBot(Peripheral):
    service, command, reply = (
        f"cba20{n}-224d-11e6-9fb8-0002a5d5c51b" for n in ("d00", "002", "003")
    )
    characteristics: ClassVar = {command: ["write", "write-without-response"], reply: ["notify"]}

    def write(self, uuid: str, data: bytes) -> None:
        self.notify(self.reply, self.answer(data))

    def answer(self, data: bytes) -> bytes:
        return b"\5"


class Plug(SwitchBot):
    name = "WoPlug"
    advertised: ClassVar = {sig("fd3d"): b"j\0\x64"}

    def answer(self, data: bytes) -> bytes:
        if data[:5] == bytes.fromhex("570f500101"):
            # It echoes the state that was asked for, even when the relay is welded.
            return b"\1" + data[5:] if self.switch(data[5] == 0x80) else b"\3"
        if data == bytes.fromhex("570f5101"):
            return b"\1\x80" if self.on else b"\1\0"
        return b"\5"


class Bot(SwitchBot):
    name = "WoHand"
    advertised: ClassVar = {sig("fd3d"): b"H\x80\x64"}
    password = ""

    def answer(self, data: bytes) -> bytes:
        number, rest = data[1] & 0x0F, data[2:]
        if self.password:
            if not data[1] & 0x10:
                return b"\7"
            if rest[:4] != struct.pack(">I", zlib.crc32(self.password.encode())):
                return b"\x09"
            rest = rest[4:]
        if number == 2:
            return bytes.fromhex("01644064000000000010000000")
        return b"\1" if self.switch(rest[0] == 1 if rest[0] else not self.on) else b"\3"


class PressingBot(Bot):
    advertised: ClassVar = {sig("fd3d"): b"H\0\x64"}


class Curtain(SwitchBot):
    name = "WoCurtain"
    advertised: ClassVar = {sig("fd3d"): b"c\xc0\x64"}
    move = bytes.fromhex("570f450105ff")

    def answer(self, data: bytes) -> bytes:
        if data[:6] == self.move:
            return b"\1" if self.appliance.command({"position": 100 - data[6]}) else b"\3"
        if data == b"\x57\2":
            return bytes([1, 100, 45, 1, 0, 4, 100 - int(self.appliance.state["position"]), 0])
        return b"\5"


class Hue(Peripheral):
    name = "Hue color lamp"
    service, power, level, xy = (f"932c32bd-000{n}-47a2-835a-a8d455b859dd" for n in (0, 2, 3, 5))
    characteristics: ClassVar = {uuid: ["read", "write"] for uuid in (power, level, xy)}
    advertised: ClassVar = {sig("fe0f"): b"\2\x10\xff\xff\2"}
    needs_pairing = True

    def read(self, uuid: str) -> bytes:
        state = self.appliance.state
        if uuid == self.xy:
            x, y = chromaticity.to_xy(str(state.get("colour", "#ffffff")))
            return struct.pack("<HH", round(x * 0xFFFF), round(y * 0xFFFF))
        level = max(1, round(int(state.get("brightness", 100)) * 254 / 100))
        return bytes([self.on if uuid == self.power else level])

    def write(self, uuid: str, data: bytes) -> None:
        if uuid == self.power:
            self.obey({"power": "on" if data[0] else "off"})
        elif uuid == self.level:
            self.obey({"brightness": round(data[0] * 100 / 254)})
        else:
            x, y = struct.unpack("<HH", data)
            self.obey({"colour": chromaticity.from_xy((x / 0xFFFF, y / 0xFFFF))})


class Shelly(Peripheral):
    name = "ShellyPlus1-F00000"
    service, data, tx, rx = (
        f"5f6d4f53-5f52-5043-{tail}"
        for tail in (
            "5f53-56435f49445f",
            "5f64-6174615f5f5f",
            "5f74-785f63746c5f",
            "5f72-785f63746c5f",
        )
    )
    characteristics: ClassVar = {data: ["read", "write"], tx: ["write"], rx: ["read", "notify"]}
    _expected, _request, _reply, _thinking = 0, b"", b"", False

    def read(self, uuid: str) -> bytes:
        if uuid == self.rx:
            thinking, self._thinking = self._thinking, False
            return struct.pack(">I", 0 if thinking else len(self._reply))
        part, self._reply = self._reply[:22], self._reply[22:]
        return part

    def write(self, uuid: str, data: bytes) -> None:
        if uuid == self.tx:
            self._expected, self._request = struct.unpack(">I", data)[0], b""
            return
        self._request += data
        if len(self._request) == self._expected:
            call = json.loads(self._request)
            reply = {
                "id": call["id"],
                "src": self.name,
                **self._run(call["method"], call["params"]),
            }
            self._reply, self._thinking = json.dumps(reply).encode(), True

    def _run(self, method: str, parameters: dict[str, Any]) -> dict[str, Any]:
        was_on = self.on
        if parameters["id"] != 0:
            return {"error": {"code": -105, "message": "Argument 'id', value not found!"}}
        if method == "Switch.GetStatus":
            return {"result": {"id": 0, "output": was_on}}
        if method == "Switch.Set" and self.switch(parameters["on"]):
            return {"result": {"was_on": was_on}}
        return {"error": {"code": -109, "message": "Precondition failed"}}


class ImmediateAlert(Peripheral):
    name, service = "Alert tag", sig("1802")
    characteristics: ClassVar = {sig("2a06"): ["write-without-response"]}

    def write(self, uuid: str, data: bytes) -> None:
        self.switch(bool(data[0]))

    def disconnected(self) -> None:
        if self.on:
            self.appliance.operate({"alarm": "off"})


class AutomationIo(Peripheral):
    """Eight outputs, with the appliance on the one numbered `channel`."""

    name, service = "Automation IO", sig("1815")
    characteristics: ClassVar = {sig("2a56"): ["read", "write"]}
    channel = 0

    def read(self, uuid: str) -> bytes:
        return struct.pack("<H", self.on << 2 * self.channel)

    def write(self, uuid: str, data: bytes) -> None:
        bits = struct.unpack("<H", data)[0] >> 2 * self.channel & 3
        if bits < 2:
            self.obey({self.point: switched(self.point, bool(bits))})


class HomeMade(Peripheral):
    """No profile knows it: a0 01 is on, a0 00 is off, and b0 asks for a notification."""

    name, service = "Workshop relay", sig("ffe0")
    characteristics: ClassVar = {sig("ffe1"): ["write"], sig("ffe2"): ["read", "notify"]}

    def read(self, uuid: str) -> bytes:
        return bytes([0xB1, 0x2A, self.on])

    def write(self, uuid: str, data: bytes) -> None:
        if data[0] == 0xA0:
            self.obey({self.point: switched(self.point, bool(data[1]))})
        elif data[0] == 0xB0:
            self.notify(sig("ffe2"), b"\xcc")  # chatter that is no answer
            self.notify(sig("ffe2"), self.read(uuid))
