"""What is remembered of each message. These classes are also the stored format."""

from dataclasses import dataclass, field
from enum import StrEnum

from gateway.alerts.model import Hazard, Info, Scope, Severity

EVERY = "*"
"""In place of an appliance's name: all of them."""


@dataclass(frozen=True, slots=True)
class Instant:
    """A time on both clocks. A Pi has no battery, so its wall clock may be far behind."""

    wall: float
    """Seconds since the epoch."""
    run: float
    """Seconds on a clock that never jumps."""

    def has_reached(self, other: "Instant") -> bool:
        return self.wall >= other.wall or self.run >= other.run


class Phase(StrEnum):
    PENDING = "pending"
    ACTIVE = "active"
    OVER = "over"


class Nature(StrEnum):
    """Each nature has chains of its own: an exercise never cancels the real thing."""

    ACTUAL = "actual"
    EXERCISE = "exercise"
    DRILL = "drill"


class Effect(StrEnum):
    """What a message does to one that it names."""

    REPLACE = "replace"  # ends that message alone
    CLEAR = "clear"  # and its updates so far
    CANCEL = "cancel"  # and all its updates


@dataclass(slots=True, eq=False)
class Threat:
    """One `info` block that warns the site. Its phase only ever moves forward."""

    info: Info
    hazards: frozenset[Hazard]
    start: Instant
    end: Instant
    phase: Phase


@dataclass(frozen=True, slots=True)
class Link:
    name: str
    until: float
    """Messages of that name are affected if they were sent no later than this."""
    effect: Effect = Effect.REPLACE
    quoted_sent: float | None = None
    """The `sent` that the reference gave."""


@dataclass(frozen=True, slots=True)
class Ending:
    """A Cancel or an all-clear on its way down a chain of updates."""

    name: str
    identifier: str
    sent: float
    target: str
    effect: Effect


@dataclass(slots=True, eq=False)
class Record:
    """One message as delivered to one appliance, or to all."""

    key: str
    sender: str
    identifier: str
    sent: float
    names: tuple[str, ...]
    """What other messages may call it: its own name first, then its issuer's event names."""
    target: str = EVERY
    source: str = ""
    nature: Nature = Nature.ACTUAL
    forced: bool = False
    """A bare request for emergency mode, which runs the appliance's first rule."""
    scope: Scope = Scope.PUBLIC
    restriction: str = ""
    addresses: tuple[str, ...] = ()
    incidents: tuple[str, ...] = ()
    references: tuple[tuple[str, str], ...] = ()
    """The sender and identifier of each message that it refers to."""
    links: tuple[Link, ...] = ()
    threats: tuple[Threat, ...] = ()
    """Emptied once it is over, to save memory."""
    severity: Severity | None = None
    """Its highest severity at the site; None if it never warned the site."""
    expires: float = 0.0
    ended: dict[str, str] = field(default_factory=dict)
    """Why it has ended, by appliance."""
    released: dict[str, Severity] = field(default_factory=dict)
    """The severity up to which a person has released it, by appliance."""
    endings: tuple[Ending, ...] = ()
    """Those that reached it from an ancestor, and so reach its own updates too."""

    @property
    def is_live(self) -> bool:
        return self.target not in self.ended and any(
            threat.phase is not Phase.OVER for threat in self.threats
        )

    @property
    def was_for_elsewhere(self) -> bool:
        """It neither warned the site nor said that anything was over."""
        is_cancel = self.key.endswith(" cancel")
        only_replaces = all(link.effect is Effect.REPLACE for link in self.links)
        return self.severity is None and only_replaces and not is_cancel

    def is_released(self, threat: Threat, appliance: str) -> bool:
        limit = max(self.released.get(EVERY, -1), self.released.get(appliance, -1))
        return threat.info.severity <= limit


def overlap(one: str, other: str) -> str | None:
    """The appliances that two targets have in common."""
    if one in (EVERY, other):
        return other
    return one if other == EVERY else None
