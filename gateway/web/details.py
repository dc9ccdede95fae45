"""What the page shows of the gravest warnings, beyond their entries in the status."""

import asyncio
import json
from typing import Any

from gateway.alerts.model import utc_text
from gateway.control.engine import Engine
from gateway.emergency.incident import Incident
from gateway.settings.config import Config
from gateway.web.outlines import outlines
from gateway.web.status import concerned, gravest, grouped

MAX_EACH = 10
"""Of those in force, of those pending, and of those released."""


async def details(engine: Engine) -> str:
    """The JSON at `/api/v1/warnings`. An area can have 100,000 points, so a thread makes it."""
    chosen = [i for group in grouped(engine.incidents()) for i in gravest(group, MAX_EACH)]

    def write() -> str:
        site = engine.config.site.location.position
        warnings = [_detail(engine.config, incident) for incident in chosen]
        return json.dumps({"site_has_position": site is not None, "warnings": warnings})

    return await asyncio.to_thread(write)


def _detail(config: Config, incident: Incident) -> dict[str, Any]:
    record, info = incident.record, incident.info(config.site.language)
    return {
        "sender": record.sender,
        "identifier": record.identifier,
        "sent": utc_text(record.sent),
        "sender_name": info.sender_name,
        "description": info.description,
        "places": list(dict.fromkeys(a.description for a in info.areas if a.description)),
        "appliances": concerned(config, incident),
        "outlines": outlines(info.areas, config.site.location.position),
    }
