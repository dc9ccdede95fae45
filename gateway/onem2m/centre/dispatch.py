"""What is being sent to one group. This class is also the stored format."""

from dataclasses import dataclass, field
from typing import Any

from gateway.alerts.model import utc_text
from gateway.emergency.record import Instant
from gateway.onem2m.protocol.primitives import Json

SUBSCRIBERS = "(subscribers)"
"""In place of a group's name: those who follow the disseminator."""


@dataclass(eq=False)
class Dispatch:
    key: str
    """That of its record in the centre's ledger."""
    group: str
    sender: str
    identifier: str
    messages: list[Json]
    until: Instant
    """After this, nobody needs it: it has expired, and so has all that it replaces."""
    period: float
    count: int
    members: list[str] = field(default_factory=list)
    ground: list[str] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    lineage: list[str] = field(default_factory=list)
    """The identifiers of the issuer's earlier messages that it continues."""
    ends: bool = False
    sendings: int = 0
    received: dict[str, float] = field(default_factory=dict)
    """When each member first took it."""
    failed: dict[str, str] = field(default_factory=dict)
    """Why each of the others has not."""

    def summary(self, most: int) -> dict[str, Any]:
        waiting = [member for member in self.members if member not in self.received]
        return {
            "sender": self.sender,
            "identifier": self.identifier,
            "group": self.group,
            "ends": self.ends,
            "sendings": self.sendings,
            "member_count": len(self.members),
            "received_count": len(self.members) - len(waiting),
            "received": {m: utc_text(when) for m, when in list(self.received.items())[:most]},
            "waiting": {m: self.failed.get(m, "being sent") for m in waiting[:most]},
        }
