"""A warning in force, as people and other programs see it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from gateway.alerts.model import Hazard, Info, Severity, utc_text
from gateway.alerts.text import plain
from gateway.emergency.record import EVERY, Nature, Phase, Record, Threat
from gateway.settings.rules import TEXT_FIELD

_MAX_TEXT = 2000


@dataclass(frozen=True)
class Incident:
    record: Record
    threats: tuple[Threat, ...]
    """Those in force now; for a pending incident, those to come."""
    targets: tuple[str, ...] = (EVERY,)
    released: bool = False
    """A person has released it, though its issuer has not ended it."""

    @classmethod
    def of(cls, record: Record) -> "Incident":
        active = tuple(t for t in record.threats if t.phase is Phase.ACTIVE)
        threats = active or tuple(t for t in record.threats if t.phase is Phase.PENDING)
        released = all(record.is_released(threat, record.target) for threat in threats)
        return cls(record, threats, (record.target,), released)

    @cached_property
    def pending(self) -> bool:
        return self.threats[0].phase is Phase.PENDING

    @property
    def hazards(self) -> frozenset[Hazard]:
        return frozenset().union(*(threat.hazards for threat in self.threats))

    @cached_property
    def severity(self) -> Severity:
        return max(threat.info.severity for threat in self.threats)

    @property
    def starts(self) -> float:
        return min(threat.start.wall for threat in self.threats)

    @property
    def expires(self) -> float:
        return max(threat.end.wall for threat in self.threats)

    def info(self, language: str) -> Info:
        """The gravest block, in the nearest language: the one asked for, else English."""
        wanted = language.lower().replace("_", "-")

        def fit(threat: Threat) -> tuple[Severity, bool, bool, bool]:
            tag = threat.info.language.lower() or "en-us"
            base = tag.partition("-")[0]
            same_base = base == wanted.partition("-")[0]
            return threat.info.severity, tag == wanted, same_base, base == "en"

        return max(self.threats, key=fit).info

    def fill(self, template: str, language: str) -> str:
        """Put the warning's words into `template`. They are inserted once and never evaluated."""
        info = self.info(language)
        fields = {
            "headline": info.headline or info.event or self._hazard_words(),
            "instruction": info.instruction,
            "description": info.description,
            "event": info.event,
            "hazard": self._hazard_words(),
            "severity": info.severity.name.lower(),
            "sender": info.sender_name or self.record.sender,
            "area": ", ".join(area.description for area in info.areas if area.description),
            "expires": f"{datetime.fromtimestamp(self.expires, UTC).astimezone():%H:%M}",
        }

        def field(match: Any) -> str:
            limit = None if match[1] == "instruction" else _MAX_TEXT
            return plain(fields.get(match[1], match[0]))[:limit]

        text = TEXT_FIELD.sub(field, template).strip()
        mark = self.record.nature.upper()
        if text and self.record.nature is not Nature.ACTUAL and not text.startswith(mark):
            return f"{mark}: {text}"
        return text

    def _hazard_words(self) -> str:
        return ", ".join(sorted(self.hazards)).replace("_", " ")

    def summary(self, language: str) -> dict[str, Any]:
        """The entry in the status."""
        record, info = self.record, self.info(language)
        return {
            "sender": record.sender,
            "identifier": record.identifier,
            "sent": utc_text(record.sent),
            "hazards": sorted(self.hazards),
            "severity": self.severity.name.lower(),
            "effective": utc_text(self.starts),
            "expires": utc_text(self.expires),
            "source": record.source,
            "drill": record.nature is Nature.DRILL,
            "exercise": record.nature is Nature.EXERCISE,
            "appliances": None if EVERY in self.targets else list(self.targets),
            "language": info.language,
            "event": info.event,
            "headline": info.headline,
            "instruction": info.instruction,
        }
