"""What is wrong right now."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import time

from gateway.alerts.model import utc_text


@dataclass(frozen=True)
class Fault:
    key: str
    """What it is about: `appliance:gas`, `adapter:stick`, `source:weather`, `store`."""
    message: str
    since: float

    def summary(self) -> dict[str, str]:
        return {"id": self.key, "message": self.message, "since": utc_text(self.since)}


class Faults:
    def __init__(self, announce: Callable[[Fault, bool], None]) -> None:
        """`announce` is told of each fault as it begins (True) and ends (False)."""
        self._announce = announce
        self._current: dict[str, Fault] = {}

    def __iter__(self) -> Iterator[Fault]:
        return iter(list(self._current.values()))

    def get(self, key: str) -> Fault | None:
        return self._current.get(key)

    def report(self, key: str, message: str) -> None:
        """Raise a fault, or reword one that stands. The message must make sense by itself."""
        standing = self._current.get(key)
        self._current[key] = Fault(key, message, standing.since if standing else time())
        if standing is None:
            self._announce(self._current[key], True)

    def clear(self, key: str) -> None:
        if fault := self._current.pop(key, None):
            self._announce(fault, False)
