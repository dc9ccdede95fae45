"""How a user writes a generic protocol's messages: text or hex, with {value} and wildcards."""

import operator
import re
from functools import reduce

from adapters.points import PERCENT, Value, normalise
from adapters.serial.keys import SerialKeys
from adapters.serial.modbus_frames import crc
from adapters.wired import plain_text

SLOT = re.compile(r"\{value(?::(0\d[dxX]|[dxX]))?\}")
_TOKEN = re.compile(r"(\{value[^}]*\}|\*|\?\?)")


class Notation:
    """Raises ValueError, with the fix, for anything that is badly written."""

    def __init__(self, via: SerialKeys) -> None:
        self._via = via
        self._hex = via.format == "hex"
        try:
            if "A\r".encode(via.encoding) != b"A\r":
                raise LookupError
        except (LookupError, ValueError):
            raise ValueError(
                f"encoding {via.encoding!r} is not usable; try ascii, utf-8, cp437 or shift_jis"
            ) from None
        if via.checksum != "none" and not self._hex:
            raise ValueError("checksum needs format: hex")
        usual = "" if self._hex else "\r"
        self._terminator = self._literal(usual if via.terminator is None else via.terminator)
        self._newline = via.newline.encode(via.encoding)
        if not self._hex and re.search(r"\\[rn]", via.terminator or ""):
            raise ValueError('put the terminator in double quotes, as in "\\r\\n"')

    def _literal(self, text: str) -> bytes:
        try:
            if self._hex:
                return bytes.fromhex(re.sub(r"0[xX]|[,:]", " ", text))
            return text.encode(self._via.encoding)
        except ValueError:
            fix = "pairs of hex digits, as in A0 01" if self._hex else f"{self._via.encoding} text"
            raise ValueError(f"{text!r} is not {fix}") from None

    def message(self, template: str, point: str = "", value: Value = "") -> bytes:
        if "{value" in SLOT.sub("", template):
            raise ValueError(f"in {template!r}, write {{value}}, {{value:03d}} or {{value:02X}}")
        body, at = b"", 0
        for slot in SLOT.finditer(template):
            body += self._literal(template[at : slot.start()]) + self._spell(point, value, slot[1])
            at = slot.end()
        body += self._literal(template[at:])
        match self._via.checksum:
            case "sum":
                body += bytes([sum(body) & 0xFF])
            case "xor":
                body += bytes([reduce(operator.xor, body, 0)])
            case "modbus":
                body += crc(body)
        return body + self._terminator

    @property
    def _width(self) -> int:
        return 1 if self._via.scale <= 0xFF else 2

    def _spell(self, point: str, value: Value, style: str | None) -> bytes:
        via = self._via
        if point in PERCENT:
            number = round(int(value) * via.scale / 100)
            return (
                number.to_bytes(self._width) if self._hex else f"{number:{style or 'd'}}".encode()
            )
        if point == "colour":
            return bytes.fromhex(str(value)[1:]) if self._hex else str(value)[1:].upper().encode()
        text = plain_text(str(value), encoding=via.encoding)
        banned = set(via.reserved.encode(via.encoding, "ignore") + self._terminator)
        lines = [
            b"".join(
                b" " if banned.intersection(encoded := each.encode(via.encoding)) else encoded
                for each in line
            )
            for line in text.split("\n")
        ]
        return self._newline.join(lines)

    def pattern(self, template: str, point: str = "") -> re.Pattern[bytes]:
        """Matches a whole reply, so that `NOT CLOSED` and `UNLOCKED` confirm nothing."""
        parts = []
        for token in _TOKEN.split(template.strip()):
            if token == "*":
                parts.append(b".*")
            elif token == "??" and self._hex:
                parts.append(b".")
            elif slot := SLOT.fullmatch(token):
                parts.append(self._capture(point, slot[1]))
            else:
                parts.append(re.escape(self._literal(token)))
        return re.compile(b"".join(parts), re.DOTALL | (0 if self._hex else re.IGNORECASE))

    def _capture(self, point: str, style: str | None) -> bytes:
        if point in PERCENT and self._hex:
            return b"(?P<bytes>.{%d})" % self._width
        if point in PERCENT:
            in_hex = (style or "d")[-1] != "d"
            return rb"(?P<hex>[0-9a-f]{1,4})" if in_hex else rb" *(?P<decimal>\d{1,5})"
        if point == "colour":
            return b"(?P<rgb>.{3})" if self._hex else b"(?P<colour>[0-9a-f]{6})"
        raise ValueError("only a number or a colour can be read with {value}")

    def value(self, match: re.Match[bytes]) -> Value | None:
        """What `{value}` caught, or None if it is out of range."""
        caught = match[match.lastgroup or 0]
        match match.lastgroup:
            case "rgb":
                return f"#{caught.hex()}"
            case "colour":
                return normalise("colour", caught.decode())
            case "bytes":
                number = int.from_bytes(caught)
            case name:
                number = int(caught, 16 if name == "hex" else 10)
        return round(number * 100 / self._via.scale) if number <= self._via.scale else None

    def replies(self, received: bytes) -> list[bytes]:
        """Each line of text, or all the bytes of hex."""
        if self._hex:
            return [received, received.removesuffix(self._terminator)]
        if self._terminator:
            received = received.replace(self._terminator, b"\n")
        return [line.strip(b" \t\0") for line in received.splitlines() if line.strip(b" \t\0")]
