"""From alerting profiles to entries under `people:`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from adapters.schema import word
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Hazard, Info
from gateway.people.profiles import Identity, Profile

_EMAIL = re.compile(r"[^\s@]+@[^\s@]+\.[^\s@]+")
_TEXTABLE = re.compile("cell|mobile|sms|text", re.IGNORECASE)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|_")


@dataclass(frozen=True)
class Routes:
    """Apprise URLs in which `{to}` stands for an address. A profile names no service."""

    email: str
    sms: str | None


@dataclass
class Imported:
    people: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What could not be carried over, and what to do about it."""


def convert(profiles: Sequence[Profile], routes: Routes, person: str | None = None) -> Imported:
    """Profiles with one name or one id are one person's; with `person`, they all are."""
    keys: dict[str, str] = {}
    grouped: dict[str, list[Profile]] = {}
    # Those with a name first, so that one with only an id can find its person.
    for profile in sorted(profiles, key=lambda profile: not profile.identity.name):
        key = person or _key(profile.identity, keys)
        keys.setdefault(profile.identity.id, key)
        grouped.setdefault(key, []).append(profile)
    imported, vocabulary = Imported(), Vocabulary()
    for key, own in grouped.items():
        notes: list[str] = []
        entry = {
            "name": max((profile.identity.name for profile in own), key=len),
            "roles": _distinct(str(word(role)) for profile in own for role in profile.roles),
            "interests": _interests(own, vocabulary, notes),
        }
        imported.people[key] = {name: value for name, value in entry.items() if value}
        imported.people[key]["contacts"] = _contacts(own, routes, notes)
        imported.notes += [f"{key}: {note}" for note in notes]
    for key, own in grouped.items():
        others = {_key(other, keys): other for profile in own for other in profile.stand_ins}
        for other, identity in others.items():
            _add_stand_in(imported, key, other, identity)
    return imported


def _key(identity: Identity, keys: dict[str, str]) -> str:
    return (
        keys.get(identity.id, identity.key) if identity.id and not identity.name else identity.key
    )


def _distinct(items: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, items)))


def _interests(own: list[Profile], vocabulary: Vocabulary, notes: list[str]) -> list[Any]:
    hazards: set[Hazard] = set()
    for subject in _distinct(subject for profile in own for subject in profile.subjects):
        found = vocabulary.hazards(Info(language="en", event=_WORD_BREAK.sub(" ", subject)))
        if found == {Hazard.OTHER}:
            notes.append(f"the subject {subject} is no known hazard, and became `other`")
        hazards |= found
    if hazards:
        notes.append("is told only of the hazards listed; remove `interests` for all warnings")
    return [{"hazard": sorted(map(str, hazards))}] if hazards else []


def _contacts(own: list[Profile], routes: Routes, notes: list[str]) -> list[str]:
    urls: dict[str, str] = {}
    for kind, address in dict.fromkeys(contact for p in own for contact in p.contacts):
        number = re.sub(r"[\s().-]", "", address)
        is_mobile = _TEXTABLE.search(kind) and re.fullmatch(r"\+?\d{5,15}", number)
        if _EMAIL.fullmatch(address):
            urls.setdefault(address.casefold(), _filled(routes.email, address))
        elif is_mobile and routes.sms:
            urls.setdefault(number, _filled(routes.sms, number))
        else:
            why = "give --sms to use it" if is_mobile else "messages cannot be sent to it"
            notes.append(f"{kind or 'the contact'} {address} was left out; {why}")
    if not urls:
        notes.append("has no contact that can be used; add an Apprise URL")
    return list(urls.values())


def _filled(template: str, address: str) -> str:
    return template.replace("{to}", quote(address, safe="@"))


def _add_stand_in(imported: Imported, key: str, other: str, identity: Identity) -> None:
    people, link = imported.people, other
    while link != key and (fallback := people.get(link, {}).get("fallback")):
        link = fallback["to"]
    if link == key or "fallback" in people[key]:
        why = "stand-ins cannot form a loop" if link == key else "a person has one stand-in"
        imported.notes.append(f"{key}: the approved contact {other} was left out; {why}")
        return
    people[key]["fallback"] = {"to": other}
    if other not in people:
        people[other] = {"name": identity.name or identity.id, "interests": [], "contacts": []}
        imported.notes.append(f"{other}: stands in for {key} and has no profile; add a contact")
