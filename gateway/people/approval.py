"""Who may be told of a warning. Rules combine as XACML's deny-overrides."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from gateway.alerts.model import Scope
from gateway.emergency.record import Record
from gateway.settings.people import ApprovalRule, Person


class Approval:
    def __init__(self, people: Mapping[str, Person], rules: Sequence[ApprovalRule]) -> None:
        self._people, self._rules = people, rules
        self._cleared = lru_cache(maxsize=256)(self._judge)

    def cleared(self, record: Record) -> frozenset[str]:
        return self._cleared(record.sender, record.scope, record.restriction, record.addresses)

    def _judge(
        self, sender: str, scope: Scope, restriction: str, addresses: tuple[str, ...]
    ) -> frozenset[str]:
        rules = [
            rule
            for rule in self._rules
            if _fits(sender, rule.sender)
            and _fits(scope, rule.scope)
            and _fits(restriction, rule.restriction)
        ]
        addressed = set(map(_folded, addresses))

        def may_be_told(name: str, person: Person) -> bool:
            effects = {r.effect for r in rules if not r.role or set(r.role) & set(person.roles)}
            if effects:
                return "deny" not in effects
            # No rule applies, so the warning itself says whom it is for.
            known_as = map(_folded, (name, *person.addresses))
            return scope is Scope.PUBLIC or not addressed.isdisjoint(known_as)

        return frozenset(name for name, person in self._people.items() if may_be_told(name, person))


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _fits(text: str, patterns: Sequence[str]) -> bool:
    """A warning that lacks the attribute fits no pattern. Only `*` is special."""
    literal = (_folded(pattern).replace("[", "[[]").replace("?", "[?]") for pattern in patterns)
    return not patterns or bool(text and any(fnmatchcase(_folded(text), p) for p in literal))
