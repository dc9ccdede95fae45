"""What became of each appliance, in words for a person.

An appliance's `text` may be another warning's words, so it is never quoted, and neither is a
worker's own account of a failure, which quotes it.
"""

from dataclasses import dataclass
from enum import Enum, auto

from adapters.points import Kind, State, agrees, describe
from gateway.control.commanding import priority_of
from gateway.control.engine import ApplianceView, Engine
from gateway.control.worker import Command
from gateway.settings.appliances import Appliance

_VERBS = {
    ("valve", "closed"): "close",
    ("valve", "open"): "open",
    ("power", "off"): "switch off",
    ("power", "on"): "switch on",
    ("lock", "locked"): "lock",
    ("lock", "unlocked"): "unlock",
    ("alarm", "on"): "sound",
    ("alarm", "off"): "fall silent",
    ("position", 0): "close",
    ("position", 100): "open",
    ("text", ""): "clear its text",
}


class Outcome(Enum):
    FAILED = auto()
    PENDING = auto()
    CHANGED = auto()
    HELD = auto()
    SENT = auto()
    CONFIRMED = auto()
    OPTED_OUT = auto()
    KEPT = auto()  # by another warning
    RELEASED = auto()
    UNMOVED = auto()


@dataclass(frozen=True)
class Result:
    name: str
    outcome: Outcome
    words: str
    priority: int


def result_of(engine: Engine, name: str, *, ended: bool) -> Result:
    """`ended` says that the warning which concerned the appliance is over."""
    appliance, view = engine.config.appliances[name], engine.appliance(name)
    outcome, words = _judge(appliance, view, ended=ended)
    priority = priority_of(view.wanted or view.held, emergency=True)
    return Result(name, outcome, f"{appliance.name or name}: {words}", priority)


def _judge(appliance: Appliance, view: ApplianceView, *, ended: bool) -> tuple[Outcome, str]:
    kind, wanted = appliance.kind, view.wanted or view.held
    if view.command is Command.FAILED:
        return Outcome.FAILED, f"the {kind.replace('_', ' ')} did not {_verb(kind, wanted)}"
    if view.command is Command.PENDING:
        return Outcome.PENDING, f"told to {_verb(kind, wanted)}"
    if view.overridden:
        return Outcome.CHANGED, f"it reports {_state(view.reported)}"
    if view.fault and wanted:
        return Outcome.FAILED, f"the {kind.replace('_', ' ')} no longer answers"
    if view.emergency and ended:
        return Outcome.KEPT, _state(wanted)
    if view.emergency:
        confirmed = view.command is Command.CONFIRMED
        return Outcome.CONFIRMED if confirmed else Outcome.SENT, _state(wanted)
    reads = appliance.abilities.reads
    if view.held:
        seen = all(p in reads and agrees(p, v, view.reported.get(p)) for p, v in view.held.items())
        return Outcome.HELD, _state(view.held) + ("" if seen else " (not confirmed)")
    if not ended:
        return (Outcome.OPTED_OUT if view.opt_out else Outcome.UNMOVED), "left as it was"
    known = {p: v for p, v in view.reported.items() if p in reads and p != "text"}
    return (
        Outcome.RELEASED,
        f"reports {describe(known)}" if known and not view.fault else "released",
    )


def _verb(kind: Kind, state: State) -> str:
    def verb(point: str) -> str:
        if point == "text" and state[point]:
            return "speak its text" if kind is Kind.SPEAKER else "show its text"
        return _VERBS.get((point, state[point])) or f"go to {point} {state[point]}"

    return " and ".join(map(verb, state))


def _state(state: State) -> str:
    return ", ".join("its text" if p == "text" else f"{p} {value}" for p, value in state.items())
