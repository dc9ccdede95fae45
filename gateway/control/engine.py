"""The one way into the decision core: decide, store, command, and only then answer."""

import asyncio
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import takewhile
from operator import attrgetter
from typing import Any

from adapters.contract import Abilities, AdapterError, Device, Reporter
from adapters.points import State, agrees, describe
from gateway.alerts.model import Alert, Info
from gateway.control.bulletin import Bulletin, MessageWatcher, Watcher
from gateway.control.commanding import Deadlines
from gateway.control.faults import Fault, Faults
from gateway.control.link import Link
from gateway.control.memory import Memory
from gateway.control.worker import Command, Worker
from gateway.emergency.decision import Decision, Outcome
from gateway.emergency.incident import Incident
from gateway.emergency.intake import Delivery
from gateway.emergency.record import EVERY, Phase
from gateway.settings.appliances import Appliance
from gateway.settings.config import Config
from gateway.store.store import Store

Dresser = Callable[[Device, Appliance], tuple[Device, Abilities]]
"""Puts something between a worker and its device, such as paging for a small display."""

_TICK = 1.0
_CLOCK_CHECKPOINT = 300.0
_RANK = attrgetter("rank")


class Conflict(Exception):
    """A request that the present situation forbids. The text says why."""


@dataclass(frozen=True)
class ApplianceView:
    emergency: bool
    opt_out: bool
    wanted: State
    reported: State
    command: Command
    held: State
    """The safe state that it stays in until a person says otherwise."""
    overridden: bool
    """Somebody has changed it during the emergency, and it is left so."""
    drill: bool
    fault: str | None


