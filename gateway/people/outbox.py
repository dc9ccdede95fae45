"""The durable queue of messages, and their acknowledgements."""

import hashlib
import secrets
from collections.abc import Callable, Iterable, Iterator
from heapq import nlargest
from time import time

from gateway.control.engine import Engine
from gateway.emergency.record import Instant
from gateway.people.message import Draft, Message, State
from gateway.people.pacing import Agenda
from gateway.people.shelf import Shelf

_KEPT, _MOST_WAITING = 20, 100  # for each person


class Outbox:
    def __init__(self, engine: Engine, agenda: Agenda) -> None:
        self.on_post: Callable[[str], None] = lambda person: None
        self._engine, self._agenda, self._people = engine, agenda, engine.config.people
        self._shelf = Shelf(engine.store, "messages", Message)
        self._boxes: dict[str, list[Message]] = {name: [] for name in self._people}
        self._number = 0
        for message in sorted(self._shelf.load(), key=lambda message: message.number):
            self._number = message.number
            if message.person in self._boxes:
                self._boxes[message.person].append(message)
            else:
                self._shelf.delete(message.id)

    def __iter__(self) -> Iterator[Message]:
        return (message for box in self._boxes.values() for message in box)

    def recent(self, count: int) -> list[Message]:
        return nlargest(count, self, key=lambda message: message.number)

    def waiting(self, person: str) -> list[Message]:
        return [message for message in self._boxes[person] if message.is_waiting]

    def with_token(self, token: str) -> Message | None:
        wanted = _digest(token)  # comparing digests takes a time that says nothing of a token
        return next((m for m in self if m.token and _digest(m.token) == wanted), None)

    def post(
        self,
        person: str,
        story: str,
        draft: Draft,
        readers: Iterable[str],
        *,
        hand_over: bool = True,
    ) -> None:
        self._number += 1
        message = Message(
            secrets.token_hex(6),
            self._number,
            person,
            story,
            draft,
            self._engine.clock.now(),
            token=secrets.token_hex(12) if draft.asks else "",
            readers=tuple(readers),
            hand_over=hand_over and self._people[person].fallback is not None,
        )
        self._boxes[person].append(message)
        self._start_waiting(message)
        for dropped in self.waiting(person)[:-_MOST_WAITING]:
            self.mark(dropped, State.FAILED)
        finished = [m for m in self._boxes[person] if not (m.is_waiting or m.hand_over)]
        for old in finished[:-_KEPT]:
            self._boxes[person].remove(old)
            self._shelf.delete(old.id)
        self.save(message)
        self.on_post(person)

    def save(self, message: Message) -> None:
        if message in self._boxes[message.person]:
            self._shelf.put(message.id, message)
        self._engine.changed()

    def mark(self, message: Message, state: State) -> None:
        if state is message.state:
            return
        message.state = state
        if state is State.SENT:
            message.sent = time()
            message.hand_over &= message.draft.asks
            self._start_waiting(message)
        self.save(message)

    def acknowledge(self, message: Message, by: str) -> None:
        """It answers for the person's earlier messages about the same story too."""
        if message.acknowledged:
            return
        for earlier in self._same_story(message.story, message.person):
            if earlier.number <= message.number and earlier.draft.asks:
                earlier.acknowledged, earlier.hand_over = earlier.acknowledged or time(), False
                self.save(earlier)
        text = f"{by} acknowledged the {message.draft.kind} message to {message.person}"
        self._engine.record("acknowledged", text, person=message.person, by=by)

    def unanswered(self) -> Iterator[Message]:
        """Messages whose stand-in must be told now."""
        now = self._engine.clock.now()
        for message in list(self):
            if not message.hand_over:
                continue
            due = message.deadline
            if message.state in (State.RETRYING, State.FAILED) or (due and now.has_reached(due)):
                yield message
            elif due:
                self._agenda.wake_in(min(due.wall - now.wall, due.run - now.run))

    def settle(self, story: str, person: str) -> None:
        """No stand-in is told a second time, or of a warning that has ended."""
        for message in self._same_story(story, person):
            message.hand_over = False
            self.save(message)

    def outdate(self, story: str, person: str, *, outdated: bool) -> None:
        """A message that goes out after its warning has ended must say so."""
        for message in self._same_story(story, person):
            if message.is_waiting and message.outdated != outdated:
                message.outdated = outdated
                self.save(message)

    def _same_story(self, story: str, person: str) -> list[Message]:
        return [message for message in self._boxes[person] if message.story == story]

    def _start_waiting(self, message: Message) -> None:
        fallback = self._people[message.person].fallback
        if fallback and message.hand_over and message.draft.asks:
            now = self._engine.clock.now()
            message.deadline = Instant(now.wall + fallback.after, now.run + fallback.after)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
