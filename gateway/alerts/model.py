"""A public warning, in CAP's words, whichever way it arrived."""

from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum, StrEnum

Point = tuple[float, float]
"""Latitude and longitude in degrees."""
Ring = tuple[Point, ...]
Pairs = tuple[tuple[str, str], ...]
"""Codes or parameters as (valueName, value), as the sender spelt them."""


class Status(StrEnum):
    ACTUAL = "Actual"
    EXERCISE = "Exercise"
    SYSTEM = "System"
    TEST = "Test"
    DRAFT = "Draft"


class MsgType(StrEnum):
    ALERT = "Alert"
    UPDATE = "Update"
    CANCEL = "Cancel"
    ACK = "Ack"
    ERROR = "Error"


class Scope(StrEnum):
    PUBLIC = "Public"
    RESTRICTED = "Restricted"
    PRIVATE = "Private"


# In the three scales a greater number is graver, and Unknown is below every level that a rule
# can ask for. These are not the numbers of TS-0037.
class Severity(IntEnum):
    UNKNOWN = 0
    MINOR = 1
    MODERATE = 2
    SEVERE = 3
    EXTREME = 4


class Urgency(IntEnum):
    UNKNOWN = 0
    PAST = 1
    FUTURE = 2
    EXPECTED = 3
    IMMEDIATE = 4


class Certainty(IntEnum):
    UNKNOWN = 0
    UNLIKELY = 1
    POSSIBLE = 2
    LIKELY = 3
    OBSERVED = 4


class Hazard(StrEnum):
    EARTHQUAKE = "earthquake"
    TSUNAMI = "tsunami"
    VOLCANO = "volcano"
    LANDSLIDE = "landslide"
    AVALANCHE = "avalanche"
    FLOOD = "flood"
    COASTAL = "coastal"
    TORNADO = "tornado"
    CYCLONE = "cyclone"
    THUNDERSTORM = "thunderstorm"
    WIND = "wind"
    RAIN = "rain"
    SNOW = "snow"
    HEAT = "heat"
    COLD = "cold"
    FIRE = "fire"
    HAZMAT = "hazmat"
    RADIOLOGICAL = "radiological"
    AIR_QUALITY = "air_quality"
    ATTACK = "attack"
    EVACUATION = "evacuation"
    SHELTER = "shelter"
    OTHER = "other"


class Placement(StrEnum):
    """Where the site lies in relation to a warned area."""

    INSIDE = "inside"
    OUTSIDE = "outside"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Circle:
    centre: Point
    radius_km: float
    """Zero marks a place, such as an epicentre, and is no area."""


@dataclass(frozen=True, slots=True)
class Area:
    description: str = ""
    polygons: tuple[Ring, ...] = ()
    holes: tuple[Ring, ...] = ()
    circles: tuple[Circle, ...] = ()
    geocodes: Pairs = ()
    altitude_ft: float | None = None
    ceiling_ft: float | None = None
    unusable_shapes: int = 0
    """Shapes that could not be read. With any, missing the other shapes proves nothing."""


@dataclass(frozen=True, slots=True)
class Resource:
    description: str = ""
    mime_type: str = ""
    size: int | None = None
    uri: str = ""
    deref_uri: str = ""
    digest: str = ""


@dataclass(frozen=True, slots=True)
class Info:
    language: str = ""
    categories: tuple[str, ...] = ()
    event: str = ""
    responses: tuple[str, ...] = ()
    """Response types in CAP's spelling, such as `Shelter` and `AllClear`."""
    urgency: Urgency = Urgency.UNKNOWN
    severity: Severity = Severity.UNKNOWN
    certainty: Certainty = Certainty.UNKNOWN
    audience: str = ""
    event_codes: Pairs = ()
    effective: datetime | None = None
    onset: datetime | None = None
    expires: datetime | None = None
    sender_name: str = ""
    headline: str = ""
    description: str = ""
    instruction: str = ""
    web: str = ""
    contact: str = ""
    parameters: Pairs = ()
    resources: tuple[Resource, ...] = ()
    areas: tuple[Area, ...] = ()


@dataclass(frozen=True, slots=True)
class Reference:
    """An earlier message. The reader gives a bare identifier the referring message's sender."""

    sender: str
    identifier: str
    sent: datetime | None = None


@dataclass(frozen=True, slots=True)
class Alert:
    """One message. All its times are in UTC."""

    sender: str
    identifier: str
    sent: datetime
    status: Status = Status.ACTUAL
    msg_type: MsgType = MsgType.ALERT
    scope: Scope = Scope.PUBLIC
    source: str = ""
    restriction: str = ""
    addresses: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()
    note: str = ""
    references: tuple[Reference, ...] = ()
    incidents: tuple[str, ...] = ()
    infos: tuple[Info, ...] = ()
    version: str = ""
    """The CAP version; empty for a message that did not come as CAP."""
    signed: bool = False
    """It carries a signature, which says nothing of whether that is valid."""
    defects: tuple[str, ...] = ()
    """What was wrong with it and was tolerated."""


class Unreadable(ValueError):
    """A message that cannot be understood with certainty. The text names the cause."""


def utc_text(moment: datetime | float) -> str:
    """`2026-01-01T00:00:00Z`, from a time or from seconds since the epoch."""
    if not isinstance(moment, datetime):
        moment = datetime.fromtimestamp(moment, UTC)
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="seconds") + "Z"


def quoted(text: str) -> str:
    """A sender's text, short and on one line, for an error or a reason."""
    return repr(text if len(text) <= 60 else text[:59] + "…")
