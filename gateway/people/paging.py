"""Showing a text of any length on a small display, one page after another."""

import asyncio
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from adapters.contract import Abilities, Device, Priority, Refused
from adapters.points import State
from adapters.wired import plain_text
from gateway.settings.display import Display

# Letters that Unicode does not take apart into a plain letter and an accent.
_SPELLINGS = dict(
    zip("æÆøØœŒðÐþÞłŁđĐı", "ae AE o O oe OE d D th Th l L d D i".split(), strict=True)  # noqa: SIM905
)
_TURN_WAIT = 1.5
_TURN_POLL = 0.1


def paged(device: Device, abilities: Abilities, display: Display) -> tuple[Device, Abilities]:
    """The worker renews a text that is wanted, and each renewal turns the page."""
    return _PagedDevice(device, "text" in abilities.reads, display), replace(
        abilities,
        renew_every=min(display.page_time, abilities.renew_every or display.page_time),
        deadline=abilities.deadline + _TURN_WAIT,
    )


def pages(text: str, display: Display) -> list[str]:
    """At least one page; its rows are separated by line feeds."""
    text = unicodedata.normalize("NFC", text.upper() if display.upper_case else text)
    text = "".join(c if c.encode(display.charset, "ignore") else _SPELLINGS.get(c, c) for c in text)
    rows = [
        row
        for line in plain_text(text, encoding=display.charset).splitlines()
        for row in _wrapped(line, display.columns)
    ]
    starts = range(0, len(rows) or 1, display.rows)
    return ["\n".join(rows[start : start + display.rows]) for start in starts]


def width(text: str) -> int:
    """The columns that `text` takes up."""
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def _wrapped(line: str, columns: int) -> Iterator[str]:
    row = ""
    for word in line.split():
        if row and width(row) + 1 + width(word) <= columns:
            row += " " + word
            continue
        if row:
            yield row
        row, used = "", 0
        for character in word:
            used += width(character)
            if used > columns:
                yield row
                row, used = "", width(character)
            row += character
    if row:
        yield row


def _squeezed(text: object) -> str:
    """Displays pad their rows, and some report them run together."""
    return "".join(str(text).split())


class _PagedDevice(Device):
    def __init__(self, inner: Device, readable: bool, display: Display) -> None:
        self._inner, self._readable, self._display = inner, readable, display
        self._text: str | None = None
        self._pages = [""]
        self._page = 0
        self._turn_next = False  # a page that did not appear is written again, not passed over
        self._due: set[str] = set()  # what it should be showing
        self._ours: set[str] = set()  # what a late report of our own writing could say

    async def write(self, state: State, priority: Priority) -> None:
        if "text" not in state:
            await self._inner.write(state, priority)
            return
        turning = state["text"] == self._text and self._turn_next
        if state["text"] != self._text:
            self._text = str(state["text"])
            self._pages, self._page = pages(self._text, self._display), 0
            self._ours, self._due = self._due | set(map(_squeezed, self._pages)), set()
        elif turning:
            self._page = (self._page + 1) % len(self._pages)
        page = self._pages[self._page]
        # Until the write is over, and for good if it is cancelled, either page may be up.
        self._due.add(_squeezed(page))
        self._turn_next = False
        try:
            await self._inner.write({**state, "text": page}, priority)
            if turning and self._readable and len(self._pages) > 1:
                await self._await_page(page, priority)  # nobody else checks a renewal
        except Exception:
            self._due = {_squeezed(page)}
            raise
        self._due, self._turn_next = {_squeezed(page)}, True

    async def _await_page(self, page: str, priority: Priority) -> None:
        give_up = asyncio.get_running_loop().time() + _TURN_WAIT
        while _squeezed((await self._inner.read(priority)).get("text")) != _squeezed(page):
            if asyncio.get_running_loop().time() >= give_up:
                raise Refused(f"it did not turn to page {self._page + 1} of {len(self._pages)}")
            await asyncio.sleep(_TURN_POLL)

    async def read(self, priority: Priority) -> State:
        return self._whole(await self._inner.read(priority))

    async def probe(self) -> State:
        return self._whole(await self._inner.probe())

    def interpret(self, reported: State) -> State:
        shown = _squeezed(reported.get("text"))
        if shown in self._ours - self._due:
            return {point: value for point, value in reported.items() if point != "text"}
        return self._whole(reported)

    def _whole(self, state: State) -> State:
        """The page last written stands for the whole text, and nothing else does."""
        if "text" not in state or self._text is None:
            return state
        if _squeezed(state["text"]) in self._due:
            return {**state, "text": self._text}
        self._turn_next = False
        if state["text"] == self._text:
            return {**state, "text": f"{self._text} (not in pages)"}
        return state

    def close(self) -> None:
        self._inner.close()
