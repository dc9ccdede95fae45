"""Commands that are not safe to repeat: a second press or toggle would undo the first."""

import asyncio
from collections.abc import Awaitable, Callable

from adapters.contract import Abilities, Priority, Refused, Unavailable
from adapters.points import State, agrees
from gateway.control.commanding import Commander, NotReached, checkable
from gateway.emergency.episode import Episode


class Presser:
    def __init__(
        self,
        commander: Commander,
        abilities: Abilities,
        episode: Episode,
        store: Callable[[], Awaitable[None]],
    ) -> None:
        """`store` writes the episode to disk."""
        self._commander, self._abilities = commander, abilities
        self._episode, self._store = episode, store
        self._press: asyncio.Task[None] | None = None

    async def finished(self) -> None:
        """Wait for a press that is under way, whoever began it."""
        if self._press:
            await asyncio.wait([self._press])

    async def lacking(self, state: State, reported: State, priority: Priority) -> State:
        """The part of `state` that it is not in already: it is asked, if it can be."""
        judged = checkable(state, self._abilities)
        if judged and self._abilities.askable:
            reported = await self._commander.read(priority)
        return {
            point: value
            for point, value in state.items()
            if not (point in judged and agrees(point, value, reported.get(point)))
        }

    async def send(self, due: State, reported: State, priority: Priority) -> None:
        """Press for the points that need it and have not had it. Raises AdapterError."""
        if (due.keys() - checkable(due, self._abilities).keys()) & self._episode.attempted:
            raise NotReached("it may have been sent already, and is not safe to repeat")
        lacking = await self.lacking(due, reported, priority)
        needed = {p: value for p, value in lacking.items() if p not in self._episode.attempted}
        if needed:
            self._episode.attempted.update(needed)
            # Once it counts as attempted it must go out, even if the caller is cut short.
            self._press = asyncio.create_task(self._once(needed, priority), name="press")
            self._press.add_done_callback(lambda press: press.cancelled() or press.exception())
            await asyncio.shield(self._press)

    async def _once(self, state: State, priority: Priority) -> None:
        episode = self._episode
        await self._store()  # first, so that a crash cannot repeat it
        try:
            await self._commander.write(state, priority)
        except (Unavailable, Refused):
            for point, value in state.items():
                episode.attempted.discard(point)
                if episode.restoring.get(point, value) != value:  # released meanwhile
                    episode.forget(point)
            await self._store()
            raise
        if unreadable := state.keys() - self._abilities.reads:
            for point in unreadable:
                if episode.target.get(point) == state[point]:
                    episode.confirm(point)
            await self._store()
