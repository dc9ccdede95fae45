"""The devicePWSCenter: its resources, and the way from a warning to its dispatches."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Alert, MsgType, Reference, Scope, Status, quoted
from gateway.control.engine import Engine
from gateway.emergency.decision import Decision
from gateway.emergency.intake import Delivery
from gateway.emergency.record import EVERY
from gateway.onem2m.bindings.http_client import HttpClient
from gateway.onem2m.centre.courier import Courier
from gateway.onem2m.centre.dispatch import SUBSCRIBERS, Dispatch
from gateway.onem2m.centre.planner import Planner
from gateway.onem2m.centre.translation import Translation, translate
from gateway.onem2m.equipment.composer import Composer, Message
from gateway.onem2m.equipment.handlers import source_of
from gateway.onem2m.equipment.layout import provide_ae
from gateway.onem2m.hosting.resource import FOR_ALL, FOR_WARNINGS, Resource, View
from gateway.onem2m.hosting.router import Router
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.model import sdt
from gateway.onem2m.model.warning import VIA, spelt
from gateway.onem2m.protocol.primitives import Caller, Failure, Json, Rsc, bad
from gateway.onem2m.protocol.values import moment, stamp
from gateway.settings.onem2m import Centre

_LISTED = 20
_MEMBERS_LISTED = 100
_STATUSES = {1: Status.ACTUAL, 2: Status.EXERCISE}

log = logging.getLogger(__name__)


class PwsCentre(View):
    """As a view, it is the disseminator."""

    instances = (sdt.DISSEMINATOR,)

    def __init__(
        self,
        engine: Engine,
        centre: Centre,
        tree: Tree,
        composer: Composer,
        router: Router,
        client: HttpClient,
    ) -> None:
        config = engine.config
        self._engine, self._tree, self._composer = engine, tree, composer
        self._vocabulary = Vocabulary(config.hazards.codes, config.hazards.words)
        self._planner = Planner(config, centre, engine.store)
        self._courier = Courier(engine, centre, router, client, self._publish, self._withdraw)
        self._queue: deque[tuple[Alert, Delivery, Json]] = deque()
        self._woken = asyncio.Event()
        self._repetition: dict[int, Json] = {}
        self._written: Message | None = None
        self._shown = {"repPd": round(centre.repetition_period), "repCt": centre.repetition_count}
        self._instances: dict[Dispatch, list[Resource]] = {}
        device = tree.provide(provide_ae(tree, "centre"), sdt.CENTRE, "pws", "dPWSC~", {})
        self._disseminator = tree.provide_module(device, sdt.DISSEMINATOR, self, "", FOR_WARNINGS)
        cancel = CancelAction(engine, self._courier)
        tree.provide_module(self._disseminator, sdt.CANCEL, cancel, "", FOR_WARNINGS)
        engine.watch_messages(self._heard)

    async def run(self) -> None:
        self._courier.resume()
        try:
            while True:
                while self._queue:
                    await self._pass_on(*self._queue[0])
                    self._queue.popleft()
                self._woken.clear()
                await self._woken.wait()
        except asyncio.CancelledError:
            # The engine would take these for repeats, so they must be in the store for next time.
            for alert, delivery, repetition in self._queue:
                self._plan(alert, delivery, repetition, self._translate(alert))
            raise
        finally:
            await self._courier.close()

    def status(self) -> dict[str, Any]:
        latest = (d for d in reversed(self._courier.current.values()) if d.group != SUBSCRIBERS)
        return {"dispatches": [d.summary(_MEMBERS_LISTED) for d in islice(latest, _LISTED)]}

    # From the engine

    def _heard(self, alert: Alert, delivery: Delivery, decision: Decision) -> None:
        # The model has no scope, so what is not public would be made so.
        is_for_all = alert.scope is Scope.PUBLIC and delivery.targets == (EVERY,)
        counts = alert.status in _STATUSES.values() and not (delivery.drill or delivery.forced)
        is_back = f"{VIA}{self._tree.identity.cse_id}" in alert.codes
        is_receipt = alert.msg_type in (MsgType.ACK, MsgType.ERROR)
        if is_for_all and counts and not (is_back or is_receipt):
            self._queue.append((alert, delivery, self._repetition.get(id(alert), {})))
            self._woken.set()

    async def _pass_on(self, alert: Alert, delivery: Delivery, repetition: Json) -> None:
        try:
            translation = await asyncio.to_thread(self._translate, alert)
            for dispatch in self._plan(alert, delivery, repetition, translation):
                self._courier.begin(dispatch)
        except Exception:  # one message must not stop those behind it
            log.exception("a warning could not be passed on")
            message = f"the warning {quoted(alert.identifier)} could not be passed on; see the log"
            self._engine.faults.report("centre:message", message)

    def _translate(self, alert: Alert) -> Translation:
        return translate(alert, self._vocabulary, self._tree.identity.cse_id)

    def _plan(
        self, alert: Alert, delivery: Delivery, repetition: Json, translation: Translation
    ) -> list[Dispatch]:
        if translation.is_inert and alert.msg_type is not MsgType.CANCEL:
            return []
        courier, now = self._courier, self._engine.clock.now()
        begun, replaced = self._planner.plan(alert, delivery, translation, courier.current, now)
        for dispatch in replaced:
            courier.drop(dispatch)
        for dispatch in begun:
            dispatch.period = repetition.get("repPd") or dispatch.period
            dispatch.count = max(1, repetition.get("repCt", dispatch.count))
            courier.keep(dispatch)
        # A gateway in two groups should have the new warning before the end of the old one.
        return sorted(begun, key=lambda dispatch: dispatch.ends)

    # The disseminator

    def read(self, resource: Resource) -> Json:
        return self._shown

    async def write(self, resources: Sequence[Resource], points: Json, caller: Caller) -> None:
        repetition = {n: points[n] for n in ("repPd", "repCt") if points.get(n) is not None}
        write = {name: points[name] for name in points.keys() - {"repPd", "repCt"}}
        if not write:
            raise bad("repPd and repCt go with a message; their defaults are in the configuration")
        if not (message := self._composer.compose(write, self._written, caller)):
            raise bad("no message has been written here; name one in refes, or use cancel")
        alert, self._written = self._composer.adopt(message), message
        self._repetition[id(alert)] = repetition
        try:
            await self._engine.receive(alert, Delivery(source_of(caller)))
        finally:
            del self._repetition[id(alert)]

    def _publish(self, dispatch: Dispatch) -> None:
        """What is in force also stands as instances, for a subscriber that has been away."""
        tree, disseminator = self._tree, self._disseminator
        is_new = dispatch not in self._instances
        for message in dispatch.messages:
            self._shown = spelt(message, self._engine.config.onem2m)
            self._shown |= {"repPd": round(dispatch.period), "repCt": dispatch.count}
            tree.refresh(disseminator, self._shown)
            if is_new:
                name = f"dissr{secrets.token_hex(8)}"
                about = self._shown | {"ct": stamp()}
                instance = tree.provide(disseminator, sdt.DISSEMINATOR, name, name, about, FOR_ALL)
                self._instances.setdefault(dispatch, []).append(instance)

    def _withdraw(self, dispatch: Dispatch) -> None:
        for instance in self._instances.pop(dispatch, ()):
            self._tree.remove(instance)


class CancelAction(View):
    instances = (sdt.CANCEL,)

    def __init__(self, engine: Engine, courier: Courier) -> None:
        self._engine, self._courier = engine, courier
        self._last: Json = {}

    def read(self, resource: Resource) -> Json:
        return self._last

    async def write(self, resources: Sequence[Resource], points: Json, caller: Caller) -> None:
        if not (name := points.get("warIr")):
            raise bad("cancel needs warIr, the identifier of the warning")
        found = [d for d in self._courier.current.values() if _is_called(d, name)]
        if not found:
            raise Failure(Rsc.NOT_FOUND, f"no warning {quoted(name)} is being disseminated")
        live = [dispatch for dispatch in found if not dispatch.ends]
        if len({dispatch.sender for dispatch in live}) > 1:
            raise Failure(
                Rsc.CONFLICT, "several senders use that identifier; give sender,identifier"
            )
        # Through the engine, so that the centre's own appliances are released too.
        cancels = {(d.sender, d.identifier, d.messages[0]["sus"]): _cancel(d) for d in live}
        by = Delivery(source_of(caller))
        await self._engine.receive_all([(cancel, by) for cancel in cancels.values()])
        self._last = {"warIr": name, "resut": "cancelled" if live else "it had already ended"}


def _is_called(dispatch: Dispatch, name: str) -> bool:
    own = () if dispatch.ends else (dispatch.identifier, *(m["idenr"] for m in dispatch.messages))
    return any(name in (each, f"{dispatch.sender},{each}") for each in (*own, *dispatch.lineage))


def _cancel(dispatch: Dispatch) -> Alert:
    message = dispatch.messages[0]
    return Alert(
        dispatch.sender,
        f"{dispatch.identifier}#cancel",
        max(datetime.now(UTC).replace(microsecond=0), moment(message["sent"])),
        _STATUSES[message["sus"]],
        MsgType.CANCEL,
        references=tuple(
            Reference(dispatch.sender, name) for name in (*dispatch.lineage, dispatch.identifier)
        ),
    )
