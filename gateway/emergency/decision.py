"""What became of one message, and why."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

from gateway.alerts.assessment import Assessment
from gateway.alerts.model import Alert, utc_text


class Outcome(StrEnum):
    ACTIVE = "active"
    PENDING = "pending"
    ENDED = "ended"
    DUPLICATE = "duplicate"
    IGNORED = "ignored"
    REJECTED = "rejected"


@dataclass
class Decision:
    alert: Alert
    assessment: Assessment
    outcome: Outcome
    reason: str
    explain: Callable[[], dict[str, str]] = dict
    """Words are found only on request, so that no appliance waits for them."""
    stored: bool = True
    """False when it was acted on without having reached the disk."""

    @cached_property
    def appliances(self) -> dict[str, str]:
        """Why it did or did not move each appliance, where that differs from `reason`."""
        return self.explain()

    def entry(self) -> dict[str, Any]:
        """As `explain --json` and `POST /cap` give it."""
        return {
            "sender": self.alert.sender,
            "identifier": self.alert.identifier,
            "sent": utc_text(self.alert.sent),
            "area": self.assessment.area,
            "hazards": sorted(self.assessment.hazards),
            "outcome": self.outcome,
            "reason": self.reason,
            "appliances": self.appliances,
            "defects": list(self.alert.defects),
        }


def rejection(cause: str) -> dict[str, Any]:
    """The entry for a message that could not be read."""
    unknown = dict.fromkeys(("sender", "identifier", "sent", "area"))
    return unknown | {"hazards": [], "outcome": Outcome.REJECTED, "reason": cause}
