"""WIS2 notification messages: GeoJSON that says where a file is and what its checksum is."""

import base64
import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Any

from gateway.alerts.model import Unreadable, quoted
from gateway.alerts.times import read_time
from gateway.alerts.xml import MAX_BYTES
from gateway.sources.downloads import inflate
from gateway.sources.entries import digest
from gateway.sources.failures import SourceError

MAX_NOTICE_BYTES = 256 * 1024  # the standard allows 8 KiB
_METHODS = ("sha256", "sha384", "sha512", "sha3-256", "sha3-384", "sha3-512", "md5")
_MAY_BE_CAP = ("xml", "cap", "zip", "octet-stream")


@dataclass(frozen=True)
class Notice:
    key: str
    """The same for every cache's notice of one file."""
    name: str
    dated: float
    places: list[str]
    """Empty when it announces something other than CAP, or a deletion."""
    inline: bytes | None
    """The file itself, if the notice carries it intact."""
    is_deletion: bool
    method: str
    checksum: str

    def check(self, content: bytes) -> None:
        if self.method and not _matches(content, self.method, self.checksum):
            raise Unreadable(f"it fails the {self.method} integrity check of its notice")


def _matches(content: bytes, method: str, checksum: str) -> bool:
    found = hashlib.new(method.replace("-", "_"), content).digest()
    encoded = base64.b64encode(found).decode().rstrip("=")
    return checksum.rstrip("=") == encoded or checksum.lower() == found.hex()


def read_notice(payload: bytes) -> Notice:
    """Raises Unreadable."""
    if len(payload) > MAX_NOTICE_BYTES:
        raise Unreadable(f"too large for a WIS2 notice: the limit is {MAX_NOTICE_BYTES} bytes")
    try:
        document = json.loads(payload)
        return _notice(document["properties"], document["links"])
    except Unreadable:
        raise
    except (ValueError, RecursionError):
        raise Unreadable("not JSON, as a WIS2 notice is; plain CAP needs `type: mqtt`") from None
    except (KeyError, TypeError, AttributeError):
        raise Unreadable("not a WIS2 notice: its properties or links are missing or odd") from None


def _notice(properties: dict[str, Any], links: list[dict[str, Any]]) -> Notice:
    # Drafts of the standard wrote each relation as an address that ends in its name.
    related = [(link.get("rel", "").lower().rpartition("/")[2], link) for link in links]
    data = [link for relation, link in related if relation in ("canonical", "update")]
    is_deletion = any(relation in ("deletion", "deleted") for relation, _ in related)
    integrity = properties.get("integrity") or {"method": "", "value": ""}
    method, checksum = integrity["method"].strip().lower(), integrity["value"].strip()
    method = method.replace("sha-", "sha").replace("_", "-")
    if properties.get("integrity") and method not in _METHODS:
        raise Unreadable(f"the integrity method {quoted(method)} is not known")
    places = [
        link["href"].strip()
        for link in data
        if not is_deletion and any(k in (link.get("type") or "xml").lower() for k in _MAY_BE_CAP)
    ]
    inline = _inline(properties.get("content")) if places or not links else None
    if inline is not None and method and not _matches(inline, method, checksum):
        inline = None  # the link may still have it whole
    if not (data or is_deletion or inline):
        raise Unreadable("the notice has no canonical link, and no intact content")
    name, published, dated = str(properties.get("data_id", "")), properties.get("pubtime"), inf
    with suppress(Unreadable):
        dated = read_time(str(published)).timestamp()
    key = digest(json.dumps([name or places, checksum or published, is_deletion]).encode())
    return Notice(key, name, dated, places, inline, is_deletion, method, checksum)


def _inline(content: Any) -> bytes | None:
    with suppress(KeyError, TypeError, AttributeError, ValueError, SourceError):
        encoding, value = content["encoding"].lower(), content["value"]
        if encoding in ("base64", "gzip"):
            data = base64.b64decode(value)
            return inflate(data, MAX_BYTES) if encoding == "gzip" else data
        return str(value).encode()
    return None
