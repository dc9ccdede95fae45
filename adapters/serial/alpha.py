"""Alpha and BetaBrite signs. A text is the priority message, which covers the usual ones."""

from dataclasses import replace

from adapters.contract import Abilities, Priority
from adapters.points import Kind, State
from adapters.serial.keys import SerialKeys
from adapters.serial.request import Driver, Line
from adapters.wired import plain_text

_MODES = {"rotate": "a", "hold": "b", "flash": "c"}
_CAPACITY = 125  # bytes in the priority file
_PAUSE = 0.1
# In the protocol's two printable forms, ] and _ introduce control codes.
_ESCAPES = str.maketrans("[]_", "()-")


class AlphaSign(Driver):
    KEYS = frozenset({"unit", "mode"})

    def __init__(self, via: SerialKeys, kind: Kind) -> None:
        super().__init__(via, kind)
        self.sets = frozenset({via.checked("text", kind)})

    def abilities(self) -> Abilities:
        return replace(super().abilities(), text_limit=120)

    async def write(self, line: Line, state: State, priority: Priority) -> None:
        text = plain_text(str(state["text"]), newline="\r", encoding="ascii").translate(_ESCAPES)
        # An empty file gives the sign back to its usual messages.
        content = f"\x1b0{_MODES[self.via.mode]}{text}" if text.strip() else ""
        if len(content) > _CAPACITY:
            content = content[: _CAPACITY - 3] + "..."
        address = self.via.unit if "unit" in self.via.model_fields_set else 0  # 0 is every sign
        frame = f"\0\0\0\0\0\x01Z{address:02X}\x02A0{content}\x04".encode("ascii")
        await line.ask(self.command("the sign", frame, None, _PAUSE), priority)
