"""The page's files, read when they are first asked for."""

import hashlib
from functools import cache
from pathlib import Path

from aiohttp import web

_FOLDER = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Trusted types make the browser refuse markup in a string, should any ever be assigned.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
        " require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@cache
def files() -> dict[str, bytes]:
    return {f.name: f.read_bytes() for f in sorted(_FOLDER.iterdir()) if f.suffix in _TYPES}


@cache
def edition() -> str:
    """Changes with any of the files, so that a page left open can follow an upgrade."""
    return hashlib.sha256(b"".join(files().values())).hexdigest()[:16]


def response(name: str, status: int = 200) -> web.Response:
    kind = _TYPES[Path(name).suffix]
    return web.Response(
        body=files()[name], status=status, content_type=kind, charset="utf-8", headers=_HEADERS
    )
