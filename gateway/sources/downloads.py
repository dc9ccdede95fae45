"""HTTP for sources: polite, limited in size and time, and only to the hosts that are allowed."""

import asyncio
import base64
import re
import ssl
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from fnmatch import fnmatchcase
from importlib.metadata import version
from time import monotonic, time

import aiohttp
from yarl import URL

from gateway.alerts.model import quoted
from gateway.settings.sources import AnySource, Polled
from gateway.sources.failures import OffLimits, SourceError, Unreachable, tls_context, unreachable

# NWS answers with JSON unless it is asked for these.
INDEX = "application/atom+xml, application/rss+xml;q=0.9, application/xml;q=0.8, */*;q=0.1"
ALERT = "application/cap+xml, application/xml;q=0.8, */*;q=0.1"

PRODUCT = f"pws-gateway/{version('pws-gateway')}"

_MAX_REDIRECTS = 5
_LONGEST_PAUSE = 3600.0
_UNSTATED_PAUSE = 1.0


@dataclass(frozen=True)
class Download:
    url: URL
    """After redirects; relative links start here."""
    body: bytes | None
    """None when it has not changed."""
    validators: Mapping[str, str]
    """Headers that ask whether it has changed since."""
    fresh_for: float


def inflate(data: bytes, limit: int) -> bytes:
    """From gzip or zlib. Raises SourceError."""
    stream = zlib.decompressobj(32 + zlib.MAX_WBITS)
    try:
        content = stream.decompress(data, limit + 1)
    except zlib.error:
        raise SourceError("the compressed data is damaged") from None
    if len(content) > limit:
        raise _too_large(limit)
    if not stream.eof:
        raise SourceError("the compressed data is cut short")
    return content


def _too_large(limit: int) -> SourceError:
    return SourceError(f"it is larger than {limit} bytes; raise max_size if that is expected")


