"""Where a request for somebody else goes: to a URL, a registered entity, or the registrar."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from gateway.alerts.model import quoted
from gateway.onem2m.bindings.http_client import HttpClient
from gateway.onem2m.hosting.resource import Resource
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.formats import Format
from gateway.onem2m.protocol.primitives import Failure, Request, Response, Rsc
from gateway.onem2m.protocol.urls import is_url

Sender = Callable[[Request], Awaitable[Response]]
"""Never raises: a request that cannot be delivered gets the response 5103."""


class Router:
    def __init__(self, tree: Tree, client: HttpClient) -> None:
        """`client` has no credential of the gateway's. Only `registrar` has one."""
        self._tree, self._client = tree, client
        self.registrar: Sender | None = None
        self._under_way: set[tuple[str, str, int, str]] = set()

    async def send(self, request: Request) -> Response:
        try:
            return await self._send(request)
        except Failure as failure:
            return failure.response

    async def forward(self, request: Request) -> Response:
        """Send on somebody else's request, unless it has come round in a circle."""
        # The identifier alone will not do: every member of a group is sent the same one.
        key = request.to, request.id, request.op, repr(request.content)
        if key in self._under_way:
            cause = "the request has come back to where it was sent from"
            return Failure(Rsc.GROUP_REQUEST_IDENTIFIER_EXISTS, cause).response
        self._under_way.add(key)
        try:
            origin = self._tree.identity.widen(request.origin)
            return await self.send(replace(request, origin=origin))
        finally:
            self._under_way.discard(key)

    def registree(self, cse_id: str) -> Resource | None:
        """The remoteCSE that has registered here as `cse_id`, or has it behind itself."""
        found = self._tree.by_id.get(cse_id[1:])
        if found and found.ty is Ty.REMOTE_CSE:
            return None if found.is_own else found
        registered = self._tree.base.of_type(Ty.REMOTE_CSE)
        return next((r for r in registered if cse_id in r.attributes.get("dcse", ())), None)

    async def _send(self, request: Request) -> Response:
        if is_url(request.to):
            return await self._client.send(request, request.to)
        if self._tree.is_local(request.to):
            entity = self._tree.find(request.to)
        else:
            entity = self.registree(self._tree.identity.parse(request.to).cse_id)
            if entity is None and self.registrar:
                return await self.registrar(request)
        attributes = entity.attributes if entity and not entity.is_own else {}
        cause = f"there is no way to reach {quoted(request.to)}"
        response = Failure(Rsc.TARGET_NOT_REACHABLE, cause).response
        form = Format.named(next(iter(attributes.get("csz", ())), "")) or Format.JSON
        for url in attributes.get("poa", ()) if attributes.get("rr") else ():
            is_cse = "csi" in attributes and request.to.startswith("/")
            response = await self._client.send(request, url, form, addressed=is_cse)
            if response.rsc != Rsc.TARGET_NOT_REACHABLE:
                break
        return response
