"""The CSE put together."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from functools import partial
from typing import Any

from gateway.alerts.model import Alert
from gateway.control.engine import Engine
from gateway.emergency.decision import Decision
from gateway.emergency.intake import Delivery
from gateway.onem2m.bindings.http_client import HttpClient, authorization
from gateway.onem2m.bindings.http_server import HttpServer
from gateway.onem2m.equipment.inbox import Inbox
from gateway.onem2m.equipment.layout import Equipment
from gateway.onem2m.hosting.admission import Admission
from gateway.onem2m.hosting.dispatcher import Dispatcher
from gateway.onem2m.hosting.notifier import Notifier
from gateway.onem2m.hosting.operations import Operations
from gateway.onem2m.hosting.privileges import Privileges
from gateway.onem2m.hosting.router import Router, Sender
from gateway.onem2m.hosting.subscriptions import Subscriptions
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.model.resource_types import REMOTE_CSE
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.addressing import Identity
from gateway.onem2m.protocol.formats import Format
from gateway.onem2m.protocol.primitives import RELEASES, Caller, Op, Request, Response, Rsc
from gateway.onem2m.protocol.urls import without_credential
from gateway.onem2m.tasks import Tasks
from gateway.onem2m.uplink.announcing import Announcing
from gateway.onem2m.uplink.following import Following
from gateway.onem2m.uplink.registration import (
    CSE_TYPES,
    Registration,
    State,
    Uplink,
    point_of_access,
)
from gateway.settings.onem2m import ClientTls, Registrar, is_mqtt

_SWEEP = 5.0


class Host:
    def __init__(self, engine: Engine, missed: Iterable[tuple[Alert, Delivery, Decision]]) -> None:
        self._engine, config = engine, engine.config
        settings = config.onem2m
        identity = Identity(settings.cse_id, settings.cse_name, settings.sp_id)
        about = {
            "csi": settings.cse_id,
            "cst": CSE_TYPES[settings.type],
            "poa": [without_credential(point_of_access(config))],
            "srt": [ty.value for ty in Ty],
            "srv": list(RELEASES),
            "csz": [form.media_type for form in Format],
        }
        tree = self._tree = Tree(identity, engine.store, settings.quota, about)
        self._tasks, self._clients = Tasks(), [HttpClient(ClientTls(ca_file=settings.ca_file))]
        self._loops: list[Callable[[], Coroutine[Any, Any, None]]] = [self._sweep]
        self._equipment = Equipment(tree, engine)
        for message in missed:
            self._equipment.heard(*message)
        self._inbox = Inbox(engine, self._equipment.handlers)
        self._router = router = Router(tree, self._clients[0])
        privileges = Privileges(tree, settings)
        notifier = Notifier(router, self._tasks, settings.cse_id)
        subscriptions = Subscriptions(tree, privileges, notifier)
        admission = Admission(tree, privileges, settings)
        operations = Operations(tree, privileges, admission, subscriptions)
        self._dispatcher = Dispatcher(
            tree, privileges, operations, subscriptions, router, self._inbox.notify
        )
        self.http = HttpServer(identity, self._handle, self._refused)
        self._registration = self._link_up(settings.registrar) if settings.registrar else None
        self._centre = None
        if config.centre:
            from gateway.onem2m.centre.centre import PwsCentre

            self._clients.append(client := HttpClient(config.centre))
            composer = self._equipment.handlers.composer
            self._centre = PwsCentre(engine, config.centre, tree, composer, router, client)
            self._loops.append(self._centre.run)
        if lost := tree.restore():
            text = f"oneM2M resources went with what they were under: {', '.join(lost[:20])}"
            engine.record("resources", text)

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                for loop in self._loops:
                    group.create_task(loop(), name=f"oneM2M {loop.__qualname__}")
        finally:
            await self._tasks.close()
            for client in self._clients:
                await client.close()

    def status(self) -> dict[str, Any]:
        state = self._registration.state if self._registration else State.STANDALONE
        return {"registration": state} | ({"centre": self._centre.status()} if self._centre else {})

    async def _handle(self, request: Request, caller: Caller) -> Response:
        if self._registration:
            self._registration.heard_from(caller.origin)
        response = await self._dispatcher.handle(request, caller)
        is_warning = request.op is Op.NOTIFY or any(
            tag.endswith(("emeHr", "dissr")) for tag in request.content or ()
        )
        if is_warning and not response.ok and response.rsc != Rsc.TARGET_NOT_REACHABLE:
            self._refused(caller.name, response)
        return response

    def _refused(self, sender: str, response: Response) -> None:
        """What may have been a warning leaves a trace."""
        self._engine.record("rejected", f"a message from {sender} was rejected: {response.cause}")

    async def _sweep(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP)
            self._tree.expire()

    def _link_up(self, registrar: Registrar) -> Registration:
        engine, tree, settings = self._engine, self._tree, self._engine.config.onem2m
        url, form = registrar.url.get_secret_value(), Format(registrar.format)
        send: Sender
        binding = None
        if is_mqtt(registrar.url):
            from gateway.onem2m.bindings.mqtt import MqttBinding

            access = engine.config.access
            binding = MqttBinding(
                tree.identity, registrar, access, self._handle, self._refused, self._tasks
            )
            send = binding.send
            self._loops.append(binding.run)
        else:
            self._clients.append(client := HttpClient(registrar))
            password = registrar.password and registrar.password.get_secret_value()
            credential = authorization(registrar.username, password or "")
            if registrar.token:
                credential = authorization(registrar.token.get_secret_value(), None)
            send = partial(client.send, url=url, form=form, addressed=True, credential=credential)
        self._router.registrar = send
        uplink = Uplink(send, settings.cse_id, registrar)
        about = {"csi": registrar.cse_id, "cb": uplink.base, "rr": True}
        name = registrar.cse_id[1:]
        if name not in tree.by_id and name not in tree.base.children:
            tree.provide(
                tree.base, REMOTE_CSE, name, name, about | {"poa": [without_credential(url)]}
            )
        duties = [Following(engine, uplink, self._inbox, self._refused).check]
        if settings.announce:
            announcing = Announcing(engine, uplink, tree, self._equipment.home)
            duties.append(announcing.check)
            self._loops.append(announcing.run)
        registration = Registration(engine, uplink, registrar, duties)
        self._loops.append(registration.run)
        if binding:
            binding.on_change = registration.check_now
        return registration
