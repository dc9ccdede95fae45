"""What the MQTT and serial adapters share: a user describes the appliance, so nothing is known
about it beyond its settings."""

import unicodedata

from adapters.contract import Via
from adapters.points import POINTS_OF, Kind, main_point
from adapters.schema import Duration, Keyword

_TRAVEL_TIMES = {"valve": 5.0, "lock": 5.0, "position": 45.0}
_PUNCTUATION = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


class DescribedVia(Via):
    point: Keyword[str] | None = None
    """The data point to drive, where the kind has several: `position` for a garage door."""
    travel_time: Duration | None = None
    """How long it may take to move. The default is 5s for a valve or lock, 45s for a shade."""
    renew_every: Duration | None = None
    """Repeat an alarm or a text this often, for an appliance that stops by itself."""
    repeatable: bool = True
    """False if a command is a press or a toggle, which must never be sent twice."""

    def driven_point(self, kind: Kind) -> str:
        return self.checked(self.point, kind) if self.point else main_point(kind)

    def checked(self, point: str, kind: Kind) -> str:
        if point not in POINTS_OF[kind]:
            raise ValueError(f"a {kind} has no {point}; it has {', '.join(POINTS_OF[kind])}")
        return point

    def travel(self, points: frozenset[str], otherwise: float) -> float:
        usual = max((_TRAVEL_TIMES.get(point, otherwise) for point in points), default=otherwise)
        return self.travel_time or usual

    def refuse_keys(self, allowed: set[str], reason: str) -> None:
        """A key that would be ignored is a mistake: `invert` left unread opens a valve."""
        fields = type(self).model_fields
        given = self.model_fields_set - allowed - set(DescribedVia.model_fields)
        if stray := sorted(fields[name].alias or name for name in given):
            raise ValueError(f"remove {', '.join(stray)}: not used {reason}")


def plain_text(text: str, *, newline: str = "\n", encoding: str = "utf-8") -> str:
    """`text` without control characters, in the nearest letters that `encoding` has."""
    lines = unicodedata.normalize("NFC", text).splitlines()
    return newline.join("".join(_spell(each, encoding) for each in line) for line in lines)


def _spell(character: str, encoding: str) -> str:
    category = unicodedata.category(character)
    if category in ("Cc", "Cs"):
        return " " if character == "\t" else ""
    if character.encode(encoding, "ignore"):
        return character
    if category in ("Cf", "Mn"):
        return ""
    simple = "ss" if character == "ß" else character.translate(_PUNCTUATION)
    return unicodedata.normalize("NFKD", simple).encode("ascii", "ignore").decode() or "?"


def excerpt(data: bytes) -> str:
    """The start of what an appliance said, fit for an error message."""
    return repr(data[:60].decode(errors="replace")) + ("..." if len(data) > 60 else "")