class Engine:
    def __init__(
        self, config: Config, store: Store, links: Mapping[str, Link], dress: Dresser | None = None
    ) -> None:
        self.config, self.store, self.links = config, store, links
        self._bulletin = Bulletin(store)
        self.faults, self.deadlines = Faults(self._fault_changed), Deadlines()
        self._memory = Memory(config, store)
        self.clock, self.situation = self._memory.clock, self._memory.situation
        self._workers = {
            name: Worker(
                name,
                appliance,
                self.situation.episodes[name],
                links[appliance.via.adapter],
                partial(self._attach, appliance, dress),
                self,
                config.policy.self_test,
            )
            for name, appliance in config.appliances.items()
        }
        self._tracked = {name: worker.reported for name, worker in self._workers.items()}

    def _attach(
        self, appliance: Appliance, dress: Dresser | None, report: Reporter
    ) -> tuple[Device, Abilities]:
        adapter = self.links[appliance.via.adapter].adapter
        dressed: tuple[Device, Abilities] | None = None

        def heard(state: State) -> None:
            report(dressed[0].interpret(state) if dressed else state)

        device = adapter.device(appliance.via, appliance.kind, heard)
        dressed = dress(device, appliance) if dress else (device, appliance.abilities)
        return dressed

    # Life cycle

    async def start(self, known: Mapping[str, State]) -> None:
        """Carry on from the store, and from the state `known` before a reload.

        After a restart what was wanted is commanded again, since the power may have been off.
        """
        for name, state in known.items():
            self._tracked[name].update(state)
        self.store.on_trouble = self._store_changed
        self._store_changed()
        for link in self.links.values():
            link.on_change = partial(self._link_changed, link)
        self._advance()
        for name, episode in self.situation.episodes.items():
            abilities = self._workers[name].abilities
            if name not in known or abilities.renew_every:
                episode.reached -= episode.wanted.keys() - episode.touched - episode.attempted
        await self._step(starting=True)
        for link in self.links.values():
            if link.settled.is_set():
                self._link_changed(link)

    async def warmed_up(self) -> None:
        """Return once adapters have been tried and appliances asked for their state, or soon."""
        for events, patience in (
            ([link.settled for link in self.links.values()], 15),
            ([worker.looked for worker in self._workers.values()], 2),
        ):
            try:
                async with asyncio.timeout(patience):
                    for event in events:
                        await event.wait()
            except TimeoutError:
                continue

    async def run(self, progress: Callable[[], None]) -> None:
        """Let time pass. `progress` is called after each turn, and feeds the watchdog."""
        checkpoint = 0.0
        while True:
            if self._advance():
                await self._step()
            now, due = self.clock.now(), self.situation.next_change
            if self.situation.has_live_warnings and now.run >= checkpoint:
                checkpoint = now.run + _CLOCK_CHECKPOINT
                self._memory.save_clock()
            progress()
            await asyncio.sleep(max(0.05, min(_TICK, due.wall - now.wall, due.run - now.run)))

    async def close(self) -> None:
        """Stop commanding. Nothing is restored."""
        for link in self.links.values():
            link.on_change = lambda: None
        await asyncio.gather(*(worker.close() for worker in self._workers.values()))
        self._memory.save_episodes()
        self._memory.save_clock()
        self._bulletin.flush()

    # Warnings

    async def receive(self, alert: Alert, delivery: Delivery) -> Decision:
        """Returns once the warning is stored and its commands are on their way."""
        return (await self.receive_all([(alert, delivery)]))[0]

    async def receive_all(self, messages: Sequence[tuple[Alert, Delivery]]) -> list[Decision]:
        """Take several messages as one step: appliances see only the state after the last.

        Deciding does not yield to the event loop, so keep a batch to what belongs together.
        """
        self._advance()
        now = self.clock.now()
        decisions = [self.situation.receive(alert, delivery, now) for alert, delivery in messages]
        for decision, (_, delivery) in zip(decisions, messages, strict=True):
            if decision.outcome is not Outcome.DUPLICATE:
                self._bulletin.tell_of(decision, delivery, early=True)
        stored = await self._step()
        for decision, (_, delivery) in zip(decisions, messages, strict=True):
            decision.stored = stored
            if decision.outcome is not Outcome.DUPLICATE:
                self._journal(decision, delivery)
                self._bulletin.tell_of(decision, delivery)
        return decisions

    async def force(self, appliances: Sequence[str], by: str) -> None:
        """Emergency mode with no warning behind it: run each appliance's first rule."""
        incidents = [i for i in self.situation.incidents() if i.record.forced and not i.released]
        forced = {target for incident in incidents for target in incident.targets}
        if targets := tuple(name for name in appliances if name not in forced):
            info = Info(event="Emergency mode", headline=f"Emergency mode, set by {by}")
            alert = Alert(by, f"mode-{secrets.token_hex(6)}", datetime.now(UTC), infos=(info,))
            await self.receive(alert, Delivery(by, targets, unknown_area_acts=True, forced=True))

    # People's acts. Each raises KeyError for an appliance that does not exist.

    async def release(self, appliance: str | None, by: str) -> None:
        """End emergency mode for one appliance, or all. What is held stays held."""
        if appliance is not None and appliance not in self._workers:
            raise KeyError(appliance)
        self.situation.release(appliance or EVERY)
        self.record("release", f"{by} released {appliance or 'every appliance'}", by=by)
        await self._step()

    async def end_drill(self, by: str) -> None:
        self.situation.end_drill(f"ended by {by}")
        await self._step()

    async def set_opt_out(self, appliance: str, opted_out: bool, by: str) -> None:
        if self.situation.opted_out[appliance] != opted_out:
            self.situation.set_opt_out(appliance, opted_out)
            self._memory.save_opt_out(appliance)
            self.note("opt_out", f"opted {'out' if opted_out else 'in'} by {by}", appliance)
            await self._step()

    async def reopen(self, appliance: str, by: str) -> None:
        """Take a held appliance back to its state from before. Raises Conflict or AdapterError.

        It is tried once: gas must not come on hours later, when the person has gone.
        """
        episode = self.situation.episodes[appliance]
        if episode.wanted:
            raise Conflict(f"a warning in force keeps {appliance} at {describe(episode.wanted)}")
        if not episode.held:
            raise Conflict(f"{appliance} is not held")
        if back := episode.way_back():
            await self.set_state(appliance, back, by)
        for point in episode.held.keys() - back.keys():  # their earlier state was never known
            episode.forget(point)
        self.appliance_changed(appliance, episode=True)

    async def set_state(self, appliance: str, state: State, by: str) -> Command:
        """Command one appliance once, and read it back.

        Raises Conflict for a write against the safe state, and AdapterError when it fails.
        """
        episode, abilities = self.situation.episodes[appliance], self._workers[appliance].abilities
        if unknown := state.keys() - abilities.sets:
            raise Conflict(f"{appliance} cannot set {', '.join(sorted(unknown))}")
        if any(not agrees(p, safe, state[p]) for p, safe in episode.wanted.items() if p in state):
            raise Conflict(
                f"a warning in force keeps {appliance} at {describe(episode.wanted)};"
                " release it first"
            )
        if episode.wanted and (episode.due or not abilities.repeatable):
            raise Conflict(f"{appliance} is being commanded by a warning in force")
        self.note("set", f"{by} set {describe(state)}", appliance)
        try:
            result = await self._workers[appliance].operate(state)
        except AdapterError as error:
            self.note("failed", f"{describe(state)} failed: {error}", appliance)
            raise
        self.note(result, f"{result}: {describe(state)}", appliance)
        return result

    async def self_test(self, appliances: Sequence[str]) -> dict[str, str | None]:
        """Ask appliances for their state now. Returns what is wrong with each."""
        workers = [self._workers[name] for name in appliances]
        results = await asyncio.gather(*(worker.self_test() for worker in workers))
        return dict(zip(appliances, results, strict=True))

    # Views

    def appliance(self, name: str) -> ApplianceView:
        episode, worker = self.situation.episodes[name], self._workers[name]
        fault = self.faults.get(f"appliance:{name}") or self.faults.get(
            f"adapter:{worker.link.name}"
        )
        return ApplianceView(
            emergency=bool(episode.wanted),
            opt_out=self.situation.opted_out[name],
            wanted=episode.target,
            reported=dict(worker.reported),
            command=worker.command,
            held=dict(episode.held),
            overridden=bool(episode.touched),
            drill=episode.drill,
            fault=fault.message if fault else None,
        )

    def incidents(self) -> list[Incident]:
        """Warnings in force at the site, with those that are pending or released marked so."""
        return self.situation.incidents()

    def watch(self, watcher: Watcher) -> Callable[[], None]:
        """Call `watcher` shortly after any change, with the appliances whose view changed.

        Changes of incidents and faults call it too. Returns the way to stop.
        """
        return self._bulletin.watch(watcher)

    def watch_messages(self, watcher: MessageWatcher, *, early: bool = False) -> None:
        """Call `watcher` with each message but repeats, once its commands are on their way.

        An `early` one is called before that, and what it stores shares the message's transaction.
        """
        self._bulletin.watch_messages(watcher, early=early)

    def record(self, kind: str, text: str, **detail: Any) -> None:
        """Write to the journal and the log, and wake the watchers."""
        self._bulletin.record(kind, text, **detail)

    def changed(self) -> None:
        """Wake the watchers: something else that the status shows has changed."""
        self._bulletin.changed()

    # For workers

    def note(self, kind: str, text: str, appliance: str) -> None:
        self._bulletin.note(kind, text, appliance)

    def appliance_changed(self, name: str, *, episode: bool = False) -> None:
        self._bulletin.changed(name)
        if episode:
            self._memory.save_episodes()

    async def store_episodes(self) -> None:
        self._memory.save_episodes()
        await self.store.commit()

    # The urgent path

    async def _step(self, *, starting: bool = False) -> bool:
        """Settle, store and command. Returns whether the store kept up."""
        step = self.situation.settle(self._tracked)
        moved = self._workers if starting else step.moved
        workers = sorted((self._workers[name] for name in moved), key=_RANK)
        for worker in workers:
            worker.pause()
        commanded, stored = asyncio.Event(), self._memory.commit(step)
        # By callbacks, because a sender that hangs up must not cancel the commands.
        stored.add_done_callback(lambda _: _command(workers, commanded))
        await commanded.wait()
        for name in step.warned_again:
            self._workers[name].verify()
        for kind, names in (("start", step.entered), ("update", step.altered), ("end", step.left)):
            for name in names:
                if kind == "end":
                    self.note(kind, self.situation.fate(name), name)
                elif (episode := self.situation.episodes[name]).wanted:
                    mode = "drill" if episode.drill else "emergency"
                    self.note(kind, f"{mode}: {describe(episode.wanted)}", name)
        self._bulletin.changed(*step.moved)
        return stored.result()

    def _advance(self) -> bool:
        """Returns whether time has changed anything."""
        now = self.clock.now()
        if not now.has_reached(self.situation.next_change):
            return False
        turns = {(r.sender, r.identifier): phase for r, phase in self.situation.advance(now)}
        for (sender, identifier), phase in turns.items():
            kind = "effective" if phase is Phase.ACTIVE else "expired"
            text = f"{identifier} from {sender} is now {kind}"
            self.record(kind, text, sender=sender, identifier=identifier)
        return True

    def _journal(self, decision: Decision, delivery: Delivery) -> None:
        alert, entry = decision.alert, decision.entry()
        grouped: dict[str, list[str]] = {}
        for name, reason in entry.pop("appliances").items():
            grouped.setdefault(reason, []).append(name)
        title = next((i.headline or i.event for i in alert.infos), "") or alert.identifier
        self.record(
            "drill" if delivery.drill else "message",
            f"{title[:200]} ({delivery.source}): {decision.outcome}; {decision.reason}",
            message=entry,
            source=delivery.source,
            reasons=[{"reason": why, "appliances": names} for why, names in grouped.items()],
        )

    # Faults

    def _fault_changed(self, fault: Fault, began: bool) -> None:
        text = fault.message if began else f"resolved: {fault.message}"
        self.record("fault" if began else "resolved", text, fault=fault.key)
        if (name := fault.key.removeprefix("appliance:")) in self.config.appliances:
            self._bulletin.changed(name)

    def _store_changed(self) -> None:
        for key, message in list(self.store.troubles.items()):
            self.faults.report(key, message)
        if "store" not in self.store.troubles:
            self.faults.clear("store")

    def _link_changed(self, link: Link) -> None:
        if link.is_up:
            self.faults.clear(f"adapter:{link.name}")
        else:
            message = f"adapter {link.name} is unavailable: {link.failure}"
            self.faults.report(f"adapter:{link.name}", message)
        for worker in self._workers.values():
            if worker.link is link:
                worker.link_changed()
                self._bulletin.changed(worker.name)


def _command(workers: list[Worker], done: asyncio.Event) -> None:
    """Each rank's commands leave before any work is done for the next."""
    first = list(takewhile(lambda worker: worker.rank == workers[0].rank, workers))
    for worker in first:
        worker.pursue()
    if rest := workers[len(first) :]:
        asyncio.get_running_loop().call_soon(_command, rest, done)
    else:
        done.set()
