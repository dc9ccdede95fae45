"""The document at `/api/v1/status`."""

from collections.abc import Iterable
from heapq import nlargest
from typing import Any

from gateway.control.engine import Engine
from gateway.emergency.incident import Incident
from gateway.part import Part

MAX_LISTED = 200
"""Each list of warnings holds at most this many, the gravest and newest."""


def gravest(incidents: Iterable[Incident], count: int = MAX_LISTED) -> list[Incident]:
    return nlargest(count, incidents, key=lambda i: (i.severity, i.record.sent))


def appliance_status(engine: Engine, name: str) -> dict[str, Any]:
    appliance = engine.config.appliances[name]
    about = {"name": appliance.name or name, "kind": appliance.kind}
    return about | vars(engine.appliance(name))


def status(engine: Engine, parts: Iterable[Part]) -> dict[str, Any]:
    site, incidents = engine.config.site, engine.incidents()
    active = [i for i in incidents if not (i.pending or i.released)]
    appliances = {name: appliance_status(engine, name) for name in engine.config.appliances}

    def listed(chosen: Iterable[Incident]) -> list[dict[str, Any]]:
        return [incident.summary(site.language) for incident in gravest(chosen)]

    document = {
        "site": site.name,
        "mode": "emergency" if engine.situation.in_emergency else "normal",
        "drill": any(appliance["drill"] for appliance in appliances.values()),
        "faults": [fault.summary() for fault in engine.faults],
        "incident_count": len(active),
        "incidents": listed(active),
        "pending": listed(i for i in incidents if i.pending and not i.released),
        "released": listed(i for i in incidents if i.released),
        "appliances": appliances,
        "adapters": {
            name: {"type": link.settings.type, "connected": link.is_up, "fault": link.failure}
            for name, link in engine.links.items()
        },
    }
    for part in parts:
        document |= part.status()
    return document
