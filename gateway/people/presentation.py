"""Fitting a message to what a contact can carry. What is needed is never cut."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

_ROOMY = 500  # below this many characters, every line has to earn its place
_NUMBERING = len("(99/99) ")


@dataclass(frozen=True)
class Line:
    text: str
    needed: bool = False
    """It goes out whole, in a further message if it must."""
    brief: str | None = None
    """The same in fewer words, for a text message."""


@dataclass(frozen=True)
class Capacity:
    length: int
    """Characters in the body of one message."""
    title: int = 0
    """Characters in its title; none if the subject has to go in the body."""
    one_line: bool = False


@dataclass(frozen=True)
class Piece:
    title: str
    body: str


def clipped(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3].rstrip() + "..."


def present(subject: str, lines: Sequence[Line], capacity: Capacity) -> list[Piece]:
    """As few messages as hold the needed lines, with the other lines wherever there is room."""
    short = capacity.length < _ROOMY
    title = clipped(subject, capacity.title) if capacity.title > 3 else ""
    if not title:
        lines = [Line(clipped(subject, 60) if short else subject, needed=True), *lines]
    texts = [line.brief if short and line.brief else line.text for line in lines]
    separator = " " if capacity.one_line else "\n"

    def bodies(chosen: set[int]) -> list[str]:
        return _split([texts[i] for i in sorted(chosen)], separator, capacity.length)

    chosen = {index for index, line in enumerate(lines) if line.needed}
    fewest = len(bodies(chosen))
    for index in range(len(lines)):
        if index not in chosen and len(bodies(chosen | {index})) <= fewest:
            chosen.add(index)
    return [Piece(title, body or clipped(subject, capacity.length)) for body in bodies(chosen)]


def _split(texts: list[str], separator: str, length: int) -> list[str]:
    if len(whole := separator.join(texts)) <= length:
        return [whole]
    room = length - _NUMBERING - (4 if len(whole) > 40 * length else 0)
    parts: list[str] = []
    for text in texts:
        if parts and len(parts[-1]) + 1 + len(text) <= room:
            parts[-1] += separator + text
        else:
            parts += textwrap.wrap(text, room, break_on_hyphens=False)
    return [f"({number}/{len(parts)}) {part}" for number, part in enumerate(parts, 1)]