class Downloads:
    def __init__(self, source: AnySource, own: list[URL]) -> None:
        """`own` are the addresses that the user gave. Credentials go to them alone."""
        self._source, self._own = source, own
        self._hosts = [*source.hosts, *(url.raw_host or "" for url in own)]
        self._session: aiohttp.ClientSession | None = None
        self._tls: ssl.SSLContext | None = None
        self._paused_until: dict[str, float] = {}
        self.clock_lead = 0.0
        """How far the last server's clock was ahead of ours."""

    async def close(self) -> None:
        if session := self._session:
            self._session = None
            await session.close()

    def allowed(self, link: str, base: URL | None = None) -> URL:
        """The address to ask for. Raises OffLimits."""
        try:
            url = base.join(URL(link)) if base else URL(link)
            host = (url.raw_host or "").lower().rstrip(".")
        except ValueError:
            raise OffLimits("a link is not an address") from None
        if url.scheme not in ("http", "https") or not host:
            raise OffLimits("a link is neither http nor https")
        if not any(fnmatchcase(host, allowed.rstrip(".")) for allowed in self._hosts):
            raise OffLimits(f"a link leads to {quoted(host)}; add it to `hosts` if you trust it")
        if url.is_default_port() and any(
            own.scheme == "https" and own.is_default_port() and own.raw_host == host
            for own in self._own
        ):
            url = url.with_port(None).with_scheme("https")  # old feeds still list plain links
        return url.with_user(None)

    async def get(
        self, url: URL, accept: str, validators: Mapping[str, str] | None = None
    ) -> Download:
        """Raises SourceError."""
        host = url.host or ""
        if (pause := self._paused_until.get(host, 0) - monotonic()) > 0:
            raise Unreachable(f"{host} has asked for a pause", pause)
        try:
            async with asyncio.timeout(self._source.timeout):
                return await self._follow(url.with_user(None), accept, validators or {})
        except aiohttp.ClientConnectorCertificateError as error:
            cause = error.certificate_error
            raise unreachable(host, cause if isinstance(cause, OSError) else error) from None
        except aiohttp.ClientConnectorError as error:
            raise unreachable(host, error.os_error) from None
        except OSError as error:
            raise unreachable(host, error) from None
        except (aiohttp.ClientError, ValueError):  # their words would repeat the address
            raise Unreachable(f"the answer from {host} was cut short, or is not HTTP") from None

    async def _follow(self, url: URL, accept: str, validators: Mapping[str, str]) -> Download:
        if self._source.ca_file and not self._tls:
            self._tls = await asyncio.to_thread(tls_context, self._source.ca_file)
        self._session = self._session or aiohttp.ClientSession(
            auto_decompress=False,
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
        )
        for _ in range(_MAX_REDIRECTS + 1):
            headers = {"Accept": accept, **validators, **self._headers(url)}
            async with self._session.get(
                url, headers=headers, allow_redirects=False, ssl=self._tls or True
            ) as reply:
                self.clock_lead = max(0.0, (_date(reply.headers, "Date") or 0) - time())
                if reply.status in (301, 302, 303, 307, 308) and "Location" in reply.headers:
                    url = self.allowed(reply.headers["Location"], url)
                elif reply.status == 304 and validators:
                    return Download(url, None, validators, _fresh_for(reply.headers))
                elif reply.status in (200, 203):
                    body = await self._body(reply)
                    return Download(
                        url, body, _validators(reply.headers), _fresh_for(reply.headers)
                    )
                else:
                    raise self._refusal(url.host or "", reply)
        raise SourceError(f"{url.host} redirects more than {_MAX_REDIRECTS} times")

    def _headers(self, url: URL) -> dict[str, str]:
        source = self._source
        contact = f" ({source.contact})" if source.contact else ""
        headers = {"User-Agent": PRODUCT + contact, "Accept-Encoding": "gzip"}
        for own in self._own:
            if (own.scheme, own.raw_host, own.port) != (url.scheme, url.raw_host, url.port):
                continue
            if own.user or own.password:
                pair = f"{own.user or ''}:{own.password or ''}".encode()
                headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
            if isinstance(source, Polled):
                headers |= {k.title(): v.get_secret_value() for k, v in source.headers.items()}
        return headers

    async def _body(self, reply: aiohttp.ClientResponse) -> bytes:
        limit, body = self._source.max_size, bytearray()
        async for chunk in reply.content.iter_any():
            body += chunk
            if max(len(body), reply.content_length or 0) > limit:
                raise _too_large(limit)
        if reply.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip", "deflate"):
            return await asyncio.to_thread(inflate, bytes(body), limit)
        return bytes(body)

    def _refusal(self, host: str, reply: aiohttp.ClientResponse) -> SourceError:
        answered = f"{host} answered {reply.status}"
        if reply.status in (408, 429) or reply.status >= 500:
            pause = _retry_after(reply.headers) or _UNSTATED_PAUSE * (reply.status == 429)
            if pause:
                self._paused_until[host] = monotonic() + pause
            fix = "; raise interval if this goes on" if reply.status == 429 else ""
            return Unreachable(answered + fix, pause)
        check = "the credentials" if reply.status in (401, 403) else "the address"
        return SourceError(f"{answered}; check {check}")


def _date(headers: Mapping[str, str], name: str) -> float | None:
    try:
        parts = parsedate_tz(headers.get(name, ""))
        return mktime_tz(parts) if parts else None
    except (ValueError, OverflowError):
        return None


def _retry_after(headers: Mapping[str, str]) -> float:
    """A date is measured against the server's own clock, since ours may be wrong."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text := headers.get("Retry-After", "").strip()):
        return min(float(text), _LONGEST_PAUSE)
    wait = (_date(headers, "Retry-After") or 0) - (_date(headers, "Date") or time())
    return min(max(wait, 0), _LONGEST_PAUSE)


def _validators(headers: Mapping[str, str]) -> dict[str, str]:
    found = {"If-None-Match": headers.get("ETag", "")}
    # A feed that changed again within the same second would be "not modified" for ever.
    modified = _date(headers, "Last-Modified")
    if modified and modified < (_date(headers, "Date") or time() - 1):
        found["If-Modified-Since"] = headers["Last-Modified"]
    return {name: text for name, text in found.items() if text and text.isprintable()}


def _fresh_for(headers: Mapping[str, str]) -> float:
    lifetime = re.search(r"(?<![\w-])max-age=([0-9]{1,9})", headers.get("Cache-Control", ""))
    age = re.fullmatch(r"[0-9]{1,9}", headers.get("Age", ""))
    return int(lifetime[1]) - (int(age[0]) if age else 0) if lifetime else 0.0
