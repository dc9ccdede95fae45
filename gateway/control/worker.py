"""Keeping one appliance where its episode says, and watching it in between.

A worker runs one job at a time, and a change of episode cuts any job short, so that a warning
never waits behind a poll or a retry. An idle worker is only a timer.
"""

import asyncio
import logging
import random
from collections.abc import Callable, Coroutine
from contextlib import suppress
from enum import StrEnum
from typing import Any, Protocol

from adapters.contract import (
    Abilities,
    AdapterError,
    Device,
    Priority,
    Reporter,
    Unavailable,
)
from adapters.points import State, Value, describe
from gateway.control.commanding import Commander, Deadlines, checkable, priority_of
from gateway.control.faults import Faults
from gateway.control.link import Link
from gateway.control.pressing import Presser
from gateway.emergency.episode import Episode
from gateway.settings.appliances import Appliance

_RETRY_GAP = 9.0  # from the start of one attempt at a safe state to the next, at the most
_LONGEST_RESTORE_RETRY = 60.0
_EMERGENCY_POLL = 5.0
_SECOND_LOOK = 2.0  # one lost radio frame is not a fault
_LINK_GRACE = 8.0

log = logging.getLogger(__name__)


class Command(StrEnum):
    IDLE = "idle"
    PENDING = "pending"
    SENT = "sent"
    CONFIRMED = "confirmed"
    FAILED = "failed"


class Interrupted(AdapterError):
    """A person's request gave way to something more urgent."""


class Owner(Protocol):
    faults: Faults
    deadlines: Deadlines

    def appliance_changed(self, name: str, *, episode: bool = False) -> None: ...

    def note(self, kind: str, text: str, appliance: str) -> None: ...

    async def store_episodes(self) -> None: ...


