"""USB relay boards with protocols of their own."""

import re
from string import ascii_uppercase, digits

from adapters.contract import Priority
from adapters.points import BINARY, Kind, State, is_energised, switched
from adapters.serial.keys import SerialKeys
from adapters.serial.request import Driver, Line

_LCUS_PAUSE = 0.05  # it finds the end of a command by silence
_NUMATO_CHANNELS = digits + ascii_uppercase[:22]


class _Relay(Driver):
    FIRST_CHANNEL: int

    def __init__(self, via: SerialKeys, kind: Kind) -> None:
        super().__init__(via, kind)
        self._point = via.driven_point(kind)
        if self._point not in (*BINARY, "position"):
            raise ValueError(f"a relay cannot set {self._point}")
        if via.channel is None or via.channel < self.FIRST_CHANNEL:
            raise ValueError(f"add channel, counted from {self.FIRST_CHANNEL}")
        self._channel = via.channel
        self.sets = frozenset({self._point})

    def _must_be_on(self, state: State) -> bool:
        return is_energised(self._point, state[self._point]) != self.via.invert


class Lcus(_Relay):
    KEYS = frozenset({"channel", "invert"})
    FIRST_CHANNEL = 1

    async def write(self, line: Line, state: State, priority: Priority) -> None:
        body = bytes([0xA0, self._channel, self._must_be_on(state)])
        frame = body + bytes([sum(body) & 0xFF])
        await line.ask(self.command("the LCUS board", frame, None, _LCUS_PAUSE), priority)


class Numato(_Relay):
    KEYS = frozenset({"channel", "invert", "two_digits"})
    FIRST_CHANNEL = 0
    _NAME = "the Numato board"

    def __init__(self, via: SerialKeys, kind: Kind) -> None:
        super().__init__(via, kind)
        if self._channel >= (64 if via.two_digits else len(_NUMATO_CHANNELS)):
            raise ValueError("channel is 0 to 31, or up to 63 with two_digits: true")
        self._label = f"{self._channel:02}" if via.two_digits else _NUMATO_CHANNELS[self._channel]
        self.reads = self.sets

    async def write(self, line: Line, state: State, priority: Priority) -> None:
        text = f"relay {'on' if self._must_be_on(state) else 'off'} {self._label}\r".encode()
        await line.ask(self.command(self._NAME, text, lambda got: b">" in got or None), priority)

    async def read(self, line: Line, priority: Priority) -> State:
        question = f"relay read {self._label}".encode()

        def parse(received: bytes) -> bool | None:
            # The board echoes the question, which ties the answer to this relay.
            answer = re.search(question + rb"\s+(on|off)\s*>", received, re.IGNORECASE)
            return answer[1].lower() == b"on" if answer else None

        on = await line.ask(self.query(self._NAME, question + b"\r", parse), priority)
        return {self._point: switched(self._point, on != self.via.invert)}
