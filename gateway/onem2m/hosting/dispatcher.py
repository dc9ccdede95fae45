"""From a request to its response: one resource, a group's members, or another CSE."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import replace

from gateway.onem2m.hosting.operations import Operations
from gateway.onem2m.hosting.privileges import Privileges, denied
from gateway.onem2m.hosting.resource import Permission, Resource, View
from gateway.onem2m.hosting.router import Router
from gateway.onem2m.hosting.subscriptions import Subscriptions
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.model.sdt import with_our_prefix
from gateway.onem2m.protocol.parameters import checked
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
from gateway.onem2m.protocol.urls import without_credential
from gateway.settings.access import Role

Inbox = Callable[[Json | None, Caller], Awaitable[None]]
Member = Resource | Failure | None
"""None for one on another CSE."""

log = logging.getLogger(__name__)


class Dispatcher:
    def __init__(
        self,
        tree: Tree,
        privileges: Privileges,
        operations: Operations,
        subscriptions: Subscriptions,
        router: Router,
        inbox: Inbox,
    ) -> None:
        self._tree, self._privileges, self._operations = tree, privileges, operations
        self._subscriptions, self._router, self._inbox = subscriptions, router, inbox

    async def handle(self, request: Request, caller: Caller) -> Response:
        try:
            return await self._route(checked(request), caller)
        except Failure as failure:
            return failure.response
        except Exception:
            log.exception("a oneM2M request failed")
            return Failure(Rsc.INTERNAL_SERVER_ERROR, "the gateway's log has the cause").response

    async def _route(self, request: Request, caller: Caller) -> Response:
        address = self._tree.identity.parse(request.to)
        if address.cse_id != self._tree.identity.cse_id:
            return await self._forward(request, address.cse_id, caller)
        if not address.path and request.op is not Op.NOTIFY:
            raise bad(f"a CSE-ID is no resource; add /{self._tree.identity.name}")
        self._tree.expire()
        request = replace(request, content=with_our_prefix(request.content))
        resource, beyond = self._tree.locate(address.path)
        if beyond is not None:
            return await self._fan_out(resource, beyond, request, caller)
        return await self._apply(resource, request, caller)

    async def _apply(self, resource: Resource, request: Request, caller: Caller) -> Response:
        operations = self._operations
        if written := operations.written(resource, request):
            operations.check_write(written, request, caller)
            response = (await operations.write([written], request, caller))[0]
        elif request.op is Op.RETRIEVE:
            response = operations.retrieve(resource, request, caller)
        elif request.op is Op.CREATE:
            response = await operations.create(resource, request, caller)
        elif request.op is Op.UPDATE:
            response = await operations.update(resource, request, caller)
        elif request.op is Op.DELETE:
            response = await operations.delete(resource, request, caller)
        else:
            response = await self._notify(resource, request, caller)
        self._subscriptions.operated(resource, request.op, caller.origin)
        return response

    async def _notify(self, resource: Resource, request: Request, caller: Caller) -> Response:
        if resource.ty is Ty.AE and not resource.is_own:
            self._privileges.require(caller, resource, Permission.NOTIFY)
            return await self._router.forward(replace(request, to=resource.id))
        if resource.ty not in (Ty.BASE, Ty.AE):
            cause = "only a CSE or an AE takes a notification; a CREATE needs ty in Content-Type"
            raise Failure(Rsc.OPERATION_NOT_ALLOWED, cause)
        if not caller.role.covers(Role.WARNER):
            raise denied(f"a notification may be a warning, and {caller.name} is no warner")
        await self._inbox(request.content, caller)
        return Response(Rsc.OK)

    async def _forward(self, request: Request, cse_id: str, caller: Caller) -> Response:
        """The next CSE takes it on the gateway's word, so not everybody may send one."""
        if self._router.registree(cse_id):
            allowed = caller.role.covers(Role.WARNER)
        elif self._router.registrar is None or caller.origin.startswith("/"):
            raise Failure(Rsc.NOT_FOUND, f"the CSE {cse_id} is not known here")
        else:
            allowed = caller.is_operator or self._privileges.is_registered(caller)
        if not (allowed and caller.believed):
            raise denied(f"{caller.name} may not send requests through this CSE")
        return await self._router.forward(request)

    # Groups

    async def _fan_out(
        self, group: Resource, beyond: tuple[str, ...], request: Request, caller: Caller
    ) -> Response:
        self._privileges.require_fan_out(caller, group, Permission[request.op.name])
        members = dict(self._members(group, beyond, request, caller, set()))
        answers: dict[str, Response] = {}
        batches: dict[View, dict[str, Resource]] = {}
        others: dict[str, Resource | None] = {}
        for address, member in members.items():
            if isinstance(member, Failure):
                answers[address] = member.response
                continue
            written = member and self._operations.written(member, request)
            if not (written and written.view and written.view.batched):
                others[address] = member
                continue
            try:
                self._operations.check_write(written, request, caller)
                batches.setdefault(written.view, {})[address] = written
            except Failure as failure:
                answers[address] = failure.response

        async def together(batch: dict[str, Resource]) -> None:
            try:
                responses = await self._operations.write(list(batch.values()), request, caller)
            except Failure as failure:
                responses = [failure.response] * len(batch)
            answers.update(zip(batch, responses, strict=True))
            for resource in batch.values():
                self._subscriptions.operated(resource, request.op, caller.origin)

        async def alone(address: str, member: Resource | None) -> None:
            try:
                if member:
                    answers[address] = await self._apply(member, request, caller)
                else:
                    answers[address] = await self._router.forward(replace(request, to=address))
            except Failure as failure:
                answers[address] = failure.response

        await asyncio.gather(*map(together, batches.values()), *map(alone, others, others.values()))
        return _aggregate({address: answers[address] for address in members}, request)

    def _members(
        self,
        group: Resource,
        beyond: tuple[str, ...],
        request: Request,
        caller: Caller,
        entered: set[Resource],
    ) -> Iterator[tuple[str, Member]]:
        """Everything that the fan-out reaches, through sub-groups. Each is entered only once."""
        entered.add(group)
        tree = self._tree
        # Annex A names sub-groups as members. A warning cannot be meant for the group itself.
        is_warning = any(tag.startswith("psd:") for tag in request.content or ())
        for name in group.attributes["mid"]:
            address = "/".join((name, *beyond))
            if not tree.is_local(name):
                yield address, None
                continue
            try:
                member, further = tree.locate(tree.identity.parse(address).path)
                if further is None and not (is_warning and member.ty is Ty.GROUP):
                    yield tree.identity.widen(member.path), member
                elif member not in entered:
                    self._privileges.require_fan_out(caller, member, Permission[request.op.name])
                    yield from self._members(member, further or (), request, caller, entered)
            except Failure as failure:
                yield tree.identity.widen(address), failure


def _aggregate(answers: dict[str, Response], request: Request) -> Response:
    first = next(iter(answers.values()), None)
    if first and first.rsc == Rsc.BAD_REQUEST and all(a == first for a in answers.values()):
        return first  # the request itself is wrong, and 2000 would hide that
    entries = [
        {"rsc": int(answer.rsc), "rqi": request.id, "rvi": request.release}
        | {"fr": without_credential(address)}
        | ({"pc": answer.content} if answer.content else {})
        for address, answer in answers.items()
    ]
    return Response(Rsc.OK, {"m2m:agr": {"m2m:rsp": entries}})
