"""A warning in force, with whom and what it concerns worked out once."""

from dataclasses import dataclass
from functools import lru_cache

from gateway.alerts.model import Hazard, Severity, Urgency
from gateway.emergency.incident import Incident
from gateway.emergency.ledger import Ledger
from gateway.emergency.matching import mismatch
from gateway.emergency.record import EVERY, Record
from gateway.people.approval import Approval
from gateway.settings.config import Config


@dataclass(frozen=True, slots=True, eq=False)
class Reach:
    """Shared by all warnings that concern the same people and appliances."""

    cleared: frozenset[str]
    """People who may be told."""
    interested: frozenset[str]
    instructions: frozenset[int]
    """Indexes of the role instructions that it matches."""
    appliances: frozenset[str]


@dataclass(frozen=True, slots=True, eq=False)
class Notice:
    incident: Incident
    reach: Reach
    hazards: frozenset[Hazard]
    severity: Severity
    urgency: Urgency
    began: float
    rank: tuple[int, float]
    """The gravest and newest is the greatest."""
    advice: int
    """Equal for warnings that give the same instructions."""
    is_original: bool
    """It continues no earlier warning."""

    @property
    def record(self) -> Record:
        return self.incident.record


class Noticer:
    def __init__(self, config: Config, ledger: Ledger) -> None:
        self._config, self._ledger = config, ledger
        self._approval = Approval(config.people, config.approval)
        conditions = {
            *(when for person in config.people.values() for when in person.interests),
            *(instruction.when for instruction in config.instructions),
            *(rule.when for appliance in config.appliances.values() for rule in appliance.rules),
        }
        self._numbers = {when: number for number, when in enumerate(conditions)}
        self._reach = lru_cache(maxsize=1024)(self._work_out_reach)

    def notice(self, incident: Incident) -> Notice:
        record, threats = incident.record, incident.threats
        met = frozenset(
            number
            for when, number in self._numbers.items()
            if any(mismatch(when, record.sender, t.info, t.hazards) is None for t in threats)
        )
        stated = (t.info.effective.timestamp() for t in threats if t.info.effective)
        return Notice(
            incident,
            self._reach(self._approval.cleared(record), met, record.target, record.forced),
            incident.hazards,
            incident.severity,
            max(threat.info.urgency for threat in threats),
            began=min([incident.starts, *stated]),
            rank=(incident.severity, record.sent),
            advice=hash(tuple(threat.info.instruction for threat in threats)),
            is_original=not (record.references or any(self._ledger.parents(record))),
        )

    def _work_out_reach(
        self, cleared: frozenset[str], met: frozenset[int], target: str, forced: bool
    ) -> Reach:
        config, numbers = self._config, self._numbers
        appliances = [name for name in config.appliances if target in (EVERY, name)]
        return Reach(
            cleared,
            frozenset(
                name
                for name in cleared
                if any(numbers[when] in met for when in config.people[name].interests)
            ),
            frozenset(i for i, each in enumerate(config.instructions) if numbers[each.when] in met),
            frozenset(
                name
                for name in appliances
                if forced or any(numbers[r.when] in met for r in config.appliances[name].rules)
            ),
        )
