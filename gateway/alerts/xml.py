"""The one XML parser: any encoding, no DTD, no entities, no network, bounded in every direction."""

import re

from lxml import etree

from gateway.alerts.encoding import decode
from gateway.alerts.model import Unreadable

Element = etree._Element

MAX_BYTES = 8 * 1024 * 1024
MAX_DEPTH = 64
MAX_ELEMENTS = 250_000
"""For each `MAX_BYTES` allowed. A tree of empty elements takes thirty times their size."""

_DECLARATION = re.compile(r"[\ufeff\s]*+(?:<\?xml\s[^>]{0,200}\?>)?", re.IGNORECASE)
_PROLOG = re.compile(r"(?:\s++|<!--.*?-->|<\?.*?\?>)*+", re.DOTALL)
_HTML = re.compile(r"<(?:!doctype\s+)?html\b", re.IGNORECASE)
_TOO_DEEP = etree.XPath("/*" * (MAX_DEPTH + 1))
_NESTING = f"elements are nested more than {MAX_DEPTH} deep"
_MAX_REPAIRS = 10_000
# Verbatim sections are matched only to be passed over.
_SLIP = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)|[\x01-\x08\x0b\x0c\x0e-\x1f]"
    r"|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)(?:\w{1,32};)?",
    re.DOTALL,
)


def parse_xml(
    data: bytes, *, max_bytes: int = MAX_BYTES, defects: list[str] | None = None, charset: str = ""
) -> Element:
    """The root element, with white space and comments intact, as a signature needs them.

    What was wrong and was tolerated is appended to `defects`.
    """
    if len(data) > max_bytes:
        limit = f"{max_bytes >> 20} MiB" if max_bytes % 2**20 == 0 else f"{max_bytes} bytes"
        raise Unreadable(f"too large: {len(data)} bytes, and the limit is {limit}")
    defects = [] if defects is None else defects
    text = _without_declaration(decode(data, defects, charset)).rstrip("\0\x1a")
    _check_prolog(text)
    most = MAX_ELEMENTS * max(1, max_bytes // MAX_BYTES)
    if len(text) > most and text.count("<") - text.count("</") > most:
        raise Unreadable(f"too many elements: the limit is {most}")
    if len(text) > most and text.count('="') + text.count("='") > most:
        raise Unreadable(f"too many attributes: the limit is {most}")
    try:
        root = _parse(text)
    except etree.XMLSyntaxError as error:
        root = _parse_repaired(text, error)
        defects.append(f"line {error.lineno}: unescaped '&', HTML entity or control character")
    if deep := _TOO_DEEP(root):
        raise Unreadable(f"line {deep[0].sourceline}: {_NESTING}")
    return root


def local_name(element: Element) -> str:
    """The name without namespace or prefix; empty for a comment or processing instruction."""
    tag = element.tag
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def text_of(element: Element) -> str:
    """All the text inside, stripped. A comment in the middle of a value hides none of it."""
    if len(element):
        return etree.tostring(element, method="text", encoding="unicode", with_tail=False).strip()
    return (element.text or "").strip()


def _without_declaration(text: str) -> str:
    """It names an encoding that no longer applies. Line numbers stay as they were."""
    start = _DECLARATION.match(text)
    end = start.end() if start else 0
    return "\n" * text.count("\n", 0, end) + text[end:]


def _check_prolog(text: str) -> None:
    prolog = _PROLOG.match(text)
    start = prolog.end() if prolog else 0
    opening = text[start : start + 40]
    if not opening:
        raise Unreadable("the document is empty")
    if _HTML.match(opening):
        raise Unreadable("an HTML page, not XML (no DOCTYPE or DTD is accepted)")
    if opening.startswith("<!") and not opening.startswith("<!--"):
        line = text.count("\n", 0, start) + 1
        raise Unreadable(f"line {line}: a DTD (DOCTYPE) or entity declaration is not accepted")
    if opening[0] in "{[":
        raise Unreadable("JSON, not XML")
    if opening[0] != "<":
        line = text.count("\n", 0, start) + 1
        raise Unreadable(f"line {line}: not XML; it does not begin with '<'")


def _parse(text: str) -> Element:
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, load_dtd=False, no_network=True, collect_ids=False
    )
    return etree.fromstring(text.encode("utf-8", "replace"), parser)


def _parse_repaired(text: str, error: etree.XMLSyntaxError) -> Element:
    """Mends only slips with one reading. The parser's own recovery would guess at structure."""
    if "depth" in error.msg:
        raise Unreadable(f"line {error.lineno}: {_NESTING}") from None
    repaired = _SLIP.sub(_mend, text, count=_MAX_REPAIRS)
    if repaired != text:
        try:
            return _parse(repaired)
        except etree.XMLSyntaxError as later:
            error = later
    cause = " ".join(re.sub(r", line \d+, column \d+$", "", error.msg).split())
    raise Unreadable(f"line {error.lineno}: not well-formed XML: {cause[:200]}") from None


def _mend(slip: re.Match[str]) -> str:
    from html.entities import html5  # large, and needed only here

    found = slip[0]
    if found == "&":
        return "&amp;"
    if found[0] == "&" and found[1:] in html5:
        return "".join(f"&#{ord(character)};" for character in html5[found[1:]])
    return found if found[0] in "<&" else " "
