"""The document at `/api/v1/status`."""

from collections.abc import Callable, Iterable
from functools import cache
from heapq import nlargest
from typing import Any

from gateway.control.engine import Engine
from gateway.emergency.incident import Incident
from gateway.emergency.matching import mismatch
from gateway.emergency.record import EVERY, Nature
from gateway.part import Part
from gateway.settings.config import Config
from gateway.settings.rules import When
from gateway.web.standing import standing

Status = Callable[[], dict[str, Any]]
"""Makes the status document as of now."""

MAX_LISTED = 200
"""Each list of warnings holds at most this many, the gravest and newest."""

_MAX_COMPARED = 20


def gravest(incidents: Iterable[Incident], count: int = MAX_LISTED) -> list[Incident]:
    """A real warning comes before any drill or exercise."""
    return nlargest(
        count,
        incidents,
        key=lambda i: (i.record.nature is Nature.ACTUAL, i.severity, i.record.sent),
    )


def grouped(incidents: list[Incident]) -> tuple[list[Incident], list[Incident], list[Incident]]:
    """Those in force, those pending, and those that a person has released."""
    return (
        [i for i in incidents if not (i.pending or i.released)],
        [i for i in incidents if i.pending and not i.released],
        [i for i in incidents if i.released],
    )


def appliance_status(engine: Engine, name: str) -> dict[str, Any]:
    appliance = engine.config.appliances[name]
    about = {"name": appliance.name or name, "kind": appliance.kind}
    view = engine.appliance(name)
    return about | vars(view) | {"standing": standing(view)}


def concerned(config: Config, incident: Incident) -> list[str]:
    """The appliances that a warning is addressed to, and that have a rule for it."""
    record = incident.record

    @cache
    def matches(when: When) -> bool:
        return any(not mismatch(when, record.sender, t.info, t.hazards) for t in incident.threats)

    return [
        name
        for name, appliance in config.appliances.items()
        if (EVERY in incident.targets or name in incident.targets)
        and (record.forced or any(matches(rule.when) for rule in appliance.rules))
    ]


def _is_exercise(config: Config, active: list[Incident]) -> bool:
    """Whether exercises alone explain emergency mode. In doubt it is the real thing."""
    exercises = [i for i in active if i.record.nature is Nature.EXERCISE]
    if not exercises or len(active) > _MAX_COMPARED:
        return len(active) == len(exercises) > 0
    others = (i for i in active if i.record.nature is not Nature.EXERCISE)
    return not any(concerned(config, incident) for incident in others)


def status(engine: Engine, parts: Iterable[Part]) -> dict[str, Any]:
    site, (active, pending, released) = engine.config.site, grouped(engine.incidents())
    appliances = {name: appliance_status(engine, name) for name in engine.config.appliances}
    moved = [appliance for appliance in appliances.values() if appliance["emergency"]]

    def listed(chosen: Iterable[Incident]) -> list[dict[str, Any]]:
        return [incident.summary(site.language) for incident in gravest(chosen)]

    document = {
        "site": site.name,
        "mode": "emergency" if engine.situation.in_emergency else "normal",
        "drill": bool(moved) and all(appliance["drill"] for appliance in moved),
        "exercise": bool(moved) and _is_exercise(engine.config, active),
        "faults": [fault.summary() for fault in engine.faults],
        "incident_count": len(active),
        "incidents": listed(active),
        "pending": listed(pending),
        "released": listed(released),
        "appliances": appliances,
        "adapters": {
            name: {"type": link.settings.type, "connected": link.is_up, "fault": link.failure}
            for name, link in engine.links.items()
        },
    }
    for part in parts:
        document |= part.status()
    return document
