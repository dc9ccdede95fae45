"""Cutting a stream of XML documents, which has no lengths or separators, into documents."""

import re

from gateway.alerts.model import Unreadable
from gateway.alerts.xml import MAX_BYTES

_PREFIX = rb"(?:[\w.-]{1,32}:)?"
_MARK = re.compile(
    rb"(?P<declaration><\?xml\s)|(?P<open><%balert[\s>])|(?P<close></%balert\s{0,16}>)"
    rb"|<!\[CDATA\[|\]\]>|<!--|-->" % (_PREFIX, _PREFIX)
)
_VERBATIM = {b"<![CDATA[": b"]]>", b"<!--": b"-->"}
_LONGEST_MARK = 64


class Framer:
    """It works on bytes, because a chunk may end in the middle of a character."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self._max_bytes = max_bytes
        self._buffer = bytearray()
        self._scanned = 0
        self._begun = self._opened = False
        self._verbatim_end: bytes | None = None

    def feed(self, chunk: bytes) -> list[bytes | Unreadable]:
        """The documents that `chunk` completes, and the reason for each that is dropped."""
        self._buffer += chunk
        found: list[bytes | Unreadable] = []
        while mark := _MARK.search(self._buffer, self._scanned):
            kind, text, self._scanned = mark.lastgroup, bytes(mark[0]), mark.end()
            # A declaration begins a document even there: the last one may have been cut inside.
            if self._verbatim_end and kind != "declaration":
                self._verbatim_end = None if text == self._verbatim_end else self._verbatim_end
            elif kind == "declaration" or (kind == "open" and (self._opened or not self._begun)):
                if self._opened:
                    found.append(Unreadable("it was cut short by the next message"))
                self._drop(mark.start())
                self._begun, self._opened = True, kind == "open"
            elif kind == "open":
                self._opened = True
            elif kind == "close":
                if self._opened:
                    found.append(bytes(self._buffer[: self._scanned]))
                self._drop(self._scanned)
            elif self._begun:
                self._verbatim_end = _VERBATIM.get(text)
        self._scanned = max(self._scanned, len(self._buffer) - _LONGEST_MARK)
        if len(self._buffer) > self._max_bytes:
            found.append(Unreadable(f"too large: the limit is {self._max_bytes} bytes"))
            self._begun = False
        if not self._begun:
            self._drop(self._scanned)
        return found

    def _drop(self, count: int) -> None:
        del self._buffer[:count]
        self._scanned -= count
        self._begun = self._opened = False
        self._verbatim_end = None
