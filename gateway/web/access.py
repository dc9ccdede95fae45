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
CHALLENGE = {"WWW-Authenticate": 'Bearer realm="pws-gateway"'}
PRIVATE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
PAGE_HEADER = "X-Requested-With"

_READS = ("GET", "HEAD")


def requires(role: Role | None) -> Callable[[H], H]:
    """Mark a handler with the role it needs; None if it is public or checks for itself.

    A handler with no mark is for operators.
    """

    def mark(handler: H) -> H:
        handler.required_role = role  # type: ignore[attr-defined]
        return handler

    return mark


def role_needed(handler: object) -> Role | None:
    return getattr(handler, "required_role", Role.OPERATOR)


def error(status: int, message: str, **headers: str) -> web.Response:
    return web.json_response({"error": message}, status=status, headers=headers)


def digest(token: str) -> bytes:
    """Looking up a digest takes a time that says nothing about the token."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _is_forged(request: web.Request) -> bool:
    """Whether a browser says that another site made it send this change.

    A browser adds cookies, Basic and client certificates to such a request by itself.
    """
    if request.method in _READS:
        return False
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")  # all that a browser sends over plain HTTP
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()


class Gatekeeper:
    """A wrong credential costs one hash, and leaves no count, delay or log line behind it."""

    def __init__(self, credentials: Iterable[Credential]) -> None:
        self.credentials = known = tuple(credentials)
        self._by_token = {digest(c.token.get_secret_value()): c for c in known if c.token}
        self._by_certificate = {c.certificate: c for c in known if c.certificate}
        self.session_holder: Callable[[web.Request], Credential | None] = lambda request: None
        """Whose session cookie a request carries. The page sets this."""
        self.on_recognised: Callable[[web.Request], None] = lambda request: None
        """Told of each request that proves a credential. The listener sets this."""

    def holder_of(self, token: str) -> Credential | None:
        return self._by_token.get(digest(token))

    def identify(self, request: web.Request) -> Credential | None:
        """The credential that a request proves: Bearer, Basic or a client certificate."""
        if found := self._proved(request):
            self.on_recognised(request)
        return found

    def _proved(self, request: web.Request) -> Credential | None:
        scheme, _, proof = request.headers.get("Authorization", "").strip().partition(" ")
        if scheme.lower() == "bearer":
            return self.holder_of(proof.strip())
        if _is_forged(request):
            return None
        if scheme.lower() == "basic":
            return self._basic(proof.strip())
        certificate = request.get_extra_info("peercert") or {}
        names = (v for part in certificate.get("subject", ()) for k, v in part if k == "commonName")
        return self._by_certificate.get(next(names, ""))

    def _basic(self, proof: str) -> Credential | None:
        try:
            name, _, token = b64decode(proof).partition(b":")
        except ValueError:
            return None
        holder = self.holder_of(token.decode("latin-1"))
        # Clients differ on how they encode a name that is not ASCII.
        spellings = name.decode(errors="replace"), name.decode("latin-1")
        return holder if holder and holder.name in spellings else None

    def caller(self, request: web.Request, needed: Role) -> Credential | None:
        """As `identify`, or else by the page's session, which never sends a warning."""
        if found := self.identify(request):
            return found
        if needed is Role.WARNER or "Authorization" in request.headers:
            return None
        if found := self.session_holder(request):
            self.on_recognised(request)
        return found

    def _refusal(self, request: web.Request, needed: Role) -> web.Response | None:
        caller = self.caller(request, needed)
        if caller is None:
            return error(401, "a valid token is required", **CHALLENGE)
        changes_by_session = request.method not in _READS and not self.identify(request)
        # Another site cannot add a header without a CORS preflight, which is never granted.
        if changes_by_session and (_is_forged(request) or PAGE_HEADER not in request.headers):
            return error(403, "a session can make changes only from the gateway's own page")
        if missing := request.match_info.http_exception:
            allowed = {k: v for k, v in missing.headers.items() if k == "Allow"}
            return error(missing.status, missing.reason.lower(), **allowed)
        if not caller.role.covers(needed):
            return error(403, f"this needs the role {needed}; {caller.name} is a {caller.role}")
        request[CALLER] = caller
        return None

    @web.middleware
    async def middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        needed = role_needed(request.match_info.handler)
        if needed is None:
            return await handler(request)
        refusal = self._refusal(request, needed)
        response = await handler(request) if refusal is None else refusal
        if not response.prepared:
            response.headers.update(PRIVATE)
        return response
