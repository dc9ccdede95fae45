"""The demo's CAP messages."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

from lxml import etree

from gateway.alerts.cap import read_cap
from gateway.alerts.model import Alert, Unreadable
from gateway.alerts.times import read_time
from gateway.alerts.xml import local_name, parse_xml

LATITUDE, LONGITUDE = 35.6812, 139.7671
SITE = {"name": "Demo house", "latitude": LATITUDE, "longitude": LONGITUDE}
SENDER = "demo@example.org"

_CAP = "urn:oasis:names:tc:emergency:cap:1.2"
_OUTLINE = ((0.10, -0.08), (0.13, 0.06), (0.02, 0.17), (-0.09, 0.10), (-0.07, -0.11), (0.10, -0.08))
_POLYGON = " ".join(f"{LATITUDE + north:.4f},{LONGITUDE + east:.4f}" for north, east in _OUTLINE)


def _stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds")


def _add(parent: etree._Element, name: str, text: str | None = None) -> etree._Element:
    child = etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name))
    child.text = text
    return child


def _cover_site(info: etree._Element) -> None:
    area = _add(info, "area")
    _add(area, "areaDesc", "The district around the demo house")
    _add(area, "polygon", _POLYGON)


def compose(
    info: Mapping[str, str] | None,
    *,
    sender: str = SENDER,
    msg_type: str = "Alert",
    references: Sequence[Alert] = (),
    **header: str,
) -> bytes:
    """A message sent now. `info` holds the elements of one block, which covers the site."""
    now = datetime.now(UTC)
    root = etree.Element(etree.QName(_CAP, "alert"), nsmap={None: _CAP})
    elements = {"identifier": f"demo-{secrets.token_hex(4)}", "sender": sender, "sent": _stamp(now)}
    elements |= {"status": "Actual", "msgType": msg_type, "scope": "Public", **header}
    if references:
        triples = (f"{a.sender},{a.identifier},{_stamp(a.sent)}" for a in references)
        elements["references"] = " ".join(triples)
    for name, text in elements.items():
        _add(root, name, text)
    if info is not None:
        block = _add(root, "info")
        usual = {"language": "en", "category": "Safety", "event": "", "urgency": "Immediate"}
        usual |= {"severity": "Severe", "certainty": "Observed"}
        usual["expires"] = _stamp(now + timedelta(minutes=30))
        for name, text in (usual | dict(info)).items():
            _add(block, name, text)
        _cover_site(block)
    return etree.tostring(root, encoding="utf-8", xml_declaration=True)


def cancellation(alert: Alert) -> bytes:
    return compose(None, sender=alert.sender, msg_type="Cancel", references=[alert])


def earthquake() -> bytes:
    return compose(
        {
            "category": "Geo",
            "event": "Earthquake",
            "severity": "Extreme",
            "headline": "Strong earthquake: severe shaking expected",
            "instruction": "Drop, cover and hold on. Stay away from windows.",
        }
    )


def moved_here(message: bytes) -> bytes:
    """A user's message as if it took effect now, over the demo's site. Raises Unreadable."""
    alert, root, now = read_cap(message), parse_xml(message), datetime.now(UTC)
    start = max(
        alert.sent, min((i.effective or alert.sent for i in alert.infos), default=alert.sent)
    )
    for element in list(root.iter(etree.Element)):
        name, parent = local_name(element).lower(), element.getparent()
        if name == "sent":
            element.text = _stamp(now)
        elif name in ("effective", "onset", "expires"):
            try:
                element.text = _stamp(read_time(element.text or "") + (now - start))
            except (Unreadable, OverflowError):
                element.text = None
        elif name in ("area", "signature") and parent is not None:
            parent.remove(element)
    for info in list(root.iter(etree.Element)):
        if local_name(info).lower() == "info":
            _cover_site(info)
    return etree.tostring(root, encoding="utf-8", xml_declaration=True)
