"""A lenient reader of CAP 1.0, 1.1 and 1.2.

Real warnings fail the schema, so whatever has one reading is accepted and listed in
`Alert.defects`. What decides whether and when to act is never guessed: it is refused.
"""

import math
import re

from gateway.alerts.fields import Fields, Layout
from gateway.alerts.model import (
    Alert,
    Area,
    Certainty,
    Info,
    MsgType,
    Resource,
    Scope,
    Severity,
    Status,
    Unreadable,
    Urgency,
    quoted,
)
from gateway.alerts.references import read_references
from gateway.alerts.shapes import ShapeReader
from gateway.alerts.xml import Element, local_name, parse_xml

MAX_INFOS = 1000
MAX_AREAS = 50_000
MAX_GEOCODE_TEXT = 1_000_000
"""Characters in all geocodes, some of which are lists."""
MAX_NAME_LENGTH = 1024
"""Of a sender or an identifier, which are stored and shown."""
_MAX_DEFECTS = 50

_VERSIONS = {
    "http://www.incident.com/cap/1.0": "1.0",
    "urn:oasis:names:tc:emergency:cap:1.1": "1.1",
    "urn:oasis:names:tc:emergency:cap:1.2": "1.2",
}
_ALERT = Layout(
    "alert",
    "identifier sender sent status msgType password source scope restriction addresses code note "
    "references incidents info Signature",
)
_INFO = Layout(
    "info",
    "language category event responseType urgency severity certainty audience eventCode effective "
    "onset expires senderName headline description instruction web contact parameter resource area",
)
_RESOURCE = Layout("resource", "resourceDesc mimeType size uri derefUri digest")
_AREA = Layout("area", "areaDesc Point polygon circle geocode altitude ceiling")

_STATUSES = {status.value: status for status in Status}
_MSG_TYPES = {kind.value: kind for kind in MsgType}
_SCOPES = {scope.value: scope for scope in Scope}
_SEVERITIES = {level.name.title(): level for level in Severity}
_URGENCIES = {level.name.title(): level for level in Urgency}
_CERTAINTIES = {level.name.title(): level for level in Certainty} | {
    "Very Likely": Certainty.LIKELY  # CAP 1.0; later versions say to read it so
}
_CATEGORIES = (
    *("Geo", "Met", "Safety", "Security", "Rescue", "Fire"),
    *("Health", "Env", "Transport", "Infra", "CBRNE", "Other"),
)
_RESPONSES = (
    *("Shelter", "Evacuate", "Prepare", "Execute", "Avoid"),
    *("Monitor", "Assess", "AllClear", "None"),
)
_HOLE = "EXCLUDE_POLYGON"
_LIST_ITEM = re.compile(r'"([^"]*)"|(\S+)')


def read_cap(data: bytes, charset: str = "") -> Alert:
    """Raises `Unreadable` with the cause."""
    defects: list[str] = []
    return read_alert(parse_xml(data, defects=defects, charset=charset), defects)


def read_alert(element: Element, defects: list[str] | None = None) -> Alert:
    """From an `alert` element, which may sit in a feed. `defects` are those found in parsing."""
    if local_name(element).lower() != "alert":
        raise Unreadable(f"not a CAP alert: the element is {quoted(local_name(element))}")
    defects = list(defects or ())
    version = _version(element, defects)
    fields = Fields(element, _ALERT, defects)
    identifier, sender = _name(fields, "identifier", defects), _name(fields, "sender", defects)
    sent = fields.time("sent")
    if sent is None:
        raise fields.refusal("sent", "is missing or empty in <alert>")
    msg_type = fields.choice("msgType", _MSG_TYPES)
    references = read_references(fields.text("references", " "), sender, version, defects)
    if msg_type in (MsgType.UPDATE, MsgType.CANCEL) and not references:
        defects.append(f"this {msg_type} has no <references>")
    if any(r.identifier == identifier and r.sender == sender for r in references):
        defects.append("<references> names the message itself")
    restriction, addresses = fields.text("restriction"), _items(fields.text("addresses", " "))
    _check_counts(fields)
    shapes = ShapeReader(defects)
    infos = tuple(_info(info, shapes, defects) for info in fields.elements("info"))
    _check_geocodes(infos)
    if any(info.expires and info.expires <= sent for info in infos):
        defects.append("<expires> is not after <sent>")
    return Alert(
        sender=sender,
        identifier=identifier,
        sent=sent,
        status=fields.choice("status", _STATUSES),
        msg_type=msg_type,
        scope=_scope(fields, bool(restriction or addresses), defects),
        source=fields.text("source"),
        restriction=restriction,
        addresses=addresses,
        codes=tuple(fields.texts("code")),
        note=fields.text("note"),
        references=references,
        incidents=_items(fields.text("incidents", " ")),
        infos=infos,
        version=version,
        signed=bool(fields.elements("Signature")),
        defects=_summary(defects),
    )


def _version(element: Element, defects: list[str]) -> str:
    namespace = str(element.tag).rpartition("}")[0].lstrip("{")
    if version := _VERSIONS.get(namespace.lower().rstrip("/ ")):
        return version
    defects.append(f"the namespace {quoted(namespace)} is not CAP's; read as CAP 1.2")
    return "1.2"


