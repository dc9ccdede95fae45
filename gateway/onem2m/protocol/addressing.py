"""Addresses and originators in their three scopes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from gateway.alerts.model import quoted
from gateway.onem2m.protocol.primitives import Failure, Rsc, bad


@dataclass(frozen=True, slots=True)
class Address:
    cse_id: str
    path: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Identity:
    """This CSE's names."""

    cse_id: str
    name: str
    sp_id: str | None = None

    def parse(self, to: str) -> Address:
        text = self._within_provider(to)
        if text.startswith("//"):
            raise Failure(Rsc.NOT_FOUND, f"{quoted(to)} belongs to another service provider")
        segments = text.removeprefix("/").split("/")
        if not all(segments):
            raise bad(f"the address {quoted(to)} has an empty segment")
        if text.startswith("/"):
            return Address(f"/{segments[0]}", tuple(segments[1:]))
        return Address(self.cse_id, tuple(segments))

    def shorten(self, origin: str) -> str:
        """One spelling for each originator: the narrowest scope that it has here."""
        return self._within_provider(origin).removeprefix(f"{self.cse_id}/")

    def widen(self, name: str) -> str:
        """As other CSEs know it."""
        return name if name.startswith("/") else f"{self.cse_id}/{name}"

    def _within_provider(self, text: str) -> str:
        if not text.startswith("//"):
            return text
        provider, _, rest = text[2:].partition("/")
        ours = self.sp_id is None or provider.lower() == self.sp_id.lower()
        return f"/{rest}" if ours else text


def is_listed(name: str, patterns: Iterable[str]) -> bool:
    """Only `*` is special."""
    return any(fnmatchcase(name, re.sub(r"[\[?]", r"[\g<0>]", pattern)) for pattern in patterns)
