"""One message to one person. This class is also the stored format."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from gateway.alerts.model import utc_text
from gateway.emergency.record import Instant
from gateway.people.presentation import Line


class Kind(StrEnum):
    START = "start"
    ESCALATION = "escalation"
    UPDATE = "update"
    FAILURE = "failure"
    RECOVERY = "recovery"
    END = "end"
    STAND_IN = "stand_in"
    FAULT = "fault"


class State(StrEnum):
    QUEUED = "queued"
    RETRYING = "retrying"
    SENT = "sent"
    FAILED = "failed"


@dataclass(frozen=True)
class Draft:
    kind: Kind
    subject: str
    lines: tuple[Line, ...]
    urgent: bool = False
    asks: bool = False
    """It asks to be acknowledged."""


@dataclass(slots=True, eq=False)
class Message:
    id: str
    number: int
    """Its place in the order of writing, which a clock that is set back cannot disturb."""
    person: str
    story: str
    draft: Draft
    written: Instant
    token: str = ""
    """The secret in its link."""
    readers: tuple[str, ...] = ()
    """Stand-ins who may read it as it is."""
    state: State = State.QUEUED
    sent: float | None = None
    acknowledged: float | None = None
    hand_over: bool = False
    """The stand-in is still to be told, should the person not get it or not answer."""
    deadline: Instant | None = None
    """When the wait for an acknowledgement ends."""
    outdated: bool = False
    """The warning ended before it could be delivered."""
    remark: str = ""
    """Put before the subject of a message that goes out late."""
    progress: dict[str, int] = field(default_factory=dict)
    """Of a message in several parts, how many each contact has taken."""

    @property
    def is_waiting(self) -> bool:
        return self.state in (State.QUEUED, State.RETRYING)

    def summary(self) -> dict[str, Any]:
        """The entry in the status."""
        return {
            "id": self.id,
            "person": self.person,
            "subject": self.draft.subject,
            "kind": self.draft.kind,
            "state": self.state,
            "sent": self.sent and utc_text(self.sent),
            "acknowledged": self.acknowledged and utc_text(self.acknowledged),
            "can_acknowledge": self.draft.asks and not self.acknowledged,
        }
