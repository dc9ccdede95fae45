"""A made-up warning through the real path."""

import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from gateway.alerts.model import Alert, Certainty, Hazard, Info, Severity, Status, Urgency
from gateway.control.engine import Conflict, Engine
from gateway.emergency.intake import Delivery

HELD_IS_LEFT = "left alone: it would wait for a person afterwards; name it to include it"


@dataclass(frozen=True)
class Drill:
    hazard: Hazard = Hazard.EARTHQUAKE
    severity: Severity = Severity.EXTREME
    seconds: float = 30.0
    appliances: tuple[str, ...] = ()
    """Only these; with none named, every appliance that does not hold."""
    dry_run: bool = False


async def start_drill(engine: Engine, drill: Drill, by: str) -> dict[str, str]:
    """Returns what the drill does to each appliance. Raises Conflict, or KeyError for a name."""
    appliances = engine.config.appliances
    for name in drill.appliances:
        if name not in appliances:
            raise KeyError(name)
    targets = drill.appliances or tuple(name for name, a in appliances.items() if not a.holds)
    left_out = {} if drill.appliances else dict.fromkeys(appliances, HELD_IS_LEFT)
    alert, delivery = _alert(drill), Delivery(by, targets, unknown_area_acts=True, drill=True)
    if drill.dry_run or not targets:
        return left_out | engine.situation.preview(alert, delivery, engine.clock.now())
    if engine.situation.in_emergency:
        raise Conflict("an emergency or another drill is under way")
    return left_out | (await engine.receive(alert, delivery)).appliances


def _alert(drill: Drill) -> Alert:
    now, words = datetime.now(UTC), drill.hazard.replace("_", " ")
    info = Info(
        event="Drill",
        event_codes=(("hazard", drill.hazard),),
        urgency=Urgency.IMMEDIATE,
        severity=drill.severity,
        certainty=Certainty.OBSERVED,
        expires=now + timedelta(seconds=drill.seconds),
        headline=f"DRILL: {words}",
        instruction="This is a drill. There is no danger.",
    )
    identifier = f"drill-{secrets.token_hex(4)}"
    return Alert("pws-gateway", identifier, now, Status.EXERCISE, infos=(info,))
