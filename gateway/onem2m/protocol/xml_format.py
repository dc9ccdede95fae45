"""The XML serialisation of TS-0004."""

import json
import re
from typing import Any

from lxml import etree

from gateway.alerts.xml import Element, local_name, parse_xml
from gateway.onem2m.protocol.primitives import Json
from gateway.onem2m.protocol.values import Text

_BASE = "http://www.onem2m.org/xml/protocols"
_NAMESPACES = {
    "m2m": _BASE,
    "psd": f"{_BASE}/publicsafetydomain",
    "cod": f"{_BASE}/commondomain",
    "hod": f"{_BASE}/homedomain",
    "cid": f"{_BASE}/citydomain",
}
_PREFIXES = {namespace: prefix for prefix, namespace in _NAMESPACES.items()}
_NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"
_NAME = re.compile(r"(?:(\w+):)?([A-Za-z_][A-Za-z0-9_.-]*)")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def read_xml(data: bytes) -> Json:
    root = parse_xml(data)
    return {_name(root): _value(root)}


def _name(element: Element) -> str:
    prefix = _PREFIXES.get(etree.QName(element).namespace or "") or element.prefix
    name, parent = local_name(element), element.getparent()
    # A default namespace also covers attributes, which belong in none.
    inherited = parent is not None and not element.prefix and parent.nsmap == element.nsmap
    return f"{prefix}:{name}" if prefix and not inherited else name


def _value(element: Element) -> Any:
    if element.get(_NIL) in ("true", "1"):
        return None
    children = [child for child in element if local_name(child)]
    found: dict[str, list[Any]] = {
        name: [Text(text)] for name, text in element.items() if name in ("rn", "nm", "typ")
    }
    if not children and not found:
        return Text("".join(element.itertext()))
    for child in children:
        found.setdefault(_name(child), []).append(_value(child))
    return {name: items[0] if len(items) == 1 else items for name, items in found.items()}


def write_xml(document: Json) -> bytes:
    ((name, value),) = document.items()
    root = etree.Element(_tag(name), nsmap=_NAMESPACES)
    _fill(root, value)
    etree.cleanup_namespaces(root)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True)


def _tag(name: str) -> str:
    parts = _NAME.fullmatch(name)
    if parts is None:
        return "_" + re.sub(r"[^A-Za-z0-9]", "_", name)
    return f"{{{_NAMESPACES[parts[1]]}}}{parts[2]}" if parts[1] in _NAMESPACES else parts[2]


def _fill(element: Element, value: Any) -> None:
    if value is None:
        element.set(_NIL, "true")
    elif not isinstance(value, dict):
        element.text = _text(value)
    elif value.keys() == {"nm", "typ", "val"}:  # a reference to a child
        element.attrib.update({"nm": _text(value["nm"]), "typ": _text(value["typ"])})
        element.text = _text(value["val"])
    else:
        for name, item in value.items():
            if name == "rn":
                element.set(name, _text(item))
                continue
            for each in item if _repeats(item) else [item]:
                _fill(etree.SubElement(element, _tag(name)), each)


def _repeats(value: Any) -> bool:
    """A list that cannot be written as words."""
    return isinstance(value, list) and any(
        isinstance(item, dict) or len(_text(item).split()) != 1 for item in value
    )


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    return _NOT_XML.sub("\ufffd", value if isinstance(value, str) else json.dumps(value))
