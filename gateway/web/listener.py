"""The listening socket, its TLS, and keeping it usable under a flood."""

import asyncio
import logging
import resource
import socket
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, closing

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.web_protocol import RequestHandler

from gateway.alerts.xml import MAX_BYTES
from gateway.settings.access import Http
from gateway.web.access import Gatekeeper

_QUEUED = 2048
_ACCEPTED_AT_ONCE = 32  # far fewer than the strangers kept, so each is heard before it gives way
_MAX_STRANGERS = 512

log = logging.getLogger(__name__)


class CannotListen(Exception):
    pass


def open_socket(http: Http) -> socket.socket:
    host, port = http.address
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=_QUEUED)
    except OSError as error:
        raise CannotListen(f"cannot listen on {http.listen} (http.listen): {error}") from None


def tls_context(http: Http) -> ssl.SSLContext | None:
    if http.tls is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(http.tls.cert_file, http.tls.key_file, password="")
        if http.tls.client_ca_file:
            context.load_verify_locations(http.tls.client_ca_file)
            context.verify_mode = ssl.CERT_OPTIONAL  # a token still serves without one
    except OSError as error:
        raise CannotListen(f"the files under http.tls cannot be used: {error}") from None
    return context


class _Strangers:
    """Connections that have not shown a credential. Past a limit, the oldest gives way.

    Otherwise idle connections could use up the file descriptors and keep a warning out.
    """

    def __init__(self, server: web.Server) -> None:
        self._server = server
        self._oldest_first: dict[RequestHandler, None] = {}
        self._limit = min(_MAX_STRANGERS, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 2)

    def admit(self) -> RequestHandler:
        if len(self._oldest_first) >= self._limit:
            oldest = next(iter(self._oldest_first))
            del self._oldest_first[oldest]
            if oldest.transport:
                oldest.transport.abort()
        connection = self._server()
        self._oldest_first[connection] = None
        return connection

    def recognise(self, connection: RequestHandler) -> None:
        self._oldest_first.pop(connection, None)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """A stranger's broken request is answered and forgotten; it must not fill the journal."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError | web.RequestPayloadError)


log.addFilter(_is_worth_logging)


@asynccontextmanager
async def serving(
    listening: socket.socket,
    http: Http,
    gatekeeper: Gatekeeper,
    routes: Iterable[web.AbstractRouteDef],
) -> AsyncIterator[None]:
    """The socket stays open afterwards, so that connections queue while a reload is under way."""
    app = web.Application(middlewares=[gatekeeper.middleware], client_max_size=MAX_BYTES)
    app.add_routes(routes)
    runner = web.AppRunner(
        app, access_log=None, logger=log, shutdown_timeout=0.3, keepalive_timeout=75
    )
    await runner.setup()
    try:
        assert runner.server is not None
        strangers, tls = _Strangers(runner.server), tls_context(http)
        gatekeeper.on_recognised = lambda request: strangers.recognise(request.protocol)
        server = await asyncio.get_running_loop().create_server(
            strangers.admit,
            sock=listening.dup(),
            ssl=tls,
            ssl_handshake_timeout=5 if tls else None,
            backlog=_ACCEPTED_AT_ONCE,
        )
        listening.listen(_QUEUED)  # asyncio uses one number for both
        with closing(server):
            yield
    finally:
        await runner.cleanup()
