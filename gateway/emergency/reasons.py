"""Putting decisions into words."""

from collections.abc import Iterable, Sequence

from adapters.points import describe
from gateway.alerts.assessment import Assessment
from gateway.alerts.model import Alert, MsgType, Placement, utc_text
from gateway.emergency.board import Board, Entry
from gateway.emergency.decision import Outcome
from gateway.emergency.intake import all_clear
from gateway.emergency.matching import mismatch
from gateway.emergency.record import Phase, Record, Threat
from gateway.settings.appliances import Appliance


def verdict(
    alert: Alert,
    assessment: Assessment,
    record: Record,
    threats: Sequence[Threat],
    ended: Iterable[Record],
) -> tuple[Outcome, str]:
    """The outcome of a message that the ledger has just taken, and the reason."""
    casualties = ", ".join(dict.fromkeys(other.identifier for other in ended))
    ends = f"; it ends {casualties}" if casualties else ""
    if threats:
        return _warning_verdict(assessment, record, threats, casualties)
    if alert.msg_type is MsgType.CANCEL:
        return Outcome.ENDED, "it is a Cancel" + (ends or _nothing_ended(alert))
    if assessment.area is Placement.OUTSIDE:
        return Outcome.ENDED if ends else Outcome.IGNORED, _where(assessment) + ends
    if ending := all_clear(assessment):
        return Outcome.ENDED, ending + (ends or _nothing_ended(alert))
    if all(block.inert or block.ending for block in assessment.blocks):
        inert = next((block.inert for block in assessment.blocks if block.inert), None)
        return Outcome.IGNORED, inert or "it has no info block"
    return Outcome.IGNORED, f"{_where(assessment)}; from this source that is only shown"


def _where(assessment: Assessment) -> str:
    """The sentence about the area, as a clause."""
    return assessment.area_reason[:1].lower() + assessment.area_reason[1:].rstrip(".")


def _nothing_ended(alert: Alert) -> str:
    if any(r.sender.casefold() != alert.sender.casefold() for r in alert.references):
        return "; it ends nothing, and another sender's warning needs policy.sender_groups"
    return "; nothing that it names is in force"


def _warning_verdict(
    assessment: Assessment, record: Record, threats: Sequence[Threat], casualties: str
) -> tuple[Outcome, str]:
    replaces = f"; it replaces {casualties}" if casualties else ""
    if why := record.ended.get(record.target):
        stale = why == "replaced by a later revision"
        return Outcome.IGNORED if stale else Outcome.ENDED, f"it was already {why}{replaces}"
    if active := [threat for threat in threats if threat.phase is Phase.ACTIVE]:
        if all(record.is_released(threat, record.target) for threat in active):
            return Outcome.IGNORED, "a person released this warning, and it is no more severe"
        until = utc_text(max(threat.end.wall for threat in active))
        return Outcome.ACTIVE, f"{_where(assessment)}; in force until {until}{replaces}"
    if pending := [threat.start.wall for threat in threats if threat.phase is Phase.PENDING]:
        return Outcome.PENDING, f"it takes effect at {utc_text(min(pending))}{replaces}"
    outcome = Outcome.ENDED if casualties else Outcome.IGNORED
    return outcome, f"it expired at {utc_text(record.expires)}{replaces}"


def effect_on(
    name: str, appliance: Appliance, entries: Sequence[Entry], board: Board, opted_out: bool
) -> str:
    """Why a warning, given as its entries, does or does not move one appliance."""
    matching = [entry for entry in entries if board.matched_rules(entry, name)]
    if not matching:
        record, threat = entries[0].record, entries[0].threat
        lacks = (
            mismatch(r.when, record.sender, threat.info, threat.hazards) for r in appliance.rules
        )
        return "no rule matches: " + "; ".join(dict.fromkeys(filter(None, lacks)))
    moving = [entry for entry in matching if entry.moves(name, opted_out)]
    if not moving:
        if why := matching[0].record.ended.get(name):
            return f"for this appliance it was {why}"
        return "it has opted out" if matching[0].moves(name, False) else "a person released it"
    indexes = sorted({index for entry in moving for index in board.matched_rules(entry, name)})
    text = "; ".join(f"rule {i + 1} sets {describe(appliance.rules[i].set)}" for i in indexes)
    return f"{text}; the warning is mandatory, so its opt-out is overridden" if opted_out else text
