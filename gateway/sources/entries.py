"""Finding the alerts, and the links to alerts, in whatever a source sends. No network."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from hashlib import blake2b
from urllib.parse import urljoin

from lxml import etree

from gateway.alerts.encoding import decode
from gateway.alerts.model import Unreadable, quoted
from gateway.alerts.times import read_time
from gateway.alerts.xml import MAX_BYTES, Element, local_name, parse_xml, text_of
from gateway.sources.archives import is_archive, members

MAX_FEED_BYTES = 2 * MAX_BYTES

_INDEXES = ("feed", "rss", "rdf")
_WRAPPERS = ("alerts", "edxldistribution")
_CARRIERS = ("content", "description", "summary", "encoded", "contentdata")
_DATES = ("sent", "updated", "pubdate", "date", "published")
_NOT_THE_ALERT = ("hub", "license", "replies", "edit", "icon")
_ESCAPED_ALERT = re.compile(r"(?s)\ufeff?(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:[\w.-]+:)?alert\s")
_BASE64 = re.compile(r"(?:PD94|PGFs|PGNh|77u/)[A-Za-z0-9+/=\s]+")  # <?x, <al, <ca or a BOM
_PART = re.compile(r"<((?:[\w.-]+:)?(?:entry|item|contentObject|alert))[\s>]")


@dataclass(frozen=True, slots=True)
class Entry:
    """An alert that is present, a link to one, or a fault. Nothing has been read as CAP yet."""

    key: str
    """A digest of its content: the same wherever it stands, and new for each revision."""
    label: str = ""
    """Where it is, for an error."""
    element: Element | None = None
    link: str | None = None
    error: str | None = None
    listing: Element | None = None
    """The index entry that holds `link`."""
    updated: datetime | None = None
    defects: tuple[str, ...] = ()


def digest(content: bytes) -> str:
    return blake2b(content, digest_size=10).hexdigest()


def open_envelope(data: bytes, max_bytes: int = MAX_FEED_BYTES) -> tuple[bool, Iterator[Entry]]:
    """Whether it is a feed, and its entries. This and the iterator both raise `Unreadable`."""
    if is_archive(data):
        return True, _archived(data, max_bytes)
    defects: list[str] = []
    try:
        root = parse_xml(data, max_bytes=max_bytes, defects=defects)
    except Unreadable as error:
        if "well-formed" in str(error) and (salvaged := _salvaged(data, max_bytes)):
            return True, salvaged
        raise
    if _name(root) == "alert":
        if len(data) > MAX_BYTES:
            raise Unreadable(f"too large: the limit for one alert is {MAX_BYTES >> 20} MiB")
        return False, iter([Entry(digest(data), element=root, defects=tuple(defects))])
    return True, _listed(_feed(root))


def _name(element: Element) -> str:
    return local_name(element).lower()


def _feed(root: Element) -> Element:
    """An empty list must be told from an error document, so the root has to be a known one."""
    name = _name(root)
    if name in (*_INDEXES, *_WRAPPERS, "entry") or "ipaws.services/feed" in str(root.tag):
        return root
    if any(_is_alert(element) for element in root.iter()):
        return root
    raise Unreadable(f"neither a CAP alert nor a feed: the document is {quoted(local_name(root))}")


def _is_alert(element: Element) -> bool:
    return _name(element) == "alert" and (len(element) > 0 or ":cap:" in str(element.tag))


def _listed(root: Element) -> Iterator[Entry]:
    own = {_href(link) for link in root if _name(link) in ("link", "id")} - {""}
    for number, part in enumerate(_parts(root), 1):
        label = f"entry {number}"
        if found := list(_carried(part, label)):
            yield from found
        elif _name(part) != "contentobject":  # EDXL-DE also carries maps and pictures
            entry = _linked(part, label)
            if entry.link not in own:  # "no active warnings" is an entry that links to its feed
                yield entry


def _parts(element: Element) -> Iterator[Element]:
    if _name(element) in ("entry", "item", "contentobject") or _is_alert(element):
        yield element
    else:
        for child in element:
            yield from _parts(child)


def _key(element: Element) -> str:
    return digest(etree.tostring(element, with_tail=False))


def _carried(element: Element, label: str) -> Iterator[Entry]:
    """The alerts inside an entry: as elements, as escaped text, or in base64."""
    if _is_alert(element):
        yield Entry(_key(element), label, element)
    elif len(element):
        for child in element:
            if len(child) or _name(child) in (*_CARRIERS, "alert"):
                yield from _carried(child, label)
    elif _name(element) in _CARRIERS:
        text = text_of(element)
        if _ESCAPED_ALERT.match(text):
            # The declaration names the encoding that the text had before it was escaped.
            yield from _document(re.sub(r"^\ufeff?<\?xml\s.*?\?>", "", text).encode(), label)
        elif _BASE64.fullmatch(text):
            with suppress(ValueError):
                yield from _document(base64.b64decode(text), label)


def _document(data: bytes, label: str) -> Iterator[Entry]:
    defects: list[str] = []
    try:
        root = parse_xml(data, defects=defects)
        if _name(root) == "alert":
            yield Entry(digest(data), label, root, defects=tuple(defects))
        else:
            yield from (replace(e, label=f"{label}, {e.label}") for e in _listed(_feed(root)))
    except Unreadable as error:
        yield Entry(digest(data), label, error=str(error))


def _archived(data: bytes, max_bytes: int) -> Iterator[Entry]:
    for name, content in members(data, max_bytes):
        if isinstance(content, bytes):
            yield from _document(content, name)
        else:
            yield Entry(digest(f"{name} {content}".encode()), name, error=str(content))


def _linked(listing: Element, label: str) -> Entry:
    ranked = [(_rank(child), _href(child)) for child in listing]
    rank, link = max((r for r in ranked if r[1]), key=lambda r: r[0], default=(0, ""))
    if not rank:
        return Entry(_key(listing), label, error="it has neither an alert nor a link to one")
    try:
        link = urljoin(listing.base or "", link)
    except ValueError:
        return Entry(_key(listing), label, error="its link is not an address")
    return Entry(_key(listing), label, link=link, listing=listing, updated=_updated(listing))


def _href(element: Element) -> str:
    if _name(element) not in ("link", "enclosure", "content", "guid", "id"):
        return ""
    given = element.get("href") or element.get("url") or element.get("src")
    return (given or ("" if _name(element) == "content" else element.text) or "").strip()


def _rank(element: Element) -> int:
    """How likely it is to lead to the CAP document; 0 if it does not."""
    href = _href(element).lower()
    if not href or element.get("rel") in _NOT_THE_ALERT:
        return 0
    kind = (element.get("type") or "").lower()
    looks_like_cap = href.partition("?")[0].endswith((".xml", ".cap"))
    if _name(element) in ("guid", "id"):
        if not href.startswith(("http://", "https://")):
            return 0
        return 4 if looks_like_cap else int(element.get("isPermaLink") != "false")
    if "cap+xml" in kind or "common-alerting-protocol" in kind:
        return 7
    if kind.endswith("/xml"):
        return 6
    if looks_like_cap:
        return 5
    if kind:
        return 2 if "html" in kind else 0
    return 3 if element.get("rel", "alternate") == "alternate" else 2


def _updated(listing: Element) -> datetime | None:
    dates = {_name(child): child.text or "" for child in listing}
    for name in _DATES:
        if name in dates:
            with suppress(Unreadable):
                return read_time(dates[name])
    return None


def _salvaged(data: bytes, max_bytes: int) -> Iterator[Entry] | None:
    """A whole feed with an ill-formed entry, read an entry at a time. None for anything else."""
    text = re.sub(r"^\s*<\?xml\s.*?\?>", "", decode(data, []))
    if not (first := _PART.search(text)):
        return None
    closing = f"</{first[1]}>"
    head, (body, _, tail) = text[: first.start()], text[first.start() :].rpartition(closing)
    try:
        _feed(parse_xml((head + tail).encode(), max_bytes=max_bytes))
    except Unreadable:
        return None
    pieces = re.split(rf"(?=<{re.escape(first[1])}[\s>])", body + closing)[1:]
    if len(pieces) * len(head + tail) > max_bytes:
        return None
    return (
        replace(entry, label=f"entry {number}")
        for number, piece in enumerate(pieces, 1)
        for entry in _document((head + piece + tail).encode(), "")
    )
