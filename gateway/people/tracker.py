"""Sorting the warnings in force into stories, in slices that never hold up the event loop."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field

from gateway.alerts.model import Hazard
from gateway.control.engine import Engine
from gateway.emergency.incident import Incident
from gateway.emergency.record import Record
from gateway.people.merging import Account, gist, merge
from gateway.people.notice import Notice, Noticer, Reach
from gateway.people.pacing import Pacer
from gateway.people.shelf import Shelf
from gateway.people.story import Story

_MOST_STORIES = 8  # beyond these, warnings join an existing story on slighter grounds
_STORED_TIES = 64


@dataclass(eq=False)
class Thread:
    """A story with its warnings in force."""

    story: Story
    groups: dict[Reach, dict[str, Notice]] = field(default_factory=dict)
    ties: set[str] = field(default_factory=set)
    _accounts: dict[tuple[tuple[Reach, ...], str], Account] = field(default_factory=dict)

    def add(self, notice: Notice) -> None:
        self.groups.setdefault(notice.reach, {})[notice.record.key] = notice
        self._accounts.clear()

    def remove(self, notice: Notice) -> None:
        del self.groups[notice.reach][notice.record.key]
        if not self.groups[notice.reach]:
            del self.groups[notice.reach]
        self._accounts.clear()

    def interests(self, person: str) -> bool:
        return any(person in reach.interested for reach in self.groups)

    def account(self, person: str | None, language: str) -> Account | None:
        """Made only of what `person` may be told, so merging cannot carry anything across."""
        visible = tuple(r for r in self.groups if person is None or person in r.cleared)
        if visible and (visible, language) not in self._accounts:
            groups = {reach: list(self.groups[reach].values()) for reach in visible}
            self._accounts[visible, language] = merge(groups, language)
        return self._accounts.get((visible, language))


class Tracker:
    def __init__(self, engine: Engine) -> None:
        self._ledger = engine.situation.ledger
        self._noticer = Noticer(engine.config, self._ledger)
        self._shelf = Shelf(engine.store, "stories", Story)
        self.threads = [Thread(story) for story in self._shelf.load()]
        self.is_settled = False
        """Whether the last scan saw one consistent moment. Nothing may be called ended if not."""
        self._members: dict[str, tuple[Thread, Notice]] = {}
        self._restored = set(self._ledger.live)
        self._tied: dict[str, Thread] = {}
        for thread in self.threads:
            anchors = (key for told in thread.story.told.values() for key in told.warnings)
            if thread.story.is_running:
                self._tie(thread, [*thread.story.ties, *anchors])

    def __len__(self) -> int:
        return len(self._members)

    async def scan(self) -> None:
        pacer, settled = Pacer(), True
        gone = set(self._members)
        # After a restart, those that people were told of must claim their stories first.
        for record in sorted(self._ledger.live.values(), key=lambda r: r.key not in self._tied):
            await pacer.breathe()
            if not record.is_live:  # it ended during this scan, perhaps for a successor
                settled = False
                gone.discard(record.key)
                continue
            incident = Incident.of(record)
            if incident.pending or incident.released:
                continue
            gone.discard(record.key)
            known = self._members.get(record.key)
            if known and known[1].incident.threats == incident.threats:
                continue
            notice = self._noticer.notice(incident)
            if known:
                known[0].remove(known[1])
            self._join(notice, known[0] if known else None)
        shrunk = set()
        for key in gone:
            await pacer.breathe()
            thread, notice = self._members.pop(key)
            thread.remove(notice)
            shrunk.add(thread)
        self.is_settled, self._restored = settled, set()
        for thread in shrunk:
            if thread.groups:
                await self._retie(thread, pacer)

    def store(self, story: Story) -> None:
        self._shelf.put(story.id, story)

    def save(self, thread: Thread) -> None:
        """Store the story, or let it go once nothing is in force and nobody is owed a word."""
        story = thread.story
        if not (thread.groups or story.is_running):
            self._untie(thread)
        if story.told:
            leaders = (next(reversed(group.values())) for group in thread.groups.values())
            if ties := {tie for notice in leaders for tie in self._ties(notice)}:
                story.ties = sorted(ties)[:_STORED_TIES]
            self.store(story)
        else:
            self._shelf.delete(story.id)
            if not thread.groups:
                self.threads.remove(thread)

    def _join(self, notice: Notice, thread: Thread | None) -> None:
        record = notice.record
        ties = self._ties(notice)
        if record.key not in self._restored and len(self.threads) < _MOST_STORIES:
            self._loosen(ties)
        related = [*dict.fromkeys(self._tied[t] for t in (record.key, *ties) if t in self._tied)]
        if thread is None and related:
            # One that people already know of comes first, so that they hear no second start.
            thread = min(related, key=lambda other: not other.story.told)
        if thread is None:
            thread = Thread(Story(secrets.token_hex(6), record.nature))
            self.threads.append(thread)
        for other in related:
            if other is not thread and not any(t.started for t in other.story.told.values()):
                self._absorb(thread, other)
        thread.add(notice)
        self._members[record.key] = thread, notice
        self._tie(thread, ties)

    def _loosen(self, ties: list[str]) -> None:
        """The same hazard after a story's last warning has ended is a new incident."""
        for tie in ties:
            is_weak = tie.split()[1] in ("hazard", "event")
            if is_weak and (thread := self._tied.get(tie)) and not thread.groups:
                thread.ties.remove(tie)
                del self._tied[tie]

    def _absorb(self, thread: Thread, other: Thread) -> None:
        for notice in [n for group in other.groups.values() for n in group.values()]:
            other.remove(notice)
            thread.add(notice)
            self._members[notice.record.key] = thread, notice
        self._tied |= dict.fromkeys(other.ties, thread)
        thread.ties |= other.ties
        other.ties.clear()
        other.story.told.clear()

    def _ties(self, notice: Notice) -> list[str]:
        """What another warning must share to be about the same incident, the strongest first."""
        record = notice.record
        ties = [*_lineage(record), *(f"incident {i.casefold()}" for i in record.incidents[:20])]
        ties += sorted(f"hazard {hazard}" for hazard in notice.hazards - {Hazard.OTHER})
        if notice.hazards <= {Hazard.OTHER}:
            event = f"event {gist(notice.incident.threats[0].info.event[:200])}"
            crowded = len(self.threads) >= _MOST_STORIES
            ties += [event, "unsorted"] if crowded else [event]
        return [f"{record.nature} {tie}" for tie in ties]

    def _tie(self, thread: Thread, ties: list[str]) -> None:
        thread.ties.update(tie for tie in ties if self._tied.setdefault(tie, thread) is thread)

    def _untie(self, thread: Thread) -> None:
        for tie in thread.ties:
            del self._tied[tie]
        thread.ties.clear()

    async def _retie(self, thread: Thread, pacer: Pacer) -> None:
        """Only warnings still in force tie: a hazard that has passed must not draw in the next."""
        self._untie(thread)
        for group in thread.groups.values():
            for notice in group.values():
                await pacer.breathe()
                self._tie(thread, self._ties(notice))


def _lineage(record: Record) -> Iterator[str]:
    for sender, identifier in ((record.sender, record.identifier), *record.references[-50:]):
        yield f"message {sender.casefold()} {identifier}"
    for name in (*record.names[1:], *(link.name for link in record.links[:50])):
        yield f"name {name}"