class Worker:
    def __init__(
        self,
        name: str,
        appliance: Appliance,
        episode: Episode,
        link: Link,
        attach: Callable[[Reporter], tuple[Device, Abilities]],
        owner: Owner,
        poll_every: float,
    ) -> None:
        self.name, self.link = name, link
        self.rank = min(priority_of(rule.set, emergency=True) for rule in appliance.rules)
        """Its place in the order in which appliances are commanded."""
        self.reported: dict[str, Value] = {}
        self.failure: str | None = None
        self.looked = asyncio.Event()
        """Set once the appliance has been asked for its state for the first time."""
        self._appliance, self._episode, self._owner = appliance, episode, owner
        self._poll_every = appliance.self_test or poll_every
        self._job: asyncio.Task[Any] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._retry_now = asyncio.Event()
        self._closed = False
        self._operating: State = {}
        self._misses = 0
        self._renew_at: float | None = None
        self._on_hold = True  # until the episode that it would act on has been stored
        self._doubts = 0  # further warnings since the last look began
        self._look_now = False
        self.abilities = appliance.abilities
        device, self.abilities = attach(self._on_report)
        self._commander = Commander(device, self.abilities, self._track, owner.deadlines)
        self._presser = None
        if not self.abilities.repeatable:
            self._presser = Presser(self._commander, self.abilities, episode, owner.store_episodes)

    @property
    def command(self) -> Command:
        episode = self._episode
        if self.failure and not episode.is_over:
            return Command.FAILED
        if episode.due:
            return Command.PENDING
        if not episode.wanted or episode.touched:
            return Command.IDLE
        readable = episode.wanted.keys() <= self.abilities.reads
        return Command.CONFIRMED if readable else Command.SENT

    def pause(self) -> None:
        """The episode has changed and is being stored: do nothing more for the old one."""
        self._on_hold = True
        if self._job:
            self._job.cancel()

    def pursue(self) -> None:
        """Act on the episode as it now stands."""
        if self._closed:
            return
        self._on_hold = False
        self._start(self._pursue)

    def verify(self) -> None:
        """A further warning has come: make sure that the appliance is still where it was put."""
        self._doubts += 1
        self._look_now = True
        self._wake(poll=True)

    def link_changed(self) -> None:
        if self.link.is_up:
            self._retry_now.set()
            self._wake(poll=True)
        else:
            self.looked.set()

    async def self_test(self) -> str | None:
        """Ask the appliance now. Returns what is wrong with it."""
        if self._job and self._episode.due:
            return self.failure
        try:
            await self._exclusive(self._probe)
        except Interrupted as error:
            return f"not tested: {error}"
        except AdapterError as error:
            self._missed(error, certain=True)
            return str(error)
        return None

    async def operate(self, state: State) -> Command:
        """A person's own command: one attempt, with a read-back. Raises AdapterError."""

        async def attempt() -> Command:
            needed = state
            if self._presser:
                needed = await self._presser.lacking(state, self.reported, Priority.NORMAL)
            if needed:
                await self._commander.write(needed, Priority.NORMAL)
            if judged := checkable(state, self.abilities):
                await self._commander.await_arrival(judged, Priority.NORMAL)
            # Only now: a siren that did not stop must go on being told to.
            self._episode.yield_to(state)
            self._owner.appliance_changed(self.name, episode=True)
            self._recover()
            return Command.CONFIRMED if state.keys() <= self.abilities.reads else Command.SENT

        self._operating = state
        try:
            result: Command = await self._exclusive(attempt)
        finally:
            self._operating = {}
        return result

    async def close(self) -> None:
        self._on_hold = self._closed = True
        if self._timer:
            self._timer.cancel()
        if self._job:
            self._job.cancel()
            await asyncio.wait([self._job], timeout=2)
        if self._presser:
            await self._presser.finished()
        self._commander.device.close()

    async def _exclusive(self, work: Callable[[], Coroutine[Any, Any, Any]]) -> Any:
        if self._on_hold:
            raise Interrupted("a warning is taking over")
        job = self._start(work)
        await asyncio.wait([job])
        if job.cancelled():
            raise Interrupted("a warning or another command took over")
        return job.result()

    def _start(self, work: Callable[[], Coroutine[Any, Any, Any]]) -> asyncio.Task[Any]:
        if previous := self._job:
            previous.cancel()
        run = self._after(previous, work) if previous or self._presser else work()
        job = self._job = asyncio.create_task(run, name=self.name)
        job.add_done_callback(self._job_done)
        return job

    async def _after(
        self, previous: asyncio.Task[Any] | None, work: Callable[[], Coroutine[Any, Any, Any]]
    ) -> Any:
        if previous and not previous.done():
            await asyncio.wait([previous], timeout=0.5)
        if self._presser:
            await self._presser.finished()
        return await work()

    def _job_done(self, job: asyncio.Task[Any]) -> None:
        error = None if job.cancelled() else job.exception()
        if error and not isinstance(error, AdapterError):
            log.error("the worker of %s failed", self.name, exc_info=error)
        if job is not self._job:
            return
        self._job = None
        if self._timer:  # left running until now, since it does nothing while there is a job
            self._timer.cancel()
        if self._on_hold:
            return
        loop = asyncio.get_running_loop()
        if self._episode.due:
            delay = 1.0 if error else 0.0
        elif self._look_now:
            delay = 0.0
        elif self._misses == 1:
            delay = _SECOND_LOOK
        elif not self.looked.is_set():
            delay = 0.0 if self.link.is_up else self._poll_every
        else:
            delay = self._poll_every * random.uniform(0.9, 1.0)  # keeps polls from bunching
            delay = min(delay, _EMERGENCY_POLL) if self._episode.wanted else delay
        renewing = self._renew_at is not None and self._renew_at <= loop.time() + delay
        if renewing and self._renew_at is not None:
            delay = self._renew_at - loop.time()
        self._timer = loop.call_later(delay, self._wake, not renewing)

    def _wake(self, poll: bool) -> None:
        if self._job is None and not self._on_hold:
            self._start(self._pursue if self._episode.due else self._look if poll else self._renew)

    async def _pursue(self) -> None:
        loop, backoff, failures = asyncio.get_running_loop(), 0.5, 0
        if not self._episode.wanted:
            self._renew_at = None
        if not self.link.settled.is_set() and self._episode.due:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LINK_GRACE):
                    await self.link.settled.wait()
        while due := self._episode.due:
            began = loop.time()
            self._retry_now.clear()
            try:
                await self._attempt(due)
            except AdapterError as error:
                failures += 1
                self._fail(self._episode.due, error, failures)
                urgent = self._episode.wanted or self._episode.held
                backoff = min(backoff * 2, _LONGEST_RESTORE_RETRY)
                wait = min(backoff, began + _RETRY_GAP - loop.time()) if urgent else backoff
                await self._pause_between_attempts(max(wait, 0.2))
        self._recover()

    async def _pause_between_attempts(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._retry_now.wait()

    async def _attempt(self, due: State) -> None:
        episode, abilities = self._episode, self.abilities
        if episode.left:
            can_tell = abilities.askable and checkable(episode.left, abilities)
            if can_tell and "alarm" not in episode.left:  # a siren is stopped without delay
                self._judge(await self._commander.read(Priority.NORMAL))
            episode.left.clear()
            if not (due := episode.due):
                return
        priority = priority_of(due, emergency=len(due) > len(episode.restoring))
        if self._presser is None:
            await self._commander.write(due, priority)
        elif self.link.is_up:
            await self._presser.send(due, self.reported, priority)
        else:
            raise Unavailable(self.link.failure or "its adapter is not connected")
        self._plan_renewal()
        if judged := checkable(due, abilities):
            await self._commander.await_arrival(judged, priority)
        episode.attempted.difference_update(judged)  # from now on a read tells whether to press
        for point in due.keys() & episode.target.keys():
            episode.confirm(point)
        self._misses = 0
        self.looked.set()
        if due.keys() <= abilities.reads:
            self._owner.note("confirmed", f"confirmed: {describe(due)}", self.name)
        else:
            self._owner.note("sent", f"sent, and cannot be read back: {describe(due)}", self.name)
        self._owner.appliance_changed(self.name, episode=True)

    def _renewable(self) -> State:
        episode = self._episode
        return {
            point: value
            for point, value in episode.wanted.items()
            if ((point, value) == ("alarm", "on") or (point == "text" and value))
            and point not in episode.touched
        }

    def _plan_renewal(self) -> None:
        every = self.abilities.renew_every
        self._renew_at = None
        if every and self.abilities.repeatable and self._renewable():
            self._renew_at = asyncio.get_running_loop().time() + every

    async def _renew(self) -> None:
        if state := self._renewable():
            try:
                await self._commander.write(state, priority_of(state, emergency=True))
            except AdapterError as error:
                for point in state:
                    self._episode.command_again(point)
                self._fail(state, error, 1)
        self._plan_renewal()  # not before: a renewal that is cut short stays due

    async def _look(self) -> None:
        self._look_now = False
        try:
            if self.link.is_up:
                await self._probe()
        except AdapterError as error:
            self._missed(error, certain=False)
        if self.link.settled.is_set():
            self.looked.set()

    async def _probe(self) -> None:
        doubts = self._doubts
        state = await self._commander.probe()
        self._misses = 0
        self._track(state)
        self._judge(state)
        self._doubts -= doubts
        if not self._episode.due:
            self._recover()

    def _on_report(self, state: State) -> None:
        self._track(state)
        if self._misses > 1:
            self._wake(poll=True)  # it may be back; a report can be stale, so ask
        was_due = bool(self._episode.due)
        self._judge(state)
        if bool(self._episode.due) != was_due and not self._on_hold:
            self.pursue()

    def _track(self, state: State) -> None:
        if not state.items() <= self.reported.items():
            self.reported.update(state)
            self._owner.appliance_changed(self.name)

    def _judge(self, state: State) -> None:
        episode = self._episode
        if episode.is_over:
            return
        state = checkable(state, self.abilities)
        enforce = self._appliance.enforced or (self._doubts > 0 and "alarm" not in state)
        was_due = episode.due
        moved = episode.observe(state, enforce=enforce)
        if moved and not self._operating.keys() >= set(moved):
            found = describe({point: state[point] for point in moved})
            then = "commanding it back" if episode.due.keys() & moved else "leaving it so"
            self._owner.note("changed", f"something else set {found}; {then}", self.name)
        if moved or episode.due != was_due:
            self._owner.appliance_changed(self.name, episode=True)

    def _fail(self, due: State, error: AdapterError, attempt: int) -> None:
        self.failure = f"{self.name} has not reached {describe(due)}: {error}"
        self._owner.faults.report(f"appliance:{self.name}", self.failure)
        if attempt <= 10 or attempt % 100 == 0:  # or days of retries would crowd the journal
            text = f"{describe(due)} failed (attempt {attempt}): {error}"
            self._owner.note("failed", text, self.name)
        self._owner.appliance_changed(self.name)
        self.looked.set()

    def _missed(self, error: AdapterError, *, certain: bool) -> None:
        self._misses += 2 if certain else 1
        if self._misses > 1 and not self.failure:
            message = f"{self.name} has gone silent: {error}"
            self._owner.faults.report(f"appliance:{self.name}", message)

    def _recover(self) -> None:
        if self.failure:
            self.failure = None
            self._owner.appliance_changed(self.name)
        if self._misses < 2:
            self._owner.faults.clear(f"appliance:{self.name}")
