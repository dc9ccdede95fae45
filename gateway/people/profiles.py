"""Reading the Common User Alerting Profile. Its pass codes and other clearances are not read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gateway.alerts.model import Unreadable
from gateway.alerts.text import plain
from gateway.alerts.xml import Element, local_name, parse_xml, text_of

_ROOTS = ("userprofile", "subscriber")
_TITLES = re.compile(r"^(?:(?:dr|mr|mrs|ms|mx|prof)\.?\s+)+", re.IGNORECASE)


@dataclass(frozen=True)
class Identity:
    id: str
    name: str

    @property
    def key(self) -> str:
        """A name for `people:`. Each provider has its own id for a person, so the name leads."""
        words = re.findall(r"\w+", _TITLES.sub("", self.name or self.id).casefold())
        return "-".join(words)[:64] or "person"


@dataclass
class Profile:
    identity: Identity
    roles: list[str] = field(default_factory=list)
    subjects: list[str] = field(default_factory=list)
    contacts: list[tuple[str, str]] = field(default_factory=list)
    """The type and the address of each."""
    stand_ins: list[Identity] = field(default_factory=list)


def read_profiles(data: bytes) -> list[Profile]:
    """One profile, or several inside any root element. Raises Unreadable."""
    root = parse_xml(data)
    found = [_profile(element) for element in root.iter() if _name(element) in _ROOTS]
    if not found:
        raise Unreadable(f"<{local_name(root)}> holds no <userProfile> or <subscriber>")
    return found


def _profile(root: Element) -> Profile:
    profile = Profile(_identity(root))
    # What stands under an approved contact is what that contact may be told, not an interest.
    for content in _children(root, "informationcontent"):
        for element in content.iter():
            if _name(element) == "subjectlabel":
                profile.subjects.append(plain(text_of(element)))
            elif _name(element) in ("contextroll", "contextrole", "roll", "role"):
                profile.roles.append(plain(text_of(element)) or _attribute(element, "value"))
    for holder in (root, *_children(root, "contactinformation")):
        for detail in _children(holder, "contactdetail"):
            profile.contacts.append((_attribute(detail, "contacttype"), plain(text_of(detail))))
    profile.stand_ins = [_identity(element) for element in _children(root, "approvedcontact")]
    return profile


def _identity(element: Element) -> Identity:
    identity = Identity(_attribute(element, "id"), _attribute(element, "name"))
    if not (identity.id or identity.name):
        raise Unreadable(f"line {element.sourceline}: <{local_name(element)}> has no name or id")
    return identity


def _name(element: Element) -> str:
    return local_name(element).lower()


def _children(element: Element, name: str) -> Iterator[Element]:
    return (child for child in element if _name(child) == name)


def _attribute(element: Element, name: str) -> str:
    return next((plain(v) for k, v in element.items() if k.rpartition("}")[2].lower() == name), "")
