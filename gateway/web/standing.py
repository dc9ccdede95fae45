"""One word for how an appliance stands, shared by the page, the metrics and Home Assistant."""

from enum import StrEnum

from gateway.control.engine import ApplianceView
from gateway.control.worker import Command


class Standing(StrEnum):
    """Only `confirmed` says that an appliance is known to be where a warning wants it."""

    FAILED = "failed"
    UNREACHABLE = "unreachable"
    OVERRIDDEN = "overridden"
    PENDING = "pending"
    SENT = "sent"
    CONFIRMED = "confirmed"
    RESTORING = "restoring"
    HELD = "held"
    NORMAL = "normal"


def standing(view: ApplianceView) -> Standing:
    if view.command is Command.FAILED:
        return Standing.FAILED
    if view.fault:  # whatever it confirmed before it went silent is no longer known
        return Standing.UNREACHABLE
    if view.overridden:
        return Standing.OVERRIDDEN
    if view.command is Command.PENDING:
        on_its_way_to_safety = view.emergency or view.wanted.keys() & view.held.keys()
        return Standing.PENDING if on_its_way_to_safety else Standing.RESTORING
    if view.emergency:
        return Standing.CONFIRMED if view.command is Command.CONFIRMED else Standing.SENT
    return Standing.HELD if view.held else Standing.NORMAL