def _name(fields: Fields, name: str, defects: list[str]) -> str:
    text = fields.value(name, required=True)
    if len(text) > MAX_NAME_LENGTH:
        raise fields.refusal(name, f"is too long: the limit is {MAX_NAME_LENGTH} characters")
    if " " in text or "," in text:
        defects.append(f"<{name}> has a space or a comma")
    return text


def _scope(fields: Fields, has_audience: bool, defects: list[str]) -> Scope:
    if has_audience or fields.value("scope"):
        return fields.choice("scope", _SCOPES)
    defects.append("<scope> is missing; read as Public")
    return Scope.PUBLIC


def _items(text: str) -> tuple[str, ...]:
    """Separated by white space; an item with spaces in it is quoted."""
    return tuple(inside or bare for inside, bare in _LIST_ITEM.findall(text) if inside or bare)


def _check_counts(fields: Fields) -> None:
    infos = fields.elements("info")
    if len(infos) > MAX_INFOS:
        raise Unreadable(f"too many <info> blocks: the limit is {MAX_INFOS}")
    if sum(map(len, infos)) > MAX_AREAS:
        raise Unreadable(f"too many areas, codes and parameters: the limit is {MAX_AREAS}")


def _check_geocodes(infos: tuple[Info, ...]) -> None:
    codes = (code for info in infos for area in info.areas for code in area.geocodes)
    if sum(len(value) for name, value in codes if name.upper() != _HOLE) > MAX_GEOCODE_TEXT:
        raise Unreadable(f"too many characters of geocodes: the limit is {MAX_GEOCODE_TEXT}")


def _summary(defects: list[str]) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(defects))
    if len(distinct) <= _MAX_DEFECTS:
        return distinct
    return (*distinct[:_MAX_DEFECTS], f"and {len(distinct) - _MAX_DEFECTS} more")


def _info(element: Element, shapes: ShapeReader, defects: list[str]) -> Info:
    fields = Fields(element, _INFO, defects)
    try:
        onset = fields.time("onset")
    except Unreadable as error:  # a warning acts from `effective`, so this can go
        defects.append(str(error))
        onset = None
    if not fields.elements("event"):
        defects.append("<event> is missing")
    return Info(
        language=fields.text("language", " "),
        categories=fields.words("category", _CATEGORIES),
        event=fields.text("event"),
        responses=fields.words("responseType", _RESPONSES),
        urgency=fields.choice("urgency", _URGENCIES, Urgency.UNKNOWN),
        severity=fields.choice("severity", _SEVERITIES, Severity.UNKNOWN),
        certainty=fields.choice("certainty", _CERTAINTIES, Certainty.UNKNOWN),
        audience=fields.text("audience"),
        event_codes=fields.pairs("eventCode"),
        effective=fields.time("effective"),
        onset=onset,
        expires=fields.time("expires"),
        sender_name=fields.text("senderName"),
        headline=fields.text("headline"),
        description=fields.text("description"),
        instruction=fields.text("instruction"),
        web=fields.text("web"),
        contact=fields.text("contact"),
        parameters=fields.pairs("parameter"),
        resources=tuple(_resource(part, defects) for part in fields.elements("resource")),
        areas=tuple(_area(part, shapes, defects) for part in fields.elements("area")),
    )


def _resource(element: Element, defects: list[str]) -> Resource:
    fields = Fields(element, _RESOURCE, defects)
    size = _number(fields, "size", defects)
    return Resource(
        description=fields.text("resourceDesc"),
        mime_type=fields.text("mimeType"),
        size=None if size is None else int(size),
        uri=fields.text("uri"),
        deref_uri=fields.text("derefUri"),
        digest=fields.text("digest"),
    )


def _area(element: Element, shapes: ShapeReader, defects: list[str]) -> Area:
    fields = Fields(element, _AREA, defects)
    geocodes = fields.pairs("geocode")
    polygons = [shapes.polygon(text) for text in fields.texts("polygon")]
    circles = [shapes.circle(text) for text in fields.texts("circle")]
    circles += filter(None, map(shapes.marker, fields.texts("Point")))
    # A hole that cannot be read only makes the area larger, so it is not counted as unusable.
    holes = [shapes.polygon(text) for name, text in geocodes if text and name.upper() == _HOLE]
    altitude, ceiling = _number(fields, "altitude", defects), _number(fields, "ceiling", defects)
    if altitude is not None and ceiling is not None and altitude > ceiling:
        defects.append("<altitude> is above <ceiling>")
    return Area(
        description=fields.text("areaDesc"),
        polygons=tuple(ring for rings in polygons for ring in rings),
        holes=tuple(ring for rings in holes for ring in rings),
        circles=tuple(circle for circle in circles if circle),
        geocodes=geocodes,
        altitude_ft=altitude,
        ceiling_ft=ceiling,
        unusable_shapes=polygons.count(()) + circles.count(None),
    )


def _number(fields: Fields, name: str, defects: list[str]) -> float | None:
    if not (text := fields.text(name)):
        return None
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isfinite(number):
        return number
    defects.append(f"<{name}> is {quoted(text)}, not a number")
    return None
