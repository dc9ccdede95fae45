"""Where the gateway is, and the policy that applies to all its appliances."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from adapters.schema import Duration, Keyword, Many, Section
from gateway.alerts.assessment import Location
from gateway.alerts.geocodes import check_site_code
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Hazard
from gateway.settings.rules import Condition

UnknownArea = Keyword[Literal["act", "show"]]


def _usable_codes(geocodes: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    for scheme, codes in geocodes.items():
        if not codes:
            raise ValueError(f"{scheme} lists no code, so it can never match")
        for code in codes:
            check_site_code(scheme, code)
    return geocodes


class Site(Section):
    name: str = "Home"
    """Shown on the page and in messages to people."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """Degrees east."""
    elevation: float | None = None
    """Metres above sea level, for warnings that give an altitude or a ceiling."""
    geocodes: Annotated[dict[str, Many[str]], AfterValidator(_usable_codes)] = {}
    """Every code that contains the site, by scheme, such as `{SAME: [006037]}`."""
    point_radius_km: Annotated[float, Field(gt=0)] | None = None
    """Count the site as warned within this distance of an epicentre or a fire."""
    language: str = "en"
    """The language to show, when a warning comes in several."""
    addresses: Many[str] = ()
    """A Private message acts only if it is addressed to one of these."""
    restrictions: Many[str] = ()
    """A Restricted message acts only if its restriction is one of these."""

    @model_validator(mode="after")
    def _can_be_found(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude")
        if self.latitude is None and not self.geocodes:
            raise ValueError("give latitude and longitude, or geocodes, or no area can match")
        if self.latitude is None and self.point_radius_km:
            raise ValueError("point_radius_km needs latitude and longitude")
        return self

    @property
    def location(self) -> Location:
        known = self.latitude is not None and self.longitude is not None
        position = (self.latitude or 0.0, self.longitude or 0.0) if known else None
        return Location(position, self.elevation, self.geocodes, self.point_radius_km)


class Policy(Section):
    default_duration: Duration = 3600.0
    """How long a warning with no expiry lasts."""
    exercises: bool = False
    """Act on messages whose status is Exercise."""
    mandatory: Many[Condition] = Field(
        default=[
            {"hazard": ["earthquake", "tsunami"], "severity": "severe"},
            {"event_code": "SAME:EAN"},
        ],
        validate_default=True,
    )
    """Warnings that override an opt-out."""
    sender_groups: tuple[tuple[str, ...], ...] = ()
    """Lists of senders that may update and cancel one another's warnings."""
    unknown_area: UnknownArea = "act"
    """What a warning pushed to the gateway does when its area cannot be told."""
    self_test: Duration = 60.0
    """How often every appliance is read. One that stays silent raises a fault."""


class Hazards(Section):
    """Additions to the built-in hazard tables."""

    codes: dict[str, Many[Keyword[Hazard]]] = {}
    """Hazards by event code, written `SCHEME:value`."""
    words: dict[str, Many[Keyword[Hazard]]] = {}
    """Hazards by a word or phrase in the event or headline."""

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        Vocabulary(self.codes, self.words)
        return self
