"""The devicePWSCenter: its resources, and the way from a warning to its dispatches."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Alert, MsgType, Scope, quoted
from gateway.control.engine import Engine
from gateway.emergency.decision import Decision
from gateway.emergency.intake import Delivery
from gateway.emergency.record import EVERY
from gateway.onem2m.bindings.http_client import HttpClient
from gateway.onem2m.centre.backlog import Backlog
from gateway.onem2m.centre.cancelling import PASSED_ON, CancelAction
from gateway.onem2m.centre.courier import Courier
from gateway.onem2m.centre.dispatch import SUBSCRIBERS, Dispatch
from gateway.onem2m.centre.planner import Planner
from gateway.onem2m.centre.translation import Translation, translate
from gateway.onem2m.equipment.composer import Composer, Message
from gateway.onem2m.equipment.handlers import delivery_of
from gateway.onem2m.equipment.layout import provide_ae
from gateway.onem2m.hosting.resource import FOR_ALL, FOR_WARNINGS, Resource, View
from gateway.onem2m.hosting.router import Router
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.model import sdt
from gateway.onem2m.model.warning import has_passed, spelt
from gateway.onem2m.protocol.primitives import Caller, Json, bad
from gateway.onem2m.protocol.values import stamp
from gateway.settings.onem2m import Centre

_PATIENCE = 2.0
_LISTED = 20
_MEMBERS_LISTED = 100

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
        self._queue = Backlog(engine.store)
        self._woken, self._idle = asyncio.Event(), asyncio.Event()
        self._repetition: dict[int, Json] = {}
        self._written: Message | None = None
        self._shown = {"repPd": round(centre.repetition_period), "repCt": centre.repetition_count}
        self._instances: dict[Dispatch, list[Resource]] = {}
        device = tree.provide(provide_ae(tree, "centre"), sdt.CENTRE, "pws", "dPWSC~", {})
        self._disseminator = tree.provide_module(device, sdt.DISSEMINATOR, self, "", FOR_WARNINGS)
        cancel = CancelAction(engine, self._courier, self._caught_up)
        tree.provide_module(self._disseminator, sdt.CANCEL, cancel, "", FOR_WARNINGS)
        engine.watch_messages(self._heard, early=True)

    async def run(self) -> None:
        self._courier.resume()
        try:
            while True:
                while self._queue:
                    await self._pass_on(*self._queue.first)
                    self._queue.drop_first()  # in one transaction with what was planned for it
                self._woken.clear()
                self._idle.set()
                await self._engine.store.commit()
                await self._woken.wait()
        finally:
            await self._courier.close()

    def status(self) -> dict[str, Any]:
        latest = (d for d in reversed(self._courier.current.values()) if d.group != SUBSCRIBERS)
        return {"dispatches": [d.summary(_MEMBERS_LISTED) for d in islice(latest, _LISTED)]}

    # From the engine

    def _heard(self, alert: Alert, delivery: Delivery, decision: Decision) -> None:
        # The model has no scope, so what is not public would be made so.
        is_for_all = alert.scope is Scope.PUBLIC and delivery.targets == (EVERY,)
        counts = alert.status in PASSED_ON.values() and not (delivery.drill or delivery.forced)
        is_receipt = alert.msg_type in (MsgType.ACK, MsgType.ERROR)
        if is_for_all and counts and not is_receipt:
            self._queue.add(alert, delivery, self._repetition.get(id(alert), {}))
            self._woken.set()
            self._idle.clear()

    async def _caught_up(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE):
                await self._idle.wait()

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
        if has_passed(message.points, self._tree.identity.cse_id):
            return
        alert, self._written = self._composer.adopt(message), message
        self._repetition[id(alert)] = repetition
        try:
            await self._engine.receive(alert, delivery_of(message.points, caller))
        finally:
            del self._repetition[id(alert)]
        await self._caught_up()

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
