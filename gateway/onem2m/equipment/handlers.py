"""The emergencyHandler and settings modules of TS-0037."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from gateway.alerts.model import Alert, Info, MsgType, Placement
from gateway.alerts.targeting import Targeting
from gateway.control.engine import Engine
from gateway.emergency.decision import Decision, Outcome
from gateway.emergency.intake import Delivery
from gateway.emergency.record import EVERY
from gateway.onem2m.equipment.composer import Composer, Message
from gateway.onem2m.hosting.resource import Resource, View
from gateway.onem2m.model import sdt
from gateway.onem2m.model.warning import (
    CANCEL,
    MORE,
    ONLY_INSIDE,
    areas_of,
    from_alert,
    has_passed,
    spelt,
)
from gateway.onem2m.protocol.primitives import Caller, Json, bad
from gateway.store.store import Store

_SUBSTANCE = frozenset({"eveCs", "sevey", "urgey", "certy", "refes"})


def source_of(caller: Caller) -> str:
    return f"{caller.name} over oneM2M"


def delivery_of(points: Json, caller: Caller, targets: tuple[str, ...] = (EVERY,)) -> Delivery:
    codes = points.get("eveCs", ())
    # No rule could match a warning that does not say what it is about.
    forced = bool(points.get("emeMe") and not codes and points.get("msgTe") != CANCEL)
    acts = False if ONLY_INSIDE in codes else None
    return Delivery(source_of(caller), targets, acts, forced=forced)


class _Current:
    """A message for each handler. One that was written to all of them is stored once."""

    def __init__(self, store: Store, collection: str) -> None:
        self._store, self._collection = store, collection
        self._messages = {name: Message(**each) for name, each in store.load(collection).items()}

    def get(self, name: str) -> Message | None:
        return self._messages.get(name) or self._messages.get(EVERY)

    def set(self, targets: Sequence[str], message: Message) -> None:
        if EVERY in targets:
            for name in self._messages.keys() - {EVERY}:
                self._store.delete(self._collection, name)
            self._messages.clear()
        for name in targets:
            self._messages[name] = message
            self._store.put(self._collection, name, asdict(message))


class Handlers(View):
    batched = True
    instances = (sdt.HANDLER, sdt.DISSEMINATOR)

    def __init__(self, engine: Engine) -> None:
        self._engine, self._settings = engine, engine.config.onem2m
        lifetime = engine.config.policy.default_duration
        self.composer = Composer(engine.store, lifetime, self._is_in_force)
        # A handler shows the latest warning from anywhere, but a write amends the last write:
        # a provider's Cancel must not hit what a feed has brought meanwhile.
        self._written = _Current(engine.store, "onem2m written")
        self._shown = _Current(engine.store, "onem2m shown")
        self._spelt: tuple[Message | None, Json] = None, {}
        self.busy: Counter[str] = Counter()
        """Those being written to. Their subscribers are told once, when that is done."""
        self._own: set[int] = set()

    def read(self, resource: Resource) -> Json:
        name = resource.subject
        message = self._shown.get(name)
        if message is not self._spelt[0]:
            points = {"sent": message.sent} | message.points if message else {}
            self._spelt = message, spelt(points, self._settings)
        return self._spelt[1] | {"emeMe": self._engine.appliance(name).emergency}

    async def write(self, resources: Sequence[Resource], points: Json, caller: Caller) -> None:
        names = list(dict.fromkeys(resource.subject for resource in resources))
        self.busy.update(names)
        try:
            await self.write_to(names, points, caller)
        finally:
            self.busy.subtract(names)

    async def write_to(self, names: Sequence[str], points: Json, caller: Caller) -> None:
        """Raises Failure, having changed nothing."""
        write = {name: points[name] for name in points.keys() - {"repPd", "repCt"}}
        if write.get("emeMe", False) is None:
            raise bad("emeMe cannot be removed")
        groups: dict[int, tuple[Message | None, list[str]]] = {}
        for name in names:
            current = self._current(name, write)
            groups.setdefault(id(current), (current, []))[1].append(name)
        switching, messages = [], []
        for current, group in groups.values():
            if _only_switches(write, current):
                switching += group
            elif message := self.composer.compose(write, current, caller):
                messages.append((message, group))
            elif "emeMe" in write:
                switching += group
        await self._deliver(messages, caller)
        if switching and "emeMe" in write:
            await self._switch(switching, write["emeMe"], caller)

    async def take(self, wholes: Iterable[Json], alerts: Iterable[Alert], caller: Caller) -> None:
        """Whole messages for every appliance, as one step. Raises Failure."""
        names = list(self._engine.config.appliances)
        composed = [self.composer.compose(points, None, caller) for points in wholes]
        await self._deliver([(message, names) for message in composed if message], caller, alerts)

    async def follow_mode(self, points: Json, caller: Caller) -> None:
        """Only the mode has changed in a handler on another CSE.

        If its message is in force here, that has acted already, and only that is ended.
        """
        names, records = list(self._engine.config.appliances), self._engine.incidents()
        own = [i.record for i in records if i.record.identifier == points.get("idenr")]
        if own and not points["emeMe"]:
            cancel = {"idenr": own[0].identifier, "sendr": own[0].sender, "msgTe": CANCEL}
            await self.take([cancel], (), caller)
        elif not own and (points["emeMe"] or any(i.record.forced for i in records)):
            await self._switch(names, points["emeMe"], caller)

    async def _switch(self, names: Sequence[str], emergency: bool, caller: Caller) -> None:
        engine, by = self._engine, source_of(caller)
        if emergency:
            await engine.force(names, by)
        elif self._targets(names) == (EVERY,):
            await engine.release(None, by)
        else:
            await asyncio.gather(*(engine.release(name, by) for name in names))

    def heard(self, alert: Alert, delivery: Delivery, decision: Decision) -> None:
        """Show a warning that came some other way."""
        if id(alert) in self._own or delivery.drill or delivery.forced:
            return
        named = {alert.identifier, *(reference.identifier for reference in alert.references)}
        shown, blocks = self._shown.get(EVERY), decision.assessment.blocks
        ends_it = decision.outcome is Outcome.ENDED and shown and shown.points["idenr"] in named
        if not (ends_it or decision.outcome in (Outcome.ACTIVE, Outcome.PENDING)):
            return
        live = [block for block in blocks if not (block.ending or block.inert)]
        block = max(live, key=lambda block: block.info.severity, default=None)
        info, hazards = (block.info, block.hazards) if block else (Info(), frozenset())
        points = from_alert(alert, info, hazards, None)
        if ends_it:
            points["msgTe"] = CANCEL
        if alert.msg_type is not MsgType.ALERT:
            points["refes"] = [reference.identifier for reference in alert.references[-50:]]
        self._shown.set(delivery.targets, Message(points, points["sent"]))

    def _current(self, name: str, write: Json) -> Message | None:
        written, shown = self._written.get(name), self._shown.get(name)
        if shown and shown.points["idenr"] == write.get("idenr") and shown is not written:
            return written if written and written.points["idenr"] == write["idenr"] else shown
        return written or (shown if write.get("msgTe") == CANCEL else None)

    def _targets(self, names: Sequence[str]) -> tuple[str, ...]:
        return (EVERY,) if len(names) == len(self._engine.config.appliances) else tuple(names)

    async def _deliver(
        self,
        messages: Sequence[tuple[Message, Sequence[str]]],
        caller: Caller,
        alerts: Iterable[Alert] = (),
    ) -> None:
        batch = [(alert, Delivery(source_of(caller))) for alert in alerts]
        own = set()
        for message, names in messages:
            if self._passes_by(message.points):
                continue
            alert, targets = self.composer.adopt(message), self._targets(names)
            batch.append((alert, delivery_of(message.points, caller, targets)))
            self._written.set(targets, message)
            self._shown.set(targets, message)
            own.add(id(alert))
        if batch:
            self._own |= own
            try:
                await self._engine.receive_all(batch)
            finally:
                self._own -= own

    def _passes_by(self, points: Json) -> bool:
        codes = points.get("eveCs", ())
        if has_passed(points, self._settings.cse_id):
            return True
        # A part for another place would end the warning just before our own part renews it.
        if MORE not in codes or self._engine.config.centre:
            return False
        targeting = Targeting(self._engine.config.site.location)
        return targeting.place(areas_of(points), frozenset()).placement is Placement.OUTSIDE

    def _is_in_force(self, message: Message) -> bool:
        name = message.points["sendr"], message.points["idenr"]
        acting = (i.record for i in self._engine.incidents() if not i.released)
        return any((record.sender, record.identifier) == name for record in acting)


def _only_switches(write: Json, current: Message | None) -> bool:
    """Whether the write is about the mode, and brings no message."""
    given = {name for name, value in write.items() if value not in (None, "", [])}
    if write.keys() <= {"emeMe"} or ("emeMe" in write and given == {"emeMe"}):
        return True
    if write.get("emeMe") is not False:
        return False
    points = current.points if current else {}
    if given.isdisjoint(_SUBSTANCE):  # it describes no warning, so it must never start one
        names_current = points and write.get("idenr", points["idenr"]) == points["idenr"]
        return not (write.get("msgTe") == CANCEL and names_current)
    # The message that asked for emergency mode, sent again with only that changed.
    return bool(points.get("emeMe")) and all(points.get(n) == write[n] for n in given - {"emeMe"})


class Settings(View):
    batched = True

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def read(self, resource: Resource) -> Json:
        return {"optSs": self._engine.appliance(resource.subject).opt_out}

    async def write(self, resources: Sequence[Resource], points: Json, caller: Caller) -> None:
        if points.get("optSs") is None:
            raise bad("a write to settings needs optSs, true or false")
        by = source_of(caller)
        await asyncio.gather(
            *(self._engine.set_opt_out(r.subject, points["optSs"], by) for r in resources)
        )
