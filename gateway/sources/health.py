"""How one source is doing. Whatever is wrong with it makes up one fault."""

from time import time
from typing import Any

from gateway.alerts.model import utc_text
from gateway.control.engine import Engine

_REMEMBERED_CAUSES = 1000


class Health:
    def __init__(self, engine: Engine, name: str) -> None:
        self._engine, self._name = engine, name
        self._troubles: dict[str, str] = {}
        self._journalled: dict[tuple[str, str], None] = {}
        self._last_success: float | None = None
        self._last_message: float | None = None
        self._counts = dict.fromkeys(("messages", "rejected", "other_senders"), 0)

    @property
    def has_succeeded(self) -> bool:
        return self._last_success is not None

    def succeeded(self) -> None:
        if not self.has_succeeded:
            self._engine.changed()
        self._last_success = time()

    def received(self, messages: int, other_senders: int = 0) -> None:
        self._counts["messages"] += messages
        self._counts["other_senders"] += other_senders
        if messages:
            self._last_message = time()

    def rejected(self, causes: dict[str, str]) -> None:
        """By entry key. One that is met again at each poll is counted and journalled once."""
        new = [pair for pair in causes.items() if pair not in self._journalled]
        if not new:
            return
        self._journalled |= dict.fromkeys(new)
        for pair in list(self._journalled)[: -max(_REMEMBERED_CAUSES, len(causes))]:
            del self._journalled[pair]
        self._counts["rejected"] += len(new)
        more = f" (and {len(new) - 1} more)" if len(new) > 1 else ""
        text = f"a message from {self._name} was rejected{more}: {new[0][1]}"
        self._engine.record("rejected", text, source=self._name)

    def note(self, text: str) -> None:
        self._engine.record("source", f"source {self._name}: {text}", source=self._name)

    def report(self, concern: str, trouble: str | None) -> None:
        """What is wrong in one respect, or None."""
        if self._troubles.get(concern) == trouble:
            return
        if trouble:
            self._troubles[concern] = trouble
        else:
            del self._troubles[concern]
        if self._troubles:
            self._engine.faults.report(f"source:{self._name}", f"source {self._name}: {self.fault}")
        else:
            self._engine.faults.clear(f"source:{self._name}")
        self._engine.changed()

    @property
    def fault(self) -> str | None:
        return ". Also, ".join(self._troubles.values()) or None

    def summary(self) -> dict[str, Any]:
        return {
            "healthy": self.has_succeeded and not self._troubles,
            "last_success": self._last_success and utc_text(self._last_success),
            "last_message": self._last_message and utc_text(self._last_message),
            "fault": self.fault,
            **self._counts,
        }
