"""Several warnings about one incident, as one account of it."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from heapq import nlargest
from operator import attrgetter

from gateway.alerts.model import Hazard, Severity, Urgency
from gateway.alerts.text import plain
from gateway.people.notice import Notice, Reach
from gateway.people.presentation import clipped

QUOTED = 12
"""An account quotes this many distinct instructions, and credits this many sources."""

_RANK = attrgetter("rank")


@dataclass(frozen=True)
class Advice:
    text: str
    source: str


@dataclass(frozen=True)
class Account:
    notices: tuple[Notice, ...]
    """Those that it quotes or credits, the gravest first."""
    title: str
    description: str
    sources: tuple[str, ...]
    advice: tuple[Advice, ...]
    hazards: frozenset[Hazard]
    severity: Severity
    urgency: Urgency
    began: float
    left_out: int
    """Distinct instructions that there was no room for."""
    matched: Mapping[int, Notice]
    """For each role instruction that applies, the gravest warning that it matches."""
    appliances: frozenset[str]
    readers: frozenset[str]
    """People who may be told of every warning in it."""


def gist(text: str) -> str:
    """Equal for texts that differ only in letter case, spacing and punctuation."""
    words = re.findall(r"\w+", text.casefold())
    return hashlib.sha256(" ".join(words).encode(errors="replace")).hexdigest()[:16]


def source_of(notice: Notice, language: str) -> str:
    return clipped(plain(notice.incident.info(language).sender_name or notice.record.sender), 100)


def merge(groups: Mapping[Reach, Sequence[Notice]], language: str) -> Account:
    ranked = sorted((notice for group in groups.values() for notice in group), key=_RANK)
    by_advice = {notice.advice: notice for notice in ranked}
    by_sender = {notice.incident.record.sender: notice for notice in ranked}
    quoted = nlargest(QUOTED, by_advice.values(), key=_RANK)
    credited = nlargest(QUOTED, by_sender.values(), key=_RANK)
    notices = sorted(dict.fromkeys([*quoted, *credited]), key=_RANK, reverse=True)
    first = notices[0]
    info = first.incident.info(language)
    leaders = sorted(((max(g, key=_RANK), r) for r, g in groups.items()), key=lambda p: p[0].rank)
    hazards = frozenset[Hazard]().union(*{notice.hazards for notice in ranked})
    return Account(
        notices=tuple(notices),
        title=clipped(plain(info.headline or info.event), 200) or hazard_words(hazards),
        description=clipped(plain(info.description[:4000]), 1200),
        sources=tuple(dict.fromkeys(source_of(notice, language) for notice in notices)),
        advice=_advice(quoted, language),
        hazards=hazards,
        severity=first.severity,
        urgency=max(notice.urgency for notice in ranked),
        began=min(notice.began for notice in ranked),
        left_out=len(by_advice) - len(quoted),
        matched={index: leader for leader, reach in leaders for index in reach.instructions},
        appliances=frozenset[str]().union(*(reach.appliances for reach in groups)),
        readers=frozenset.intersection(*(reach.cleared for reach in groups)),
    )


def hazard_words(hazards: frozenset[Hazard]) -> str:
    return ", ".join(sorted(hazards - {Hazard.OTHER})).replace("_", " ") or "warning"


def _advice(notices: Sequence[Notice], language: str) -> tuple[Advice, ...]:
    found: dict[str, Advice] = {}
    for notice in notices:
        chosen = notice.incident.info(language)
        alike = (t.info for t in notice.incident.threats if t.info.language == chosen.language)
        for info in (chosen, *alike):
            if text := plain(info.instruction):
                found.setdefault(gist(text), Advice(text, source_of(notice, language)))
    return tuple(found.values())
