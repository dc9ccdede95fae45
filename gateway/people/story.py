"""One incident, and what each person has heard of it. These classes are also the stored format."""

from dataclasses import dataclass, field

from gateway.alerts.model import Hazard, Severity, Urgency
from gateway.emergency.record import Nature


@dataclass(slots=True)
class Told:
    """One person's side of a story. It exists from the moment that they are due a message."""

    title: str = ""
    warnings: dict[str, str] = field(default_factory=dict)
    """The source of each warning last in force for them, by the key of its record."""
    earlier: dict[str, str] = field(default_factory=dict)
    """The same for sources that have since dropped out, so that the end credits them too."""
    readers: list[str] = field(default_factory=list)
    """Those of their stand-ins who may read what they are sent."""
    appliances: list[str] = field(default_factory=list)
    started: bool = False
    over: bool = False
    """They have had the end message; it is kept while appliances are still on their way."""
    severity: Severity = Severity.UNKNOWN
    urgency: Urgency = Urgency.UNKNOWN
    hazards: list[Hazard] = field(default_factory=list)
    instructions: list[str] = field(default_factory=list)
    """The gist of each instruction in their last message."""
    latest: dict[str, float] = field(default_factory=dict)
    """When each sender's newest warning in that message was sent."""
    failing: list[str] = field(default_factory=list)
    """Appliances that they have been told are failing."""
    covering: list[str] = field(default_factory=list)
    """People whom they have been told to stand in for."""


@dataclass(slots=True, eq=False)
class Story:
    id: str
    nature: Nature
    ties: list[str] = field(default_factory=list)
    """Ties of its leading warnings, so that an update still finds it after a restart."""
    told: dict[str, Told] = field(default_factory=dict)
    cover: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each stand-in, whom they stand in for and why."""

    @property
    def is_running(self) -> bool:
        return any(not told.over for told in self.told.values())
