"""`onem2m.announce`: copies of the TS-0023 devices at the registrar, for display."""

import asyncio

from gateway.control.engine import Engine
from gateway.onem2m.hosting.resource import Resource
from gateway.onem2m.hosting.tree import Change, Event, Tree
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.primitives import RELEASE, Json, Op, Response, Rsc
from gateway.onem2m.uplink.registration import Uplink

_ANNOUNCED = 10_000  # added to the resource type
_FAULT = "announcement"


class Announcing:
    def __init__(self, engine: Engine, uplink: Uplink, tree: Tree, home: Resource) -> None:
        self._engine, self._uplink, self._tree = engine, uplink, tree
        self._originals = [tree.base, home, *(r for r in home.descendants() if r.is_own)]
        self._root = f"{uplink.base}{uplink.cse_id}-announced"
        self._stale: dict[Resource, None] = {}
        self._in_step = self._is_wanted = False
        self._woken = asyncio.Event()
        tree.observers.append(self._observe)

    async def check(self) -> bool:
        """The work is left to `run`, so that it delays no check for warnings."""
        if not (self._in_step and (await self._uplink.ask(Op.RETRIEVE, self._root)).ok):
            self._in_step, self._is_wanted = False, True
            self._woken.set()
        return True

    async def run(self) -> None:
        while await self._woken.wait():
            self._woken.clear()
            answer = Response(Rsc.OK)
            if self._is_wanted:
                answer = await self._announce_all()
                self._in_step, self._is_wanted = answer.ok, False
                self._woken.clear()
            while self._stale and self._in_step:
                del self._stale[resource := next(iter(self._stale))]
                content = {_tag(resource): resource.points}
                answer = await self._uplink.ask(Op.UPDATE, self._address(resource), content)
                self._in_step = answer.ok
            if self._in_step:
                self._engine.faults.clear(_FAULT)
            elif not answer.ok:
                message = f"the devices shown at the registrar may be out of date: {answer.cause}"
                self._engine.faults.report(_FAULT, message)

    async def _announce_all(self) -> Response:
        """From nothing, so that an appliance that has left the configuration goes there too."""
        answer = await self._uplink.ask(Op.DELETE, self._root)
        for resource in self._originals:
            self._tree.refresh(resource)
            self._stale.pop(resource, None)
            parent, _, name = self._address(resource).rpartition("/")
            resource.attributes["at"] = [f"{parent}/{name}"]
            about: Json = {"rn": name, "lnk": self._tree.identity.widen(resource.id)}
            if resource.ty is Ty.FLEX:
                about |= {"cnd": resource.type.cnd, **resource.points}
            else:
                about["srv"] = [RELEASE]
            kind = _ANNOUNCED + resource.ty
            answer = await self._uplink.ask(Op.CREATE, parent, {_tag(resource): about}, kind)
            if not answer.ok:
                del resource.attributes["at"]
                break
        return answer

    def _address(self, resource: Resource) -> str:
        return self._root + resource.path.removeprefix(self._tree.base.name)

    def _observe(self, event: Event) -> None:
        if event.change is Change.UPDATE and "at" in event.resource.attributes:
            self._stale[event.resource] = None
            self._woken.set()


def _tag(resource: Resource) -> str:
    return resource.type.tag + ("Annc" if resource.ty is Ty.FLEX else "A")
