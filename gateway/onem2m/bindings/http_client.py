"""The HTTP binding, for requests from the gateway."""

import asyncio
import os
import ssl
from base64 import b64encode
from urllib.parse import quote, unquote, urlsplit

import aiohttp
from yarl import URL

from adapters.tls import client_context
from gateway.alerts.xml import MAX_BYTES
from gateway.onem2m.bindings import http_mapping as http
from gateway.onem2m.protocol.formats import Format, decoded, encode
from gateway.onem2m.protocol.primitives import Failure, Json, Request, Response, Rsc
from gateway.settings.onem2m import ClientTls

TIMEOUT = 10.0


def authorization(user: str | None, password: str | None) -> str | None:
    """A name alone is a token, as it is in `http://TOKEN@host`."""
    if user and password is not None:
        return f"Basic {b64encode(f'{user}:{password}'.encode()).decode()}"
    return f"Bearer {user}" if user else None


class HttpClient:
    """Keeps connections alive. Follows no redirect, so a credential goes only where it is meant."""

    def __init__(self, tls: ClientTls) -> None:
        self._tls = tls
        self._context: ssl.SSLContext | None = None
        self._session: aiohttp.ClientSession | None = None

    async def send(
        self,
        request: Request,
        url: str,
        form: Format = Format.JSON,
        *,
        addressed: bool = False,
        credential: str | None = None,
    ) -> Response:
        """With `addressed`, `url` is a CSE's point of access, and the request's path is added."""
        place = "the URL"
        try:
            parts = urlsplit(url)
            place = parts.netloc.rpartition("@")[2]
            path = parts.path.rstrip("/") + quote(http.path_of(request.to)) if addressed else None
            target = URL(parts._replace(netloc=place, path=path or parts.path).geturl())
            credential = credential or authorization(
                parts.username and unquote(parts.username),
                parts.password and unquote(parts.password),
            )
            form = Format.named(target.query.get("ct", "")) or form
            async with asyncio.timeout(TIMEOUT):
                return await self._exchange(request, target, form, credential)
        except Failure as failure:
            cause = f"the answer from {place} cannot be read: {failure}"
        except (aiohttp.ClientError, OSError, ValueError) as error:
            cause = f"cannot reach {place}: {_cause(error)}"
        return Failure(Rsc.TARGET_NOT_REACHABLE, cause).response

    async def close(self) -> None:
        if session := self._session:
            self._session = None
            await session.close()

    async def _exchange(
        self, request: Request, url: URL, form: Format, credential: str | None
    ) -> Response:
        headers = {
            http.ORIGIN: request.origin,
            http.REQUEST_ID: request.id,
            http.RELEASE: request.release,
            "Accept": form.media_type,
            "Content-Type": form.media_type + (f";ty={request.ty:d}" if request.ty else ""),
        }
        if credential:
            headers["Authorization"] = credential
        query: Json = dict(request.parameters.get("fc", {}))
        for name, value in request.parameters.items():
            if name in http.HEADERS:
                headers[http.HEADERS[name]] = str(value)
            elif name != "fc":
                query[name] = value
        if url.scheme == "https" and self._context is None:
            files = self._tls.ca_file, self._tls.cert_file, self._tls.key_file
            self._context = await asyncio.to_thread(client_context, *files)
        if self._session is None:
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(limit=0, limit_per_host=64, keepalive_timeout=60),
                cookie_jar=aiohttp.DummyCookieJar(),
            )
        async with self._session.request(
            http.METHODS[request.op],
            url.extend_query(query) if query else url,
            headers=headers,
            data=encode(request.content, form) if request.content else None,
            allow_redirects=False,
            ssl=self._context or True,
        ) as reply:
            return await _response(reply)


async def _response(reply: aiohttp.ClientResponse) -> Response:
    data = bytearray()
    async for chunk in reply.content.iter_any():
        data += chunk
        if len(data) > MAX_BYTES:
            raise Failure(Rsc.BAD_REQUEST, "it is too large")
    code = reply.headers.get(http.STATUS, "")
    if not (code.isascii() and code.isdigit()):
        # Not a oneM2M answer: a web hook, a proxy, or a refused credential.
        plain = {401: Rsc.NO_PRIVILEGE, 403: Rsc.NO_PRIVILEGE, 404: Rsc.NOT_FOUND}
        by_class = {2: Rsc.OK, 4: Rsc.BAD_REQUEST}.get(reply.status // 100)
        rsc = plain.get(reply.status) or by_class or Rsc.TARGET_NOT_REACHABLE
        return Response(rsc, {"m2m:dbg": f"HTTP {reply.status} with no oneM2M status"})
    form = Format.named(reply.content_type)
    if not (form and data.strip()):
        return Response(int(code))
    return Response(int(code), await decoded(bytes(data), form))


def _cause(error: BaseException) -> str:
    """In words of our own, since the library's may quote a URL or a header."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        reason = getattr(error.certificate_error, "verify_message", "")
        return f"its certificate is not trusted ({reason})"
    if isinstance(error, ssl.SSLError | aiohttp.ClientSSLError):
        return "TLS failed"
    if isinstance(error, TimeoutError):
        return f"no answer in {TIMEOUT:g} s"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "its name is not known"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    if type(error) is OSError:
        return str(error)
    return "the URL or the token is unusable" if isinstance(error, ValueError) else "it hung up"
