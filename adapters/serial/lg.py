"""LG televisions and signage displays, through their RS-232C port."""

import re
from contextlib import suppress

from adapters.contract import Priority, Refused, Silent
from adapters.points import POINTS_OF, Kind, State, Value
from adapters.serial.keys import SerialKeys
from adapters.serial.request import Driver, Line

_POWER, _VOLUME, _INPUT = "ka", "kf", "xb"
_ASK = 0xFF


class LgTelevision(Driver):
    KEYS = frozenset({"unit", "input"})
    TIMEOUT = 2.0
    TRAVEL_TIME = 15.0

    def __init__(self, via: SerialKeys, kind: Kind) -> None:
        super().__init__(via, kind)
        via.checked("power", kind)
        self.sets = self.reads = frozenset({"power", "volume"}.intersection(POINTS_OF[kind]))

    async def _say(self, line: Line, command: str, data: int, priority: Priority) -> int:
        unit = self.via.unit
        who = "[0-9a-f]{2}" if unit == 0 else f"{unit:02x}"  # every set answers to 0
        reply = re.compile(f"{command[1]} {who} (OK|NG)([0-9a-f]*)x".encode(), re.IGNORECASE)

        def parse(received: bytes) -> int | None:
            if not (match := reply.search(received)):
                return None
            if match[1].upper() == b"NG" or not match[2]:
                raise Refused(f"the television refused {command} {data:02X}; it may be starting up")
            return int(match[2], 16)

        frame = f"{command} {unit:02X} {data:02X}\r".encode()
        make = self.query if data == _ASK else self.command
        answer = await line.ask(make(f"LG set {unit}", frame, parse), priority)
        assert answer is not None
        return answer

    async def write(self, line: Line, state: State, priority: Priority) -> None:
        if state.get("power") == "off":
            if "volume" in state:
                with suppress(Refused, Silent):  # it may be off already
                    await self._say(line, _VOLUME, int(state["volume"]), priority)
            await self._say(line, _POWER, 0, priority)
            return
        if "power" in state:
            await self._say(line, _POWER, 1, priority)
            if self.via.input is not None:
                await self._say(line, _INPUT, self.via.input, priority)
        if "volume" in state:
            await self._say(line, _VOLUME, int(state["volume"]), priority)

    async def read(self, line: Line, priority: Priority) -> State:
        on = await self._say(line, _POWER, _ASK, priority) != 0
        state: dict[str, Value] = {"power": "on" if on else "off"}
        if on and "volume" in self.reads:
            with suppress(Refused):  # it has no volume while it starts, or with external speakers
                state["volume"] = min(await self._say(line, _VOLUME, _ASK, priority), 100)
        return state
