"""The HTTP binding, for requests to the gateway."""

import re
from collections.abc import Awaitable, Callable

from aiohttp import web

from gateway.alerts.model import quoted
from gateway.onem2m.bindings import http_mapping as http
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.addressing import Identity, is_listed
from gateway.onem2m.protocol.formats import Format, decoded, encode
from gateway.onem2m.protocol.parameters import CRITERIA, LACKING_CRITERIA
from gateway.onem2m.protocol.primitives import (
    RELEASE,
    Caller,
    Failure,
    Json,
    Op,
    Request,
    Response,
    Rsc,
    bad,
)
from gateway.onem2m.protocol.values import Text
from gateway.settings.access import Credential, Role

Handler = Callable[[Request, Caller], Awaitable[Response]]

_OPERATIONS = {"GET": Op.RETRIEVE, "PUT": Op.UPDATE, "DELETE": Op.DELETE, "POST": Op.NOTIFY}
_TYPE = re.compile(r";\s*ty\s*=\s*\"?([^;\s\"]*)", re.IGNORECASE)


class HttpServer:
    def __init__(
        self, identity: Identity, handle: Handler, refused: Callable[[str, Response], None]
    ) -> None:
        """`refused` is told of each write that is turned away before it reaches `handle`."""
        self._identity, self._handle, self._refused = identity, handle, refused

    async def serve(self, message: web.Request, credential: Credential) -> web.Response:
        sent_as = Format.named(message.headers.get("Content-Type", ""))
        form = _acceptable(message.headers.get("Accept", ""), sent_as or Format.JSON)
        try:
            if form is None:
                raise Failure(Rsc.NOT_ACCEPTABLE, "Accept must allow JSON, XML or CBOR")
            caller = self._caller(message, credential)
            response = await self._handle(await _read(message, sent_as, caller.origin), caller)
        except Failure as failure:
            response = failure.response
            if message.method in ("PUT", "POST"):
                self._refused(credential.name, response)
        headers = {
            http.STATUS: str(int(response.rsc)),
            http.REQUEST_ID: _printable(message.headers.get(http.REQUEST_ID, "")),
            http.RELEASE: _printable(message.headers.get(http.RELEASE, RELEASE)),
        }
        body = None
        if response.content:
            form = form or Format.JSON
            body, headers["Content-Type"] = encode(response.content, form), form.media_type
        return web.Response(status=http.http_status(response.rsc), body=body, headers=headers)

    def _caller(self, message: web.Request, credential: Credential) -> Caller:
        claimed = _printable(message.headers.get(http.ORIGIN, "").strip())
        origin, allowed = self._identity.shorten(claimed), credential.originators
        asks_for_id = origin in ("", "C", "S") and _type(message) == Ty.AE
        if not (origin or asks_for_id):
            raise bad(f"the request has no originator ({http.ORIGIN})")
        if allowed and not (asks_for_id or is_listed(origin, map(self._identity.shorten, allowed))):
            cause = f"{credential.name} may not be {quoted(claimed)}; see its originators"
            raise Failure(Rsc.NO_PRIVILEGE, cause)
        believed = bool(allowed) or credential.role is Role.OPERATOR
        host = message.remote or ""
        return Caller(credential.name, credential.role, origin, believed, host, allowed)


def _printable(header: str) -> str:
    return header if header.isprintable() else ascii(header)


def _acceptable(accept: str, default: Format) -> Format | None:
    named = (Format.named(choice) for choice in accept.split(","))
    takes_any = not accept.strip() or "*/*" in accept or "application/*" in accept
    return next(filter(None, named), default if takes_any else None)


def _type(message: web.Request) -> int | None:
    found = _TYPE.search(message.headers.get("Content-Type", ""))
    if message.method != "POST" or not found:
        return None
    if not re.fullmatch(r"[0-9]{1,5}", found[1]):
        raise bad(f"ty must be a resource type's number, not {quoted(found[1])}")
    return int(found[1])


async def _read(message: web.Request, form: Format | None, origin: str) -> Request:
    if message.method not in _OPERATIONS:
        raise Failure(Rsc.OPERATION_NOT_ALLOWED, f"oneM2M has no {message.method}")
    ty, content = _type(message), None
    try:
        data = await message.read()
    except web.HTTPRequestEntityTooLarge as error:
        raise bad(f"the content is too large: {error.text}") from None
    if data:
        if form is None:
            raise Failure(Rsc.UNSUPPORTED_MEDIA_TYPE, "Content-Type must be JSON, XML or CBOR")
        content = await decoded(data, form)
    return Request(
        _OPERATIONS[message.method] if ty is None else Op.CREATE,
        http.address_of(message.path),
        origin,
        content,
        ty,
        _parameters(message),
        _printable(message.headers.get(http.REQUEST_ID, "")),
        message.headers.get(http.RELEASE, RELEASE).strip(),
    )


def _parameters(message: web.Request) -> Json:
    parameters: Json = {
        name: Text(message.headers[header])
        for name, header in http.HEADERS.items()
        if header in message.headers
    }
    for name in message.query:
        is_criterion = name in CRITERIA or name in LACKING_CRITERIA.split()
        if not (is_criterion or name in ("rcn", "drt", "atrl", "rt", "rp", "da", "sqi")):
            raise Failure(Rsc.NOT_IMPLEMENTED, f"filtering by {quoted(name)} is not supported")
        holder = parameters.setdefault("fc", {}) if is_criterion else parameters
        holder[name] = Text(" ".join(message.query.getall(name)))
    return parameters
