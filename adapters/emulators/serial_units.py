"""The appliances that a SerialRig can carry, each as its wire protocol."""

import re
import struct
from abc import ABC, abstractmethod
from typing import ClassVar

from adapters.emulators.rig import EmulatedAppliance
from adapters.points import PERCENT, is_energised, main_point, switched
from adapters.serial.modbus_frames import crc


class Unit(ABC):
    FRAME: ClassVar[bytes]

    def __init__(self, appliance: EmulatedAppliance, number: int) -> None:
        self.appliance = appliance
        self.number = number
        self.point = main_point(appliance.kind)
        appliance.via.update(self.address())

    @classmethod
    def frame(cls, data: bytes) -> bytes | None:
        """The whole frame of this protocol that `data` starts with, if any."""
        match = re.match(cls.FRAME, data, re.DOTALL)
        return match[0] if match else None

    @abstractmethod
    def address(self) -> dict[str, int | str]:
        """Its keys for `via:`."""

    @abstractmethod
    def is_addressed(self, frame: bytes) -> bool: ...

    @abstractmethod
    def answer(self, frame: bytes) -> bytes | None: ...

    @property
    def is_on(self) -> bool:
        return is_energised(self.point, self.appliance.state[self.point])

    def switch(self, on: bool) -> bool:
        return self.appliance.command({self.point: switched(self.point, on)})


class ModbusUnit(Unit):
    """Coil 0 switches it. Holding register 0 holds its position, brightness or volume, if any."""

    FRAME = rb".[\x01-\x06].{6}"

    @classmethod
    def frame(cls, data: bytes) -> bytes | None:
        frame = super().frame(data)
        return frame if frame and crc(frame[:-2]) == frame[-2:] else None

    @property
    def _level(self) -> str | None:
        return next((point for point in self.appliance.state if point in PERCENT), None)

    def address(self) -> dict[str, int | str]:
        via: dict[str, int | str] = {"unit": self.number}
        if self._level != self.point:
            via["coil"] = 0
        if self._level:
            via |= {"holding_register": 0, "point": self._level}
        return via

    def is_addressed(self, frame: bytes) -> bool:
        return frame[0] == self.number

    def answer(self, frame: bytes) -> bytes:
        body = frame[:1] + self._reply(frame[1:6])
        return body + crc(body)

    def _reply(self, pdu: bytes) -> bytes:
        function, address, value = struct.unpack(">BHH", pdu)
        has_coil, level = "coil" in self.appliance.via, self._level
        failure = bytes([function | 0x80, 4])
        match (function, address):
            case (1, 0) if has_coil:
                return bytes([1, 1, self.is_on])
            case (5, 0) if has_coil:
                return pdu if self.switch(value == 0xFF00) else failure
            case (3, 0) if level:
                return struct.pack(">BBH", 3, 2, self.appliance.state[level])
            case (6, 0) if level:
                return pdu if self.appliance.command({level: value}) else failure
        return bytes([function | 0x80, 2])


class LcusRelay(Unit):
    FRAME = rb"\xa0.[\x00\x01]."

    @classmethod
    def frame(cls, data: bytes) -> bytes | None:
        frame = super().frame(data)
        return frame if frame and sum(frame[:3]) & 0xFF == frame[3] else None

    def address(self) -> dict[str, int | str]:
        return {"channel": self.number}

    def is_addressed(self, frame: bytes) -> bool:
        return frame[1] == self.number

    def answer(self, frame: bytes) -> None:
        self.switch(bool(frame[2]))


class NumatoRelay(Unit):
    FRAME = rb"relay (on|off|read) \w+\r"

    def address(self) -> dict[str, int | str]:
        return {"channel": self.number - 1}

    def is_addressed(self, frame: bytes) -> bool:
        label = frame.split()[2]
        return int(label, 32 if len(label) == 1 else 10) == self.number - 1

    def answer(self, frame: bytes) -> bytes:
        verb, echo = frame.split()[1], frame.strip() + b"\n\r"
        if verb == b"read":
            return echo + (b"on" if self.is_on else b"off") + b"\n\r>"
        self.switch(verb == b"on")
        return echo + b">"


class LgSet(Unit):
    FRAME = rb"[kx][a-z] [0-9A-F]{2} [0-9A-F]{2}\r"

    def address(self) -> dict[str, int | str]:
        return {"unit": self.number}

    def is_addressed(self, frame: bytes) -> bool:
        return int(frame[3:5], 16) in (0, self.number)

    def answer(self, frame: bytes) -> bytes:
        command, data = frame[:2], int(frame[6:8], 16)
        accepted = command == b"ka" or self.is_on
        if accepted and data == 0xFF:
            data = self.is_on if command == b"ka" else int(self.appliance.state.get("volume", 0))
        elif command == b"ka":
            accepted = self.switch(bool(data))
        elif accepted and command == b"kf":
            accepted = self.appliance.command({"volume": data})
        return b"%c %02x %s%02xx" % (command[1], self.number, b"OK" if accepted else b"NG", data)


class AlphaDisplay(Unit):
    FRAME = rb"\x00{5}\x01Z[0-9A-F]{2}\x02A0[^\x04]*\x04"

    def address(self) -> dict[str, int | str]:
        return {"unit": self.number}

    def is_addressed(self, frame: bytes) -> bool:
        return int(frame[7:9], 16) in (0, self.number)

    def answer(self, frame: bytes) -> None:
        text = re.sub(rb"\x1b..", b"", frame[12:-1]).decode("ascii")
        self.appliance.command({"text": text.replace("\r", "\n")})


UNITS: dict[str, type[Unit]] = {
    "modbus": ModbusUnit,
    "lcus": LcusRelay,
    "numato": NumatoRelay,
    "lg": LgSet,
    "alpha": AlphaDisplay,
}
