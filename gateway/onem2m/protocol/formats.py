"""JSON, CBOR and XML. All three are read into the shape that JSON has."""

import json
from enum import StrEnum
from typing import Any

from gateway.alerts.model import quoted
from gateway.onem2m.protocol.primitives import Json, bad
from gateway.parsing import parsed

_DEEPEST = 32


class Format(StrEnum):
    JSON = "json"
    CBOR = "cbor"
    XML = "xml"

    @property
    def media_type(self) -> str:
        return f"application/{self}"

    @classmethod
    def named(cls, media_type: str) -> "Format | None":
        """From `application/json`, `application/vnd.onem2m-res+json` or `json`."""
        name = media_type.partition(";")[0].strip().lower().replace("+", "/").rpartition("/")[2]
        return next((each for each in cls if each == name), None)


def encode(document: Json, form: Format, root: str | None = None) -> bytes:
    """`root` names the element of a whole primitive, which only XML has."""
    if form is Format.JSON:
        return json.dumps(document, separators=(",", ":")).encode()
    if form is Format.CBOR:
        import cbor2

        return cbor2.dumps(document)
    from gateway.onem2m.protocol.xml_format import write_xml

    return write_xml({root: document} if root else document)


async def decoded(data: bytes, form: Format) -> Json:
    return await parsed(decode, data, form)


def decode(data: bytes, form: Format) -> Json:
    """Raises Failure."""
    try:
        document = _parse(data, form)
        _check(document, _DEEPEST)
    except (ValueError, RecursionError) as error:
        raise bad(f"the content is not valid {form.name}: {str(error)[:200]}") from None
    if not isinstance(document, dict):
        raise bad(f"the content must be a {form.name} object")
    return document


def _parse(data: bytes, form: Format) -> Any:
    if form is Format.JSON:
        return json.loads(data)
    if form is Format.XML:
        from gateway.onem2m.protocol.xml_format import read_xml

        return read_xml(data)
    import cbor2

    def refuse(*_: Any) -> None:
        raise ValueError("shared values are not accepted")  # a few bytes could stand for millions

    try:
        return cbor2.loads(data, semantic_decoders={25: refuse, 29: refuse})
    except cbor2.CBORError as error:
        raise ValueError(error) from None


def _check(value: Any, depth: int) -> None:
    """Whatever is taken in must be fit to store, and to send in any format."""
    if depth < 0:
        raise ValueError(f"it is nested more than {_DEEPEST} deep")
    if isinstance(value, dict):
        for key, item in value.items():
            if not isinstance(key, str):
                raise ValueError("a name is not text")
            key.encode()
            _check(item, depth - 1)
    elif isinstance(value, list):
        for item in value:
            _check(item, depth - 1)
    elif isinstance(value, str):
        value.encode()
    elif value is not None and not (isinstance(value, int | float) and abs(value) < 1e300):
        raise ValueError(f"{quoted(str(value))} is no oneM2M value")
