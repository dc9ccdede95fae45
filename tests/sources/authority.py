"""The far side of the wire: a web server, a stream and signers, all on loopback."""

import asyncio
import hashlib
import io
import ipaddress
import ssl
import zipfile
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import quoteattr

from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from lxml import etree

from tests.support.messages import stamp
from tests.support.processes import free_port, until

ERROR_PAGE = b"<!DOCTYPE html><html><body><h1>Service unavailable</h1></body></html>"


def ago(**span):
    return datetime.now(UTC) - timedelta(**span)


def bare(message):
    return message.partition(b"?>")[2].decode() if message.startswith(b"<?") else message.decode()


def atom(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'.encode()


def embedded(message):
    return f'<entry><content type="text/xml">{bare(message)}</content></entry>'


def linked(href, updated=None):
    date = f"<updated>{stamp(updated)}</updated>" if updated else ""
    return f'<entry>{date}<link type="application/cap+xml" href={quoteattr(href)}/></entry>'


def zipped(files, method=zipfile.ZIP_DEFLATED):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", method) as writer:
        for name, content in files.items():
            writer.writestr(name, content)
    return archive.getvalue()


def answer(status=200, body=b"", **headers):
    async def handler(request):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return web.Response(status=status, body=body, headers=named)

    return handler


def cut_short(body):
    async def handler(request):
        response = web.StreamResponse(headers={"Content-Length": str(len(body))})
        await response.prepare(request)
        await response.write(body[: len(body) // 2])
        request.transport.close()
        return response

    return handler


def held(body, gate):
    """It hangs until `gate` is set."""

    async def handler(request):
        await gate.wait()
        return web.Response(body=body)

    return handler


async def hang(request):
    await asyncio.Event().wait()


class Website:
    """`pages[path]` is bytes, served with an ETag, or a handler."""

    def __init__(self, tls=None):
        self.port = free_port()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self.pages = {}
        self.requests = []
        self._tls = tls

    def asked(self, path):
        return [request for request in self.requests if request.path == path]

    async def polled(self, path="/index", times=2):
        """The second request from now shows that the answer to the first was dealt with."""
        goal = len(self.asked(path)) + times
        await until(lambda: len(self.asked(path)) >= goal, 40)

    def publish(self, name, message, updated=None):
        """Serve a message, and return its index entry."""
        self.pages[f"/{name}"] = message
        return linked(f"{self.url}/{name}", updated)

    async def _serve(self, request):
        self.requests.append(request)
        page = self.pages.get(request.path, self.pages.get("*", answer(404)))
        if callable(page):
            return await page(request)
        tag = f'"{hashlib.sha256(page).hexdigest()[:16]}"'
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304)
        return web.Response(body=page, headers={"ETag": tag})

    async def __aenter__(self):
        server = web.Server(self._serve, handler_cancellation=True, access_log=None)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port, ssl_context=self._tls).start()
        return self

    async def __aexit__(self, *exception):
        await self._runner.cleanup()


class Broadcast:
    """A stream server that says nothing until it is told to."""

    def __init__(self, port, tls):
        self.url = f"{'tls' if tls else 'tcp'}://127.0.0.1:{port}"
        self.clients = []
        self.greeting = b""

    def accept(self, reader, writer):
        self.clients.append(writer)
        writer.write(self.greeting)

    async def send(self, data):
        await until(lambda: self.clients and not self.clients[-1].is_closing())
        self.clients[-1].write(data)
        await self.clients[-1].drain()

    def hang_up(self):
        self.clients[-1].close()


@asynccontextmanager
async def broadcasting(tls=None):
    port = free_port()
    broadcast = Broadcast(port, tls)
    server = await asyncio.start_server(broadcast.accept, "127.0.0.1", port, ssl=tls)
    try:
        yield broadcast
    finally:
        server.close()
        for client in broadcast.clients:
            client.transport.abort()


class Signer:
    """A key and its certificate. With no issuer it is an authority."""

    def __init__(self, folder, name, issuer=None, days=(-1, 30)):
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        parent, is_ca = issuer or self, issuer is None
        usage = x509.KeyUsage(True, False, False, False, False, is_ca, is_ca, False, False)
        loopback = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
        builder = x509.CertificateBuilder(
            parent.name,
            self.name,
            self.key.public_key(),
            x509.random_serial_number(),
            *(ago(days=-day).replace(tzinfo=None) for day in days),
        )
        for extension, critical in (
            (x509.BasicConstraints(is_ca, None), True),
            (usage, True),
            (x509.SubjectAlternativeName([loopback]), False),
            (x509.SubjectKeyIdentifier.from_public_key(self.key.public_key()), False),
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(parent.key.public_key()), False),
        ):
            builder = builder.add_extension(extension, critical)
        self.certificate = builder.sign(parent.key, hashes.SHA256())
        self.file = folder / f"{name}.pem"
        self.file.write_bytes(self.certificate.public_bytes(serialization.Encoding.PEM))

    def sign(self, message, **options):
        from signxml import XMLSigner

        signer = XMLSigner(signature_algorithm="ecdsa-sha256")
        root = etree.fromstring(message)
        return etree.tostring(signer.sign(root, key=self.key, cert=[self.certificate], **options))

    def server_context(self):
        key = self.file.with_suffix(".key")
        form = serialization.PrivateFormat.PKCS8
        key.write_bytes(
            self.key.private_bytes(serialization.Encoding.PEM, form, serialization.NoEncryption())
        )
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.file, key)
        return context
