"""What one message says about one site, before any history or rule is consulted."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.alerts.model import Area, Hazard, Info, Placement, Point


@dataclass(frozen=True)
class Location:
    position: Point | None = None
    elevation_m: float | None = None
    geocodes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    point_radius_km: float | None = None


@dataclass(frozen=True, slots=True)
class Block:
    """One `info` block that covers the site, or that may."""

    info: Info
    hazards: frozenset[Hazard]
    areas: tuple[Area, ...] = ()
    """The areas that decided it."""
    ending: str | None = None
    """Why this block says that the warning is over."""
    inert: str | None = None
    """Why it neither starts nor ends anything: a test code, a placeholder."""
    events: tuple[str, ...] = ()
    """Names that the issuer keeps across messages for the events in force (VTEC)."""
    ended_events: tuple[str, ...] = ()
    """Such names for the events that this block ends."""


@dataclass(frozen=True, slots=True)
class Assessment:
    area: Placement
    area_reason: str
    hazards: frozenset[Hazard]
    """Those of `blocks`, or of the whole message when the site is outside."""
    blocks: tuple[Block, ...]
    """The blocks that cover the site; failing any, those that may; none when it is outside."""
    inert: str | None = None
    """Why the whole message means nothing, wherever the site is."""
