"""Telling operators of faults: once each, together, and only when they last."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gateway.alerts.text import plain
from gateway.control.engine import Engine
from gateway.control.faults import Fault
from gateway.people.outbox import Outbox
from gateway.people.pacing import Agenda, Allowance
from gateway.people.presentation import clipped
from gateway.people.shelf import Shelf
from gateway.people.story import Story
from gateway.people.wording import Wording
from gateway.settings.people import stand_ins

_BURST, _INTERVAL = 4, 600.0
_REDISCOVERY = 900.0  # after a restart, a silent feed takes a while to be found silent again


@dataclass
class Reported:
    """What one operator believes is wrong. This class is also the stored format."""

    person: str
    faults: dict[str, str] = field(default_factory=dict)


class FaultReports:
    def __init__(self, engine: Engine, outbox: Outbox, agenda: Agenda) -> None:
        self._engine, self._outbox, self._agenda = engine, outbox, agenda
        self._config = config = engine.config
        self._allowance = Allowance(agenda, _BURST, _INTERVAL)
        self._shelf = Shelf(engine.store, "faults", Reported)
        stored = {reported.person: reported for reported in self._shelf.load()}
        self._operators = [
            stored.get(name) or Reported(name)
            for name, person in config.people.items()
            if set(person.roles) & set(config.messages.faults_to)
        ]
        self._seen: set[str] = set()

    def report(self, stories: Sequence[Story]) -> None:
        delay = self._config.messages.fault_delay
        current = {fault.key: fault for fault in self._engine.faults}
        self._seen |= current.keys()
        lasting = [key for key in current if self._agenda.has_lasted(("fault", key), delay)]
        for reported in self._operators:
            name = reported.person
            # They hear of these in the story's own messages, or could not hear of them at all.
            elsewhere = {f"contact:{name}"} | {
                f"appliance:{appliance}"
                for story in stories
                if name in story.told
                for appliance in story.told[name].appliances
                if self._is_commanded(appliance)
            }
            begun = [key for key in lasting if key not in reported.faults and key not in elsewhere]
            resolved = [
                key
                for key in reported.faults
                if key not in current
                and self._agenda.has_lasted(
                    ("resolved", key), delay if key in self._seen else max(delay, _REDISCOVERY)
                )
            ]
            if begun and len(lasting) < len(current):
                # Others of the same cause are a moment behind, and belong in the same message.
                gathering = ("faults", name), min(delay, self._config.messages.gather)
                if not self._agenda.has_lasted(*gathering):
                    continue
            if (begun or resolved) and self._allowance.take(name):
                self._agenda.forget(("faults", name))
                reported.faults |= {key: self._words(current[key]) for key in begun}
                draft = Wording(self._config.site.name).faults(
                    [reported.faults[key] for key in begun],
                    [reported.faults.pop(key) for key in resolved],
                )
                self._outbox.post(name, "faults", draft, stand_ins(self._config.people, name))
                self._shelf.put(name, reported)

    def _is_commanded(self, name: str) -> bool:
        return name in self._config.appliances and not self._engine.situation.episodes[name].is_over

    def _words(self, fault: Fault) -> str:
        kind, _, name = fault.key.partition(":")
        appliance = self._config.appliances.get(name) if kind == "appliance" else None
        if appliance and "text" in appliance.abilities.sets:
            return f"{name} is not working"  # its own message may quote a restricted warning
        return clipped(plain(fault.message), 300)
