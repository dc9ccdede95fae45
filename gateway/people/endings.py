"""Why a warning is no longer in force."""

from enum import IntEnum

from gateway.emergency.incident import Incident
from gateway.emergency.ledger import Ledger
from gateway.emergency.record import Effect, Nature, Record


class Cause(IntEnum):
    """The least reassuring first: that one speaks for a story whose warnings ended differently."""

    REPLACED = 0  # by a message that is not yet in force, or is not for this person
    UNKNOWN = 1
    RELEASED = 2
    STOPPED = 3  # a drill, or emergency mode set by hand
    EXPIRED = 4
    MOVED = 5
    CANCELLED = 6
    CLEARED = 7


def cause_of(key: str, ledger: Ledger) -> Cause:
    record, seen = ledger.find(key), set()
    while record and record.key not in seen:
        seen.add(record.key)
        if record.target not in record.ended:
            return _unended(record, is_update=len(seen) > 1)
        if record.forced or record.nature is Nature.DRILL:
            return Cause.STOPPED
        followers = list(ledger.followers(record))
        effects = {link.effect for _, link in followers} | {e.effect for e in record.endings}
        updates = [other for other, _ in followers if other.severity is not None]
        if updates:  # whatever became of the newest is what became of this one
            record = max(updates, key=lambda other: other.sent)
        elif Effect.CLEAR in effects:
            return Cause.CLEARED
        elif Effect.CANCEL in effects:
            return Cause.CANCELLED
        else:
            return Cause.MOVED if effects else Cause.UNKNOWN
    return Cause.UNKNOWN


def _unended(record: Record, *, is_update: bool) -> Cause:
    if not record.is_live:
        return Cause.EXPIRED
    if Incident.of(record).released:
        return Cause.RELEASED
    return Cause.REPLACED if is_update else Cause.UNKNOWN
