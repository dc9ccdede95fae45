"""The alert that an index entry describes in its own `cap:` fields.

A summary has no references and often no sender, so it is for `explain`, and is never acted on.
"""

from copy import deepcopy
from dataclasses import replace

from lxml import etree

from gateway.alerts.cap import read_alert
from gateway.alerts.model import Alert, Unreadable
from gateway.alerts.xml import Element, local_name, text_of

_CAP = "{urn:oasis:names:tc:emergency:cap:1.2}"
_NOTE = "read from an index entry's summary; the alert that it links to may say more"


def summary_of(listing: Element) -> Alert | None:
    """None when the entry has no `cap:` fields, or too few."""
    cap: dict[str, list[Element]] = {}
    plain: dict[str, str] = {}
    for child in listing:
        if ":emergency:cap:" in str(child.tag):
            cap.setdefault(local_name(child).lower(), []).append(child)
        elif local_name(child) == "author" and len(child):
            plain["author"] = text_of(child[0])
        elif name := local_name(child).lower():
            plain[name] = text_of(child)
    if "event" not in cap:
        return None
    given = plain | {name: text for name, found in cap.items() if (text := text_of(found[0]))}

    def put(parent: Element, name: str, *others: str, default: str = "") -> None:
        text = next((given[key] for key in (name.lower(), *others) if given.get(key)), default)
        if text:
            etree.SubElement(parent, _CAP + name).text = text

    alert = etree.Element(_CAP + "alert")
    put(alert, "identifier", "id", "guid", "link")
    put(alert, "sender", "author", default="unknown")
    put(alert, "sent", "updated", "published", "pubdate", "effective")
    put(alert, "status", default="Actual")
    put(alert, "msgType", "message_type", default="Alert")
    put(alert, "scope", default="Public")
    info = etree.SubElement(alert, _CAP + "info")
    for name in ("category", "event", "urgency", "severity", "certainty"):
        if name in cap:
            put(info, name)
    for name in ("effective", "onset", "expires"):
        put(info, name)
    put(info, "headline", "title")
    put(info, "description", "summary")
    _copy_pairs(cap.get("parameter", []), info, "parameter")
    area = etree.SubElement(info, _CAP + "area")
    put(area, "areaDesc")
    for name in ("polygon", "circle"):
        area.extend(deepcopy(shape) for shape in cap.get(name, []) if text_of(shape))
    _copy_pairs(cap.get("geocode", []), area, "geocode")
    try:
        return replace(read_alert(alert), defects=(_NOTE,))
    except Unreadable:
        return None


def _copy_pairs(lists: list[Element], parent: Element, tag: str) -> None:
    """An index packs several schemes into one element, and several codes into one value."""
    for packed in lists:
        scheme = ""
        for child in packed:
            if local_name(child) == "valueName":
                scheme = text_of(child)
            elif local_name(child) == "value":
                text = text_of(child)
                for value in text.split() if tag == "geocode" else text.splitlines():
                    pair = etree.SubElement(parent, _CAP + tag)
                    etree.SubElement(pair, _CAP + "valueName").text = scheme
                    etree.SubElement(pair, _CAP + "value").text = value
