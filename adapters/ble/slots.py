"""Who may connect next, and who must make way. No I/O; time is an argument.

A controller makes one connection at a time, does not scan meanwhile, and holds only a few. So:

- Only an appliance that has just been heard asks to connect. One that is dead never does.
- Commands go before polls, then appliances that answered last time before those that did not,
  then the priority decides.
- An attempt is interrupted at once for a claim of better standing, and after a slice of time for
  one of equal standing.
- When every slot is held, an idle connection is closed, or else one that has stalled.
"""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto

from adapters.contract import Priority

HEAD_START = 0.25
"""How long a more urgent appliance is given to be heard before a less urgent one connects."""
HEARING = 1.0
"""The same for an appliance of better standing."""
SLICE = 2.0
STALLED = 0.5


class Stage(Enum):
    LISTENING = auto()
    WAITING = auto()
    CONNECTING = auto()
    BUSY = auto()
    IDLE = auto()


@dataclass(eq=False)
class Claim:
    """One appliance's use of the controller."""

    priority: Priority
    doubtful: bool
    """Its last attempt failed, or it has not been heard."""
    stage: Stage
    since: float

    @property
    def standing(self) -> tuple[bool, bool]:
        return self.priority is Priority.BACKGROUND, self.doubtful

    @property
    def rank(self) -> tuple[tuple[bool, bool], Priority]:
        return self.standing, self.priority


@dataclass(frozen=True)
class Decision:
    evict: Claim | None = None
    admit: Claim | None = None
    at_fault: bool = False
    """Whether the evicted one was too slow, and did not merely make way."""


def decide(claims: Collection[Claim], capacity: int, scanning_since: float, now: float) -> Decision:
    """`scanning_since` is when the last attempt to connect ended."""
    listening = [c for c in claims if c.stage is Stage.LISTENING]
    waiting = [c for c in claims if c.stage is Stage.WAITING]
    hopeful = [c for c in listening if now - max(c.since, scanning_since) < HEARING]
    for holder in (c for c in claims if c.stage is Stage.CONNECTING):
        outranked = any(c.standing < holder.standing for c in (*waiting, *hopeful))
        rivals = (*waiting, *(c for c in listening if not c.doubtful))
        overdue = now - holder.since > SLICE * (2 if holder.doubtful else 1) and any(
            c.standing <= holder.standing for c in rivals
        )
        return Decision(holder if outranked or overdue else None, at_fault=overdue)
    first = min(waiting, key=lambda c: (c.rank, c.since), default=None)
    if (
        first is None
        or any(c.standing < first.standing for c in hopeful)
        or any(c.rank < first.rank and now - c.since < HEAD_START for c in listening)
    ):
        return Decision()
    connected = [c for c in claims if c.stage in (Stage.BUSY, Stage.IDLE)]
    if len(connected) < capacity:
        return Decision(admit=first)
    if idle := [c for c in connected if c.stage is Stage.IDLE]:
        return Decision(_least_needed(idle), first)
    stalled = [
        c
        for c in connected
        if c.standing >= first.standing and now - c.since > (SLICE if first.doubtful else STALLED)
    ]
    return Decision(_least_needed(stalled), first, at_fault=True) if stalled else Decision()


def _least_needed(claims: list[Claim]) -> Claim:
    return max(claims, key=lambda c: (c.rank, -c.since))
