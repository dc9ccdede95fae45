"""Philips Hue lamps with Bluetooth: one characteristic for each data point."""

import struct

from adapters import chromaticity
from adapters.ble.appliance import Appliance
from adapters.ble.session import Session
from adapters.contract import Refused
from adapters.points import State, Value

_POWER, _LEVEL, _XY = (f"932c32bd-000{n}-47a2-835a-a8d455b859dd" for n in (2, 3, 5))
_NO_COLOUR = b"\xff" * 4  # it shows a white by temperature


class Hue(Appliance):
    _asked: str | None = None

    async def send(self, session: Session, state: State) -> None:
        if state.get("power") == "on":
            await session.write(_POWER, b"\1")
        try:
            if "brightness" in state:
                level = chromaticity.to_level(int(state["brightness"]))
                await session.write(_LEVEL, bytes([level]))
            if "colour" in state:
                self._asked = str(state["colour"])
                xy = (round(part * 0xFFFF) for part in chromaticity.to_xy(self._asked))
                await session.write(_XY, struct.pack("<HH", *xy))
        except Refused:  # a lamp without colour must still go off
            await self._off_if_wanted(session, state)
            raise
        await self._off_if_wanted(session, state)

    async def _off_if_wanted(self, session: Session, state: State) -> None:
        if state.get("power") == "off":
            await session.write(_POWER, b"\0")

    async def ask(self, session: Session) -> State:
        state: dict[str, Value] = {}
        if (power := await session.read(_POWER)) in (b"\0", b"\1"):
            state["power"] = "on" if power[0] else "off"
        if session.has(_LEVEL) and len(level := await session.read(_LEVEL)) == 1:
            state["brightness"] = chromaticity.from_level(level[0])
        if session.has(_XY) and len(xy := await session.read(_XY)) == 4 and xy != _NO_COLOUR:
            x, y = struct.unpack("<HH", xy)
            state["colour"] = chromaticity.from_xy((x / 0xFFFF, y / 0xFFFF), self._asked)
        return state
