"""Sirens. They are started for a short burst only, so one whose gateway dies falls silent."""

import struct
import time
from abc import abstractmethod
from typing import ClassVar

from adapters.contract import Priority
from adapters.points import State
from adapters.zigbee import zcl
from adapters.zigbee.appliances import Appliance


class Siren(Appliance):
    _volume = 100
    _burst_ends = 0.0

    @abstractmethod
    async def start(self, volume: int, priority: Priority) -> None: ...

    @abstractmethod
    async def stop(self, priority: Priority) -> None: ...

    async def write(self, state: State, priority: Priority) -> None:
        self._volume = int(state.get("volume", self._volume))
        if state.get("alarm") == "off":
            # A quiet alarm must not make the next one quiet.
            self._volume, self._burst_ends = 100, 0.0
            await self.stop(priority)
        elif state.get("alarm") == "on" or time.monotonic() < self._burst_ends:
            await self.start(self._volume, priority)
            self._burst_ends = time.monotonic() + self.via.burst

    def meaning(self, cluster: int, value: int) -> State:
        return {}


class WarningDevice(Siren):
    """IAS WD has no attribute that says whether it sounds, so it is never more than sent."""

    cluster = zcl.IAS_WD
    _TONES: ClassVar = {"burglar": 1, "fire": 2, "emergency": 3}

    async def start(self, volume: int, priority: Priority) -> None:
        tone, strobe, level = self._TONES[self.via.tone], int(self.via.strobe), _step(volume, 4)
        if self.via.start is not None:
            warning = self.via.start
        elif self.via.bit_order == "reversed":
            warning = level << 6 | strobe << 4 | tone
        else:
            warning = tone << 4 | strobe << 2 | level
        await self._warn(priority, warning, round(self.via.burst), 50 * strobe, 3 * strobe)

    async def stop(self, priority: Priority) -> None:
        if isinstance(self.via.stop, int):
            await self._warn(priority, self.via.stop, 0, 0, 0)

    async def _warn(self, priority: Priority, *fields: int) -> None:
        await self.node.exchange(zcl.IAS_WD, 0x00, struct.pack("<BHBB", *fields), priority)

    async def read(self, priority: Priority) -> State:
        await self.node.read(zcl.IAS_WD, priority, 0x0000)  # any answer shows that it is there
        return {}


class TuyaSiren(Siren):
    """Neo NAS-AB02B2. Tuya's cluster carries numbered data points in place of attributes."""

    cluster = zcl.TUYA
    alarm, seconds, volume, melody = 13, 7, 5, 21
    volumes = (0, 1, 2)
    _SET, _QUERY, _REPORTS = 0x00, 0x03, (0x01, 0x02, 0x06)
    _BOOLEAN, _NUMBER, _CHOICE = 1, 2, 4
    _sequence = 0
    _started: float | None = None
    _restarting = False

    async def start(self, volume: int, priority: Priority) -> None:
        # The length goes first: the siren remembers it, and it may have been set to half an hour.
        await self._set(self.seconds, self._NUMBER, round(self.via.burst), priority)
        await self._set(self.volume, self._CHOICE, self.volumes[_step(volume, 3)], priority)
        if self.via.melody is not None:
            await self._set(self.melody, self._CHOICE, self.via.melody, priority)
        now = time.monotonic()
        if self._started is None:
            self._started = now
        elif now - self._started > self.via.burst / 2:
            # A second "on" need not restart its timer, and its running out would look like a
            # person silencing it. So it is restarted in good time, and that "off" is no news.
            self._restarting = True
            await self._set(self.alarm, self._BOOLEAN, 0, priority)
            self._started = now
        await self._set(self.alarm, self._BOOLEAN, 1, priority)

    def on_report(self, state: State) -> None:
        if state["alarm"] == "on":
            self._restarting = False
        if not self._restarting:
            super().on_report(state)

    async def stop(self, priority: Priority) -> None:
        self._started, self._restarting = None, False
        await self._set(self.alarm, self._BOOLEAN, 0, priority)

    async def _set(self, point: int, kind: int, value: int, priority: Priority) -> None:
        self._sequence = (self._sequence + 1) % 0x10000
        data = value.to_bytes(4 if kind == self._NUMBER else 1, "big")
        body = struct.pack(">HBBH", self._sequence, point, kind, len(data)) + data
        await self.node.exchange(zcl.TUYA, self._SET, body, priority)

    async def read(self, priority: Priority) -> State:
        answer = await self.node.exchange(
            zcl.TUYA,
            self._QUERY,
            b"",
            priority,
            needs_answer=True,
            awaited=lambda frame: bool(self.reported(frame)),
        )
        return self.reported(answer) if answer else {}

    def reported(self, frame: zcl.Frame) -> State:
        if frame.cluster != zcl.TUYA or frame.general or frame.command not in self._REPORTS:
            return {}
        rest = frame.body[2:]
        while len(rest) > 4:
            point, _, length = struct.unpack_from(">BBH", rest)
            data, rest = rest[4 : 4 + length], rest[4 + length :]
            if point == self.alarm and data in (b"\0", b"\1"):
                return {"alarm": "on" if data[0] else "off"}
        return {}


class TuyaSirenWithThermometer(TuyaSiren):
    """Neo NAS-AB02B0."""

    alarm, seconds, volume, melody = 104, 103, 116, 102
    volumes = (2, 1, 0)


def _step(percent: int, steps: int) -> int:
    return min(steps - 1, percent * steps // 100)
