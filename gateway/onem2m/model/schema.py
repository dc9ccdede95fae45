"""What a resource type is, and validation of a request's content against one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from gateway.alerts.model import quoted
from gateway.onem2m.protocol import values as v
from gateway.onem2m.protocol.primitives import Json, bad, unsupported


class Ty(IntEnum):
    ACP = 1
    AE = 2
    CONTAINER = 3
    INSTANCE = 4
    BASE = 5
    GROUP = 9
    NODE = 14
    REMOTE_CSE = 16
    SUBSCRIPTION = 23
    FLEX = 28


def _null(value: Any) -> None:
    if not (isinstance(value, v.Text) and not value):
        raise ValueError("is set by the CSE; send null to ask for it")


_COMMON: dict[str, v.Check] = {
    "rn": v.matching(r"[A-Za-z0-9][A-Za-z0-9._~-]{0,127}", "letters, digits and - . _ ~"),
    "et": v.timestamp,
    "lbl": v.strings,
    "acpi": v.list_of(v.string, 1),
    "cstn": v.string,
    "cr": _null,
}
_SET_BY_CSE = frozenset("ty ri pi ct lt st aei cni cbs cs cnm mtv nsi".split())  # noqa: SIM905
_LACKING = "at aa ast daci loc"


@dataclass(frozen=True, eq=False)
class ResourceType:
    """Lists of attribute names are written as one text, with spaces between the names."""

    tag: str
    ty: Ty
    attributes: Mapping[str, v.Check] = field(default_factory=dict)
    children: tuple[Ty, ...] = (Ty.SUBSCRIPTION,)
    required: str = ""
    """Needed to create one, and never removed."""
    fixed: str = ""
    """Never updated."""
    without: str = ""
    """Common attributes that it does not have."""
    lacking: str = ""
    """In the standard, and not supported."""
    cnd: str | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other short names that are accepted for an attribute."""

    def validate(self, content: Json | None, *, creating: bool) -> Json:
        """The attributes of a CREATE or an UPDATE, with None for a removal. Raises Failure."""
        tag, body = unwrap(content)
        if tag != self.tag:
            raise bad(f"the content is {quoted(tag)}, and must be {self.tag}")
        checked: Json = {}
        for written, value in body.items():
            name = self.aliases.get(written, written)
            value = self._attribute(name, written, value, creating)  # noqa: PLW2901
            if checked.setdefault(name, value) != value:
                raise bad(f"{name} is given twice, under two names and with two values")
        for name in self.required.split():
            if checked.get(name) is None and (creating or name in checked):
                raise bad(f"{self.tag} needs {name}")
        if self.cnd and checked.get("cnd", self.cnd) != self.cnd:
            raise bad(f"the cnd of {self.tag} is {self.cnd}")
        return checked

    def _attribute(self, name: str, written: str, value: Any, creating: bool) -> Any:
        check = self.attributes.get(name) or _COMMON.get(name)
        if check is None or name in self.without.split():
            if name in f"{_LACKING} {self.lacking}".split():
                raise unsupported(f"the attribute {name} of {self.tag}")
            if name in _SET_BY_CSE:
                raise bad(f"{name} is set by the CSE")
            raise bad(f"{self.tag} has no attribute {quoted(name)}")
        if not creating and (name in ("rn", "cr") or name in self.fixed.split()):
            raise bad(f"{name} cannot be changed")
        try:
            return None if value is None else check(value)
        except ValueError as error:
            raise bad(f"{written}: {error}") from None


def unwrap(content: Any) -> tuple[str, Json]:
    """The tag and the attributes of one representation. Raises Failure."""
    if isinstance(content, dict) and len(content) == 1:
        ((tag, body),) = content.items()
        if isinstance(body, v.Text) and not body.strip():
            return tag, {}
        if isinstance(body, dict):
            return tag, body
    raise bad('the content must be one resource, as in {"m2m:cnt": {...}}')
