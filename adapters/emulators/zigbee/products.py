"""Emulated Zigbee products, each as its cluster specification or public notes describe it."""

import asyncio
import struct
from typing import ClassVar

from adapters import chromaticity
from adapters.emulators.rig import Behaviour
from adapters.emulators.zigbee.node import (
    BOOLEAN,
    ENUM8,
    FAILURE,
    SUCCESS,
    UINT8,
    UINT16,
    UNSUPPORTED,
    Attributes,
    Node,
)
from adapters.points import is_energised, main_point, switched


class Relay(Node):
    clusters: ClassVar[tuple[int, ...]] = (0x0006,)
    model = "Relay"

    def attributes(self, cluster: int) -> Attributes:
        point = main_point(self.appliance.kind)
        value = self.appliance.state.get(point, switched(point, False))
        return {0: (BOOLEAN, is_energised(point, value))}

    def obey(self, cluster: int, command: int, body: bytes) -> int:
        point = main_point(self.appliance.kind)
        return self.move({point: switched(point, bool(command))}) if command < 2 else UNSUPPORTED


class Lamp(Relay):
    clusters = (0x0006, 0x0008, 0x0300)
    model = "Colour lamp"
    mireds: int | None = None
    """Set while it shows a white by temperature, which leaves its x and y stale."""

    def attributes(self, cluster: int) -> Attributes:
        state = self.appliance.state
        if cluster == 0x0008:
            return {0: (UINT8, max(1, round(int(state.get("brightness", 100)) * 254 / 100)))}
        if cluster == 0x0300:
            x, y = chromaticity.to_xy(str(state.get("colour", "#ffffff")))
            return {
                3: (UINT16, round(x * 65536)),
                4: (UINT16, round(y * 65536)),
                7: (UINT16, self.mireds or 250),
                8: (ENUM8, 2 if self.mireds else 1),
            }
        return super().attributes(cluster)

    def obey(self, cluster: int, command: int, body: bytes) -> int:
        if cluster == 0x0008 and command in (0, 4):
            power = {"power": "on" if body[0] > 1 else "off"} if command == 4 else {}
            return self.move({"brightness": round(body[0] * 100 / 254), **power})
        if cluster == 0x0300 and command == 7:
            x, y = struct.unpack_from("<HH", body)
            if self.appliance.behaviour in (Behaviour.HEALTHY, Behaviour.SLOW):
                self.mireds = None
            return self.move({"colour": chromaticity.from_xy((x / 65536, y / 65536))})
        return super().obey(cluster, command, body) if cluster == 0x0006 else UNSUPPORTED


class Lock(Node):
    clusters = (0x0101,)
    model = "Lock"
    pin = b""

    def attributes(self, cluster: int) -> Attributes:
        states = {"locked": 1, "unlocked": 2}
        return {0: (ENUM8, states.get(str(self.appliance.state.get("lock")), 0))}

    def obey(self, cluster: int, command: int, body: bytes) -> int:
        if command > 1 or (self.pin and body[1:] != self.pin):
            return FAILURE
        return self.move({"lock": "unlocked" if command else "locked"})


class Cover(Node):
    clusters = (0x0102,)
    model = "Blind"

    def lift(self, percent: int) -> int:
        return 100 - percent

    def attributes(self, cluster: int) -> Attributes:
        return {8: (UINT8, self.lift(int(self.appliance.state.get("position", 0))))}

    def obey(self, cluster: int, command: int, body: bytes) -> int:
        if command == 5:
            return self.move({"position": self.lift(body[0])})
        return self.move({"position": 0 if command else 100}) if command < 2 else UNSUPPORTED


class InvertedCover(Cover):
    def lift(self, percent: int) -> int:
        return percent


class Thermostat(Node):
    clusters = (0x0201,)
    model = "Thermostat"
    mode = 4

    def attributes(self, cluster: int) -> Attributes:
        return {0x1C: (ENUM8, self.mode if self.appliance.state.get("power") == "on" else 0)}

    def store(self, cluster: int, attribute: int, value: int) -> int:
        self.mode = value or self.mode
        return self.move({"power": "on" if value else "off"})


class Siren(Node):
    clusters = (0x0502,)
    model = "Siren"
    ignores_stop = False
    sounds_on_stop = False
    _timer: asyncio.TimerHandle | None = None

    def attributes(self, cluster: int) -> Attributes:
        return {0: (UINT16, 240)}

    def tone(self, warning: int) -> int:
        return warning >> 4

    def obey(self, cluster: int, command: int, body: bytes) -> int:
        warning, seconds = struct.unpack_from("<BH", body)
        if self.tone(warning) or self.sounds_on_stop:
            return self.sound(seconds or 240)
        return SUCCESS if self.ignores_stop else self.move({"alarm": "off"})

    def sound(self, seconds: int) -> int:
        if self._timer:
            self._timer.cancel()
        loop = asyncio.get_running_loop()
        self._timer = loop.call_later(seconds, self.appliance.operate, {"alarm": "off"})
        return self.move({"alarm": "on"})


class ReversedSiren(Siren):
    maker, model = "frient A/S", "SIRZB-110"

    def tone(self, warning: int) -> int:
        return warning & 0x0F


class TuyaSiren(Siren):
    clusters = (0xEF00,)
    maker, model = "_TZE200_t1blo2bj", "TS0601"
    alarm_point, seconds_point = 13, 7
    seconds = 1800

    def attributes(self, cluster: int) -> Attributes:
        return {}

    def obey(self, cluster: int, command: int, body: bytes) -> int:
        if command == 3:
            asyncio.get_running_loop().call_soon(self.changed)
            return SUCCESS
        point, value = body[2], int.from_bytes(body[6:], "big")
        if point == self.seconds_point:
            self.seconds = value
        if point != self.alarm_point:
            return SUCCESS
        if value and self.appliance.state.get("alarm") == "on":
            return self.move({"alarm": "on"})  # without restarting its timer
        return self.sound(self.seconds) if value else self.move({"alarm": "off"})

    def changed(self) -> None:
        sounding = self.appliance.state.get("alarm") == "on"
        self.say(0xEF00, 0x19, 2, struct.pack(">HBBHI", 0, self.seconds_point, 2, 4, self.seconds))
        self.say(0xEF00, 0x19, 2, struct.pack(">HBBHB", 0, self.alarm_point, 1, 1, sounding))


class TuyaSirenWithThermometer(TuyaSiren):
    maker = "_TZE200_d0yu2xgi"
    alarm_point, seconds_point = 104, 103
