"""CREATE, RETRIEVE, UPDATE and DELETE on one resource. Each raises Failure."""

import secrets
from collections.abc import Sequence

from gateway.onem2m.hosting import discovery
from gateway.onem2m.hosting.admission import Admission, overflow
from gateway.onem2m.hosting.privileges import Privileges, Scope, check_scope
from gateway.onem2m.hosting.resource import FOR_ALL, Permission, Resource
from gateway.onem2m.hosting.subscriptions import Subscriptions
from gateway.onem2m.hosting.tree import ADDABLE, Tree, merged
from gateway.onem2m.model.schema import ResourceType, Ty, unwrap
from gateway.onem2m.model.sdt import type_of
from gateway.onem2m.protocol import values
from gateway.onem2m.protocol.primitives import (
    Caller,
    Failure,
    Json,
    Op,
    Request,
    Response,
    Rsc,
    bad,
)

_INSTANCES_KEPT = 4
_WRITTEN = "(written)"
_NO_POINTS = frozenset({"rn", "cnd", "lbl", "et", "cr", "dgt"})


class Operations:
    def __init__(
        self, tree: Tree, privileges: Privileges, admission: Admission, subscriptions: Subscriptions
    ) -> None:
        self._tree, self._privileges = tree, privileges
        self._admission, self._subscriptions = admission, subscriptions

    def retrieve(self, resource: Resource, request: Request, caller: Caller) -> Response:
        tree, parameters = self._tree, request.parameters
        criteria = parameters.get("fc", {})
        discovering = criteria.get("fu") == 1
        needed = Permission.DISCOVER if discovering else Permission.RETRIEVE
        scope = self._privileges.require(caller, resource, needed)
        tree.refresh(resource)
        shown = resource.shown()
        if resource.ty is Ty.BASE:
            shown["ctm"] = values.stamp()
        if wanted := parameters.get("atrl"):
            shown = {name: shown[name] for name in wanted if name in shown}
        check_scope(scope, () if discovering else wanted or shown)
        if discovering or parameters.get("rcn", 1) != 1:
            check_scope(scope, () if discovering else resource.attributes)
            content = discovery.result(tree, self._privileges, resource, request, caller)
            return Response(Rsc.OK, content)
        if not discovery.meets(resource, criteria):
            raise Failure(Rsc.NOT_FOUND, f"{resource.path} does not meet the filter criteria")
        return Response(Rsc.OK, {resource.type.tag: shown})

    async def create(self, parent: Resource, request: Request, caller: Caller) -> Response:
        kind = type_of(request.ty, request.content)
        # A handler's copy that nothing acts on would look like a warning delivered.
        is_closed = parent.is_own and parent.ty is not Ty.BASE and kind.ty is not Ty.SUBSCRIPTION
        if kind.ty not in parent.type.children or is_closed:
            cause = f"{kind.tag} cannot be created under {parent.path}"
            raise Failure(Rsc.INVALID_CHILD_RESOURCE_TYPE, cause)
        scope = self._privileges.require(caller, parent, Permission.CREATE, kind.ty)
        given = kind.validate(request.content, creating=True)
        check_scope(scope, given)
        resource = self._draft(parent, kind, given)
        resource.creator = caller.origin
        if "cr" in given:
            resource.attributes["cr"] = caller.origin
        self._admission.complete_new(resource, request, caller)
        self._tree.check_room(parent, resource)
        if kind.ty is Ty.SUBSCRIPTION:
            changes = await self._subscriptions.complete(resource, given, caller)
            resource.attributes = merged(resource.attributes, _without(changes, "cr", "acpi"))
        self._tree.add(
            parent, resource, overflow(parent, resource) if kind.ty is Ty.INSTANCE else ()
        )
        await self._tree.store.commit()
        return _answer(Rsc.CREATED, resource, request, given, scope)

    async def update(self, resource: Resource, request: Request, caller: Caller) -> Response:
        if resource.ty in (Ty.BASE, Ty.INSTANCE):
            raise Failure(Rsc.OPERATION_NOT_ALLOWED, f"{resource.type.tag} cannot be updated")
        scope = None
        if "acpi" in (body := unwrap(request.content)[1]):
            if len(body) > 1:
                raise bad("acpi is updated by itself")
            self._privileges.require_policy_change(caller, resource)
        else:
            scope = self._privileges.require(caller, resource, Permission.UPDATE)
        given = resource.type.validate(request.content, creating=False)
        check_scope(scope, given)
        if resource.is_own and not (caller.is_operator and given.keys() <= set(ADDABLE)):
            cause = f"{resource.path} follows the configuration; an operator may set lbl or acpi"
            raise Failure(Rsc.OPERATION_NOT_ALLOWED, cause)
        changes = self._admission.complete(resource, given, caller)
        if resource.ty is Ty.SUBSCRIPTION:
            changes = await self._subscriptions.complete(resource, changes, caller)
        await self._subscriptions.ask_before_update(resource, changes)
        self._tree.update(resource, changes, caller.origin)
        response = _answer(Rsc.UPDATED, resource, request, given, scope)
        await self._tree.store.commit()
        return response

    async def delete(self, resource: Resource, request: Request, caller: Caller) -> Response:
        check_scope(self._privileges.require(caller, resource, Permission.DELETE), resource.shown())
        if resource.is_own:
            cause = f"{resource.path} follows the configuration, and cannot be deleted"
            raise Failure(Rsc.OPERATION_NOT_ALLOWED, cause)
        shows = request.parameters.get("rcn", 0)
        content = self.retrieve(resource, request, caller).content if shows else None
        self._tree.remove(resource, caller.origin)
        await self._tree.store.commit()
        return Response(Rsc.DELETED, content)

    # Writes to views

    @staticmethod
    def written(resource: Resource, request: Request) -> Resource | None:
        """The resource whose view the request writes to, if it does."""
        content = request.content or {}
        if request.op is Op.UPDATE and resource.view:
            body = next(iter(content.values()), None)
            only_added = isinstance(body, dict) and body and body.keys() <= set(ADDABLE)
            return None if only_added else resource
        if request.op is Op.CREATE and request.ty == Ty.FLEX and resource.is_own:
            for each in (resource, *(resource.children.values() if resource.ty is Ty.FLEX else ())):
                if each.view and any(kind.tag in content for kind in each.view.instances):
                    return each
        return None

    def check_write(self, resource: Resource, request: Request, caller: Caller) -> None:
        scope = self._privileges.require(caller, resource, Permission.UPDATE)
        check_scope(scope, unwrap(request.content)[1])

    async def write(
        self, resources: Sequence[Resource], request: Request, caller: Caller
    ) -> list[Response]:
        """One write to resources that have one view and one type, and have passed `check_write`."""
        view, creating = resources[0].view, request.op is Op.CREATE
        assert view is not None
        kind = type_of(request.ty, request.content) if creating else resources[0].type
        given = kind.validate(request.content, creating=creating)
        if others := given.keys() & {"acpi", "cstn", "nl", "or"}:
            raise bad(f"{min(others)} cannot be written together with data points")
        points = _without(given, *_NO_POINTS)
        await view.write(resources, points, caller)
        for resource in resources:
            self._tree.refresh(resource, points, caller.origin)
        if creating:
            instances = [self._keep_instance(resource, kind, given) for resource in resources]
            return [_answer(Rsc.CREATED, instance, request, given) for instance in instances]
        return [_answer(Rsc.UPDATED, resource, request, given) for resource in resources]

    def _keep_instance(self, parent: Resource, kind: ResourceType, given: Json) -> Resource:
        """The latest few can be read back. A name that is taken is no reason to lose a warning."""
        instance = self._draft(parent, kind, _without(given, "lbl", "et"))
        instance.grants, instance.subject = FOR_ALL, _WRITTEN
        older = [child for child in parent.children.values() if child.subject == _WRITTEN]
        for child in older:
            if child.name == instance.name or child in older[: 1 - _INSTANCES_KEPT]:
                self._tree.remove(child)
        if instance.name in parent.children:
            instance.attributes["rn"] = instance.id
        self._tree.add(parent, instance)
        return instance

    def _draft(self, parent: Resource, kind: ResourceType, given: Json) -> Resource:
        identifier = kind.tag.partition(":")[2] + secrets.token_hex(8)
        skeleton = self._tree.skeleton(parent, kind, identifier, identifier, values.stamp())
        return Resource(kind, skeleton | merged({}, given), parent)


def _without(attributes: Json, *names: str) -> Json:
    return {name: value for name, value in attributes.items() if name not in names}


def _answer(
    rsc: Rsc, resource: Resource, request: Request, given: Json, scope: Scope = None
) -> Response:
    rcn = request.parameters.get("rcn", 1)
    if rcn == 0:
        return Response(rsc)
    if rcn == 2:
        return Response(rsc, {"m2m:uri": resource.path})
    shown = resource.shown()
    if scope is not None:
        shown = {name: value for name, value in shown.items() if name in scope}
    if rcn == 9:  # what the CSE set, or set otherwise than was asked
        names = shown if rsc is Rsc.CREATED else (*given, "lt", "st")
        shown = {n: shown[n] for n in names if n in shown and shown[n] != given.get(n)}
    content = {resource.type.tag: shown}
    return Response(rsc, {"m2m:rce": {"uri": resource.path} | content} if rcn == 3 else content)
