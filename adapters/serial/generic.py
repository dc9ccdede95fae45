"""A send-and-expect protocol that the user writes in the configuration."""

import re
from functools import partial

from adapters.contract import Priority, Refused
from adapters.points import BINARY, PERCENT, Kind, State, Value, normalise
from adapters.serial.keys import SerialKeys
from adapters.serial.notation import SLOT, Notation
from adapters.serial.request import Driver, Line
from adapters.wired import excerpt

_QUIET = 0.05  # a reply has no known length; a USB converter holds bytes back for up to 16 ms
_Replies = list[tuple[re.Pattern[bytes], Value | None]]


class Generic(Driver):
    KEYS = frozenset(
        {"format", "commands", "queries", "expect", "refusal", "terminator", "checksum"}
        | {"encoding", "newline", "reserved", "scale", "unit"}
    )
    TIMEOUT = 1.0

    def __init__(self, via: SerialKeys, kind: Kind) -> None:
        super().__init__(via, kind)
        self._name = f"device {via.unit}" if "unit" in via.model_fields_set else "the appliance"
        self._notation = notation = Notation(via)
        self._expect = notation.pattern(via.expect) if via.expect else None
        self._refusal = notation.pattern(via.refusal) if via.refusal else None
        if not via.commands:
            raise ValueError("add commands, as in commands: {power: {on: PWR ON, off: PWR OFF}}")
        self._commands = {
            via.checked(point, kind): self._read_commands(point, written)
            for point, written in via.commands.items()
        }
        self._queries = {
            via.checked(point, kind): (
                notation.message(q.send),
                self._read_replies(point, q.replies),
            )
            for point, q in via.queries.items()
        }
        self.sets, self.reads = frozenset(self._commands), frozenset(self._queries)

    def _read_commands(self, point: str, written: dict[str, str] | str) -> dict[Value, bytes] | str:
        if isinstance(written, str):
            if point in BINARY:
                raise ValueError(f"give {point} a command for {' and for '.join(BINARY[point])}")
            if not SLOT.search(written):
                raise ValueError(f"the command for {point} must hold {{value}}")
            self._notation.message(written, point, 0 if point in PERCENT else "#000000")
            return written
        frames = {normalise(point, key): self._notation.message(t) for key, t in written.items()}
        if self.via.repeatable and len(set(frames.values())) < len(frames):
            raise ValueError(
                f"the commands for {point} are the same; for a toggle, set repeatable: false"
            )
        return frames

    def _read_replies(self, point: str, written: dict[str, str] | str) -> _Replies:
        pattern = self._notation.pattern
        if isinstance(written, str):
            if point in BINARY or len(SLOT.findall(written)) != 1:
                raise ValueError(
                    f"give {point} a reply for each value, or one with {{value}} in it"
                )
            return [(pattern(written, point), None)]
        if len(set(written.values())) < len(written):
            raise ValueError(f"the replies for {point} must differ")
        return [(pattern(text), normalise(point, key)) for key, text in written.items()]

    def _lines(self, received: bytes) -> list[bytes]:
        lines = self._notation.replies(received)
        if self._refusal and (no := next(filter(self._refusal.fullmatch, lines), None)):
            raise Refused(f"{self._name} answered {excerpt(no)}")
        return lines

    def _acknowledged(self, received: bytes) -> bool | None:
        lines = self._lines(received)
        return (self._expect is not None and any(map(self._expect.fullmatch, lines))) or None

    def _answer(self, question: bytes, replies: _Replies, received: bytes) -> Value | None:
        values = {
            self._notation.value(match) if value is None else value
            for line in self._lines(received.removeprefix(question))  # many terminals echo
            for pattern, value in replies
            if (match := pattern.fullmatch(line))
        }
        return values.pop() if len(values) == 1 else None  # a reply that fits two says nothing

    async def write(self, line: Line, state: State, priority: Priority) -> None:
        # Switch on before the other settings, and off after them.
        order = sorted(state, key=lambda point: {"on": -1, "off": 1}.get(str(state[point]), 0))
        for point in order:
            written, value = self._commands[point], state[point]
            if isinstance(written, str):
                frame = self._notation.message(written, point, value)
            elif value in written:
                frame = written[value]
            else:
                raise Refused(f"the configuration has no command for {point} {value}")
            parse = self._acknowledged if self._expect else None
            await line.ask(self.command(self._name, frame, parse, _QUIET), priority)

    async def read(self, line: Line, priority: Priority) -> State:
        state: dict[str, Value] = {}
        for point in sorted(self._queries, key=lambda point: point not in BINARY):
            question, replies = self._queries[point]
            request = self.query(
                self._name, question, partial(self._answer, question, replies), _QUIET
            )
            if (value := await line.ask(request, priority)) is not None:
                state[point] = value
            if state.get("power") == "off":
                break  # in standby, most answer nothing else
        return state
