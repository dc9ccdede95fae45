"""The threats in force, indexed by the rules that they match, and what they ask of appliances.

A threat is tested once against each distinct `when:` block, however many appliances share it,
so the cost of a message does not grow with the number of warnings already in force.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from adapters.points import State, Value
from gateway.alerts.model import Hazard, Severity
from gateway.emergency.incident import Incident
from gateway.emergency.matching import mismatch
from gateway.emergency.record import EVERY, Nature, Phase, Record, Threat
from gateway.settings.config import Config
from gateway.settings.rules import When

_FORCED = -1  # in place of a condition: the appliance's first rule, whatever it asks


@dataclass(frozen=True, slots=True, eq=False)
class Entry:
    record: Record
    threat: Threat
    conditions: tuple[int, ...]
    mandatory: bool

    def moves(self, appliance: str, opted_out: bool) -> bool:
        record = self.record
        return (
            (self.mandatory or not opted_out)
            and appliance not in record.ended
            and not (record.released and record.is_released(self.threat, appliance))
        )


class Board:
    def __init__(self, config: Config) -> None:
        self._language = config.site.language
        self._mandatory = config.policy.mandatory
        numbers: dict[When, int] = {}
        self._rules: dict[str, list[tuple[int, State]]] = {}
        self._users: dict[int, set[str]] = {}
        kinds: dict[str, int] = {}
        self._likeness: dict[str, int] = {}  # equal for appliances with the same rules
        self._singled_out: Counter[str] = Counter()
        self._names: dict[str, list[str]] = {}
        for name, appliance in config.appliances.items():
            rules = [(numbers.setdefault(r.when, len(numbers)), r.set) for r in appliance.rules]
            for number, _ in rules:
                self._users.setdefault(number, set()).add(name)
            self._rules[name] = [(_FORCED, rules[0][1]), *rules]
            self._likeness[name] = kinds.setdefault(repr(rules), len(kinds))
        self._users[_FORCED] = set(config.appliances)
        self._conditions = list(numbers)
        self._entries: dict[str, list[Entry]] = {}
        self._matching: dict[str, dict[int, dict[Entry, None]]] = {EVERY: {}}
        self._levels: Counter[tuple[Hazard, Severity]] = Counter()

    def entry(self, record: Record, threat: Threat) -> Entry:
        def holds(when: When) -> bool:
            return mismatch(when, record.sender, threat.info, threat.hazards) is None

        if record.forced:
            return Entry(record, threat, (_FORCED,), mandatory=False)
        conditions = tuple(n for n, when in enumerate(self._conditions) if holds(when))
        return Entry(record, threat, conditions, any(map(holds, self._mandatory)))

    def sync(self, record: Record) -> tuple[list[Entry], list[Entry]]:
        """Bring a changed record up to date. Returns its entries as they were, and as they are."""
        old = self._entries.pop(record.key, [])
        new = [
            self.entry(record, threat)
            for threat in (record.threats if record.is_live else ())
            if threat.phase is Phase.ACTIVE and not record.is_released(threat, record.target)
        ]
        self._singled_out.subtract(self._names.pop(record.key, ()))
        if new:
            self._entries[record.key] = new
            if names := [n for n in (record.target, *record.ended, *record.released) if n != EVERY]:
                self._names[record.key] = names
                self._singled_out.update(names)
        for entry in old:
            self._levels.subtract((h, entry.threat.info.severity) for h in entry.threat.hazards)
            for number in entry.conditions:
                del self._matching[record.target][number][entry]
        for entry in new:
            self._levels.update((h, entry.threat.info.severity) for h in entry.threat.hazards)
            for number in entry.conditions:
                self._matching.setdefault(record.target, {}).setdefault(number, {})[entry] = None
        return old, new

    def concerned(self, entry: Entry) -> set[str]:
        """The appliances with a rule that the entry matches."""
        target = entry.record.target
        if target == EVERY:
            return set().union(*(self._users[number] for number in entry.conditions))
        return {target for number in entry.conditions if target in self._users[number]}

    def is_unmatched(self, entry: Entry) -> bool:
        """Whether it brings a hazard that no other warning in force has at its severity."""
        own = self._entries[entry.record.key]
        levels = [level for level in Severity if level >= entry.threat.info.severity]
        return any(
            sum(self._levels[hazard, level] for level in levels)
            == sum(hazard in e.threat.hazards and e.threat.info.severity in levels for e in own)
            for hazard in entry.threat.hazards
        )

    def likeness(self, appliance: str) -> int | str:
        """Equal for appliances that the warnings in force cannot tell apart, opt-out aside."""
        return appliance if self._singled_out.get(appliance) else self._likeness[appliance]

    def demand(self, appliance: str, opted_out: bool) -> tuple[dict[str, Value], bool]:
        """The state that the warnings in force ask for, and whether only a drill asks for it."""
        wanted: dict[str, Value] = {}
        drill = False
        for_all, for_it = self._matching[EVERY], self._matching.get(appliance, {})
        for number, state in self._rules[appliance]:
            if not (for_all.get(number) or for_it.get(number)):
                continue
            causes = (
                entry
                for entry in chain(for_all.get(number, ()), for_it.get(number, ()))
                if entry.moves(appliance, opted_out)
            )
            if cause := next(causes, None):
                drill = cause.record.nature is Nature.DRILL
                if "text" in state and "text" not in wanted:
                    wanted["text"] = self._text(str(state["text"]), chain([cause], causes))
                wanted = {**state, **wanted}
        return wanted, drill

    def _text(self, template: str, causes: Iterator[Entry]) -> str:
        gravest = max(causes, key=lambda e: (e.threat.info.severity, e.record.sent, e.record.key))
        return Incident.of(gravest.record).fill(template, self._language)

    def matched_rules(self, entry: Entry, appliance: str) -> list[int]:
        """Indexes of the appliance's rules that the entry matches."""
        rules = self._rules[appliance]
        return [max(i - 1, 0) for i, (number, _) in enumerate(rules) if number in entry.conditions]
