"""Who is asking, and whether they may."""

import hashlib
from base64 import b64decode
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

from aiohttp import web

from gateway.settings.access import Credential, Role

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
H = TypeVar("H", bound=Callable[..., Any])

CALLER = web.RequestKey("caller", Credential)
"""The credential of a request that has passed `requires`."""


def requires(role: Role | None) -> Callable[[H], H]:
    """Mark a handler with the role it needs; None if it is public or checks for itself.

    A handler with no mark is for operators.
    """

    def mark(handler: H) -> H:
        handler.required_role = role  # type: ignore[attr-defined]
        return handler

    return mark


def error(status: int, message: str, **headers: str) -> web.Response:
    return web.json_response({"error": message}, status=status, headers=headers)


def _digest(token: str) -> bytes:
    # Looking up a digest takes a time that says nothing about the token.
    return hashlib.sha256(token.encode(errors="replace")).digest()


class Gatekeeper:
    def __init__(self, credentials: Iterable[Credential]) -> None:
        known = list(credentials)
        self._by_token = {_digest(c.token.get_secret_value()): c for c in known if c.token}
        self._by_certificate = {c.certificate: c for c in known if c.certificate}

    def holder_of(self, token: str) -> Credential | None:
        return self._by_token.get(_digest(token))

    def identify(self, request: web.Request) -> Credential | None:
        """The credential that a request proves: Bearer, Basic or a client certificate."""
        scheme, _, proof = request.headers.get("Authorization", "").strip().partition(" ")
        if scheme.lower() == "bearer":
            return self.holder_of(proof.strip())
        if scheme.lower() == "basic":
            try:
                name, _, token = b64decode(proof.strip()).decode().partition(":")
            except ValueError:
                return None
            holder = self.holder_of(token)
            return holder if holder and holder.name == name else None
        certificate = request.get_extra_info("peercert") or {}
        names = (v for part in certificate.get("subject", ()) for k, v in part if k == "commonName")
        return self._by_certificate.get(next(names, ""))

    @web.middleware
    async def middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        match = request.match_info
        needed = getattr(match.handler, "required_role", Role.OPERATOR)
        if needed is not None:
            caller = self.identify(request)
            if caller is None:
                challenge = {"WWW-Authenticate": 'Bearer realm="pws-gateway"'}
                return error(401, "a valid token is required", **challenge)
            if match.http_exception:
                return error(match.http_exception.status, match.http_exception.reason.lower())
            if not caller.role.covers(needed):
                return error(403, f"this needs the role {needed}; {caller.name} is a {caller.role}")
            request[CALLER] = caller
        return await handler(request)
