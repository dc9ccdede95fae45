"""Every message remembered, and how they end one another.

The order of arrival must not change the result. So every fact here only ever grows (a record
ends, is released, expires), and each arrival is applied both ways: to the records that it
names, and from the records that already name it.
"""

from collections.abc import Iterator
from math import inf

from gateway.alerts.model import Severity
from gateway.emergency.record import (
    EVERY,
    Effect,
    Ending,
    Instant,
    Link,
    Phase,
    Record,
    Threat,
    overlap,
)

REMEMBERED = 4096
"""Records kept after they are over: this many that concerned the site, and as many others."""

_MOST_REVISIONS = 16
_MOST_ENDINGS = 8  # more reach one record only when identifiers are reused, and add nothing
_RELEASE_OUTLASTS_EXPIRY = 3600  # issuers renew a little late; a reused identifier comes later


class Ledger:
    def __init__(self) -> None:
        self.live: dict[str, Record] = {}
        self.changed: dict[str, Record] = {}
        """Records altered since the owner last emptied this."""
        self.forgotten: list[str] = []
        self.next_change = Instant(inf, inf)
        """No threat starts or expires before this."""
        self._spent_here: dict[str, Record] = {}
        self._spent_elsewhere: dict[str, Record] = {}
        self._named: dict[str, list[Record]] = {}
        self._naming: dict[str, list[tuple[Record, Link]]] = {}

    def is_repeat(self, record: Record) -> bool:
        """A copy that can be placed is no repeat of one that was only shown, and has no links."""
        identity = record.key.partition("\n")[2]
        copies = (self.find(f"{target}\n{identity}") for target in (record.target, EVERY))
        return any(copy and (copy.links or not record.links) for copy in copies)

    def add(self, record: Record) -> list[Record]:
        """Apply a new message. Returns the live records that it ended."""
        if weaker := self.find(record.key):
            self._forget(weaker)
        self.restore(record)
        self.changed[record.key] = record
        ended: list[Record] = []
        for name in record.names:
            for other, link in self._naming.get(name, ()):
                self._apply(other, link, record, ended)
        for link in record.links:
            for other in self._named.get(link.name, ()):
                self._apply(record, link, other, ended)
            for ending, direct in list(self._endings_of(link.name)):
                reached = self._reaches(ending, record, link, direct=direct)
                if reached and self._take(record, ending, ended):
                    self._spread(record.names[0], ending, ended, direct=False)
        for link in record.links:
            if link.effect is not Effect.REPLACE:
                self._spread(link.name, _ending(record, link), ended)
        # An update that also takes the place of a warning still acting must go on acting.
        acting = [other for other in ended if other is not record and not other.released]
        for parent in () if acting else self.parents(record):
            self._hand_down_release(parent, record)
        for altered in (record, *ended):
            self._file(altered)
        return [other for other in ended if other is not record]

    def restore(self, record: Record) -> None:
        """Take a record as it was stored, with its effects already applied."""
        for name in record.names:
            self._named.setdefault(name, []).append(record)
        for link in record.links:
            self._naming.setdefault(link.name, []).append((record, link))
        self.live[record.key] = record
        self._expect(record)

    def tidy(self) -> None:
        """File the restored records that are over."""
        for record in sorted(self.live.values(), key=lambda record: record.sent):
            self._file(record)

    def parents(self, record: Record) -> Iterator[Record]:
        """The warnings that this one continues, and other copies of it."""
        for link in record.links:
            for other in self._named.get(link.name, ()):
                if other is not record and self._continues(record, link, other):
                    yield other

    def followers(self, record: Record) -> Iterator[tuple[Record, Link]]:
        """The messages that update or end this one, each with the link that does it."""
        for name in record.names:
            for other, link in self._naming.get(name, ()):
                if other is not record and record.sent <= link.until:
                    yield other, link

    def end(self, record: Record, reason: str) -> None:
        record.ended[record.target] = reason
        self.changed[record.key] = record
        self._file(record)

    def release(self, appliance: str) -> list[Record]:
        """A person's release of what is in force now. Returns the records concerned."""
        released = []
        for record in self.live.values():
            active = [t.info.severity for t in record.threats if t.phase is Phase.ACTIVE]
            if active and (target := overlap(record.target, appliance)):
                record.released[target] = max(*active, record.released.get(target, Severity(0)))
                self.changed[record.key] = record
                released.append(record)
        return released

    def advance(
        self, now: Instant, started: set[Threat] | None = None
    ) -> list[tuple[Record, Phase]]:
        """Start and expire what is due. Returns each record that started or ran out.

        The threats that take effect are added to `started`.
        """
        if not now.has_reached(self.next_change):
            return []
        self.next_change = Instant(inf, inf)
        turns = []
        for record in list(self.live.values()):
            before = [threat.phase for threat in record.threats]
            for threat in record.threats:
                if now.has_reached(threat.end):
                    threat.phase = Phase.OVER
                elif threat.phase is Phase.PENDING and now.has_reached(threat.start):
                    threat.phase = Phase.ACTIVE
                    if started is not None:
                        started.add(threat)
            after = [threat.phase for threat in record.threats]
            self._expect(record)
            if after != before:
                self.changed[record.key] = record
                if not record.is_live:
                    turns.append((record, Phase.OVER))
                elif Phase.ACTIVE in after and Phase.ACTIVE not in before:
                    turns.append((record, Phase.ACTIVE))
                self._file(record)
        return turns

    def _expect(self, record: Record) -> None:
        for threat in record.threats:
            if threat.phase is not Phase.OVER:
                due = threat.start if threat.phase is Phase.PENDING else threat.end
                soonest = self.next_change
                self.next_change = Instant(min(soonest.wall, due.wall), min(soonest.run, due.run))

    def find(self, key: str) -> Record | None:
        return self.live.get(key) or self._spent_here.get(key) or self._spent_elsewhere.get(key)

    def _apply(self, by: Record, link: Link, record: Record, ended: list[Record]) -> None:
        # An update that fell to a Cancel of this identifier cannot end its use after that Cancel.
        mistaken = link.quoted_sent is None and any(
            direct and ending.sent < record.sent and ending in by.endings
            for ending, direct in (self._endings_of(link.name) if by.endings else ())
        )
        if record is not by and record.sent <= link.until and not mistaken:
            verb = "replaced" if by.severity is not None else "ended"
            what = "a later revision" if link.name == by.names[0] else by.identifier
            self._end(record, by.target, f"{verb} by {what}", ended)

    def _end(self, record: Record, target: str, reason: str, ended: list[Record]) -> None:
        common = overlap(record.target, target)
        if common and record.severity is not None and common not in record.ended:
            if record.is_live:
                ended.append(record)
            record.ended[common] = reason
            self.changed[record.key] = record

    def _endings_of(self, name: str) -> Iterator[tuple[Ending, bool]]:
        """Each ending that has reached `name`, and whether it names it itself."""
        for by, link in self._naming.get(name, ()):
            if link.effect is not Effect.REPLACE:
                yield _ending(by, link), True
        for record in self._named.get(name, ()):
            if record.names[0] == name:
                yield from ((ending, False) for ending in record.endings)

    def _reaches(self, ending: Ending, update: Record, link: Link, *, direct: bool) -> bool:
        """Whether an ending of what `link` names also ends the update that holds the link."""
        if link.name == update.names[0]:
            return False  # a revision is judged by its time alone
        if link.effect is not Effect.REPLACE or not overlap(ending.target, update.target):
            return False
        if update.sent < ending.sent:
            return True
        # From here on the issuer may have meant to warn again. It shows that by naming the
        # ending, by a live event code of its own, or by having used the identifier anew.
        reused = direct and (
            link.quoted_sent > ending.sent + 1
            if link.quoted_sent
            else any(
                ending.sent < other.sent <= update.sent for other in self._named.get(link.name, ())
            )
        )
        names_it = any(other.name == ending.name for other in update.links)
        return ending.effect is Effect.CANCEL and not (reused or names_it or update.names[1:])

    def _take(self, record: Record, ending: Ending, ended: list[Record]) -> bool:
        if ending in record.endings or len(record.endings) >= _MOST_ENDINGS:
            return False
        record.endings += (ending,)
        self.changed[record.key] = record
        self._end(record, ending.target, f"ended by {ending.identifier}", ended)
        return True

    def _spread(
        self, name: str, ending: Ending, ended: list[Record], *, direct: bool = True
    ) -> None:
        waiting = [(name, direct)]
        while waiting:
            name, direct = waiting.pop()
            for update, link in self._naming.get(name, ()):
                if self._reaches(ending, update, link, direct=direct) and self._take(
                    update, ending, ended
                ):
                    waiting.append((update.names[0], False))

    def _hand_down_release(self, parent: Record, record: Record) -> None:
        waiting = [(parent, record)]
        while waiting:
            parent, record = waiting.pop()
            gained = {
                target: severity
                for target, severity in parent.released.items()
                if severity > record.released.get(target, -1)
            }
            if gained:
                record.released |= gained
                self.changed[record.key] = record
                waiting += [
                    (record, child)
                    for name in record.names
                    for child, link in self._naming.get(name, ())
                    if child is not record and self._continues(child, link, record)
                ]

    def _continues(self, record: Record, link: Link, earlier: Record) -> bool:
        return (
            earlier.severity is not None
            and earlier.sent <= max(link.until, record.sent)
            and record.sent <= earlier.expires + _RELEASE_OUTLASTS_EXPIRY
            and not any(
                way.effect is not Effect.REPLACE and earlier.sent <= by.sent < record.sent
                for by, way in self._naming.get(earlier.names[0], ())
            )
        )

    def _file(self, record: Record) -> None:
        if record.is_live or self.live.pop(record.key, None) is None:
            return
        record.threats = ()
        spent = self._spent_elsewhere if record.was_for_elsewhere else self._spent_here
        spent[record.key] = record
        if len(spent) > REMEMBERED:
            self._forget(next(iter(spent.values())))
        # Some senders use one identifier for ever, and each message is compared with its namesakes.
        namesakes = self._named.get(record.names[0], ())
        if len(namesakes) > _MOST_REVISIONS:
            over = [r for r in namesakes if r.target == record.target and r.key not in self.live]
            if len(over) > _MOST_REVISIONS:
                self._forget(min(over, key=lambda old: old.sent))

    def _forget(self, record: Record) -> None:
        for shelf in (self.live, self._spent_here, self._spent_elsewhere):
            shelf.pop(record.key, None)
        self.forgotten.append(record.key)
        for name in record.names:
            self._named[name].remove(record)
            if not self._named[name]:
                del self._named[name]
        for link in record.links:
            self._naming[link.name].remove((record, link))
            if not self._naming[link.name]:
                del self._naming[link.name]


def _ending(by: Record, link: Link) -> Ending:
    return Ending(by.names[0], by.identifier, by.sent, by.target, link.effect)
