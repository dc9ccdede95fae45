"""From one CAP message to TS-0037 messages, each with one area and one grade. No I/O."""

import hashlib
import json
from dataclasses import dataclass, replace

from gateway.alerts.assessment import Assessment, Block, Location
from gateway.alerts.geocodes import WARNCELL, SiteCodes, place_codes, scheme_name
from gateway.alerts.geometry import distance_km, enclosing_circle
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Alert, Area, Circle, Info, Pairs, Placement
from gateway.alerts.relevance import assess
from gateway.alerts.targeting import has_shape
from gateway.onem2m.model.warning import MARK, PLACE, VIA, from_alert
from gateway.onem2m.protocol.primitives import Json
from gateway.settings.onem2m import Group

_NOT_OUTSIDE = (Placement.INSIDE, Placement.UNKNOWN)
_MOST_GEOCODES = 5000
_MOST_CIRCLES = 32
"""For one block. With more shapes than this, neighbours share a circle."""


@dataclass(frozen=True)
class Part:
    block: Block
    circle: Circle | None
    geocodes: Pairs
    points: Json
    """Empty for a block that ends a warning."""


@dataclass(frozen=True)
class Translation:
    parts: tuple[Part, ...]
    ground: frozenset[str]
    """A digest of each shape and code that the message names."""
    events: frozenset[str]
    """The issuer's own names for the events that it is about (VTEC)."""
    is_inert: bool


def translate(alert: Alert, vocabulary: Vocabulary, cse_id: str) -> Translation:
    # To a site that is nowhere, every block may apply.
    assessment = assess(alert, Location(), vocabulary)
    marks = [*(code for code in alert.codes if code.startswith(VIA)), f"{VIA}{cse_id}"]
    parts: dict[str, Part] = {}
    for block in assessment.blocks:
        light = _light(block)
        for circle, geocodes in _places(block.areas) if not block.inert else ():
            points = {} if block.ending else from_alert(alert, block.info, block.hazards, circle)
            if points:
                points["eveCs"] = [c for c in points["eveCs"] if not c.startswith(MARK)] + marks
                if len(geocodes) <= _MOST_GEOCODES:
                    points["eveCs"] += [f"{PLACE}{name}:{code}"[:1024] for name, code in geocodes]
            # A translation into another language says the same again.
            key = repr((points, circle, geocodes))
            parts.setdefault(key, Part(light, circle, geocodes, points))
    warnings = [part for part in parts.values() if part.points]
    for part in warnings if len(warnings) > 1 else ():
        part.points["idenr"] += f"#{_digest(json.dumps(part.points))[:8]}"
    ground = frozenset(
        _digest(repr(piece))
        for block in assessment.blocks
        for area in block.areas
        for piece in (*area.polygons, *area.circles, *place_codes(area.geocodes))
    )
    events = frozenset(e for block in assessment.blocks for e in block.events + block.ended_events)
    return Translation(tuple(parts.values()), ground, events, assessment.inert is not None)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


def _light(block: Block) -> Block:
    """Only what decides how long it lasts."""
    info = block.info
    times = Info(effective=info.effective, onset=info.onset, expires=info.expires)
    return replace(
        block, info=replace(times, severity=info.severity), areas=(), events=(), ended_events=()
    )


def _places(areas: tuple[Area, ...]) -> list[tuple[Circle | None, Pairs]]:
    """A circle for each shape, so that the ground between two shapes is not warned."""
    drawn = [area for area in areas if has_shape(area)]
    shapes = [Area(polygons=(ring,)) for area in drawn for ring in area.polygons]
    shapes += [Area(circles=(c,)) for area in drawn for c in area.circles if c.radius_km > 0]
    shapes = sorted(dict.fromkeys(shapes), key=_longitude)
    size = -(-len(shapes) // _MOST_CIRCLES) or 1
    circles = [enclosing_circle(shapes[at : at + size]) for at in range(0, len(shapes), size)]
    places: list[tuple[Circle | None, Pairs]] = [(circle, ()) for circle in circles]
    undrawn = [area for area in areas if not has_shape(area) or area.unusable_shapes]
    codes = tuple(dict.fromkeys(code for area in undrawn for code in place_codes(area.geocodes)))
    spots = [circle for area in undrawn for circle in area.circles if circle.radius_km == 0]
    if codes or not places or any(area.unusable_shapes for area in areas):
        # With codes, an epicentre would make a gateway judge by its distance from that.
        places.append((spots[0] if len(spots) == 1 and not codes else None, codes))
    if places[0][0] and (all_codes := tuple(c for a in drawn for c in place_codes(a.geocodes))):
        places = [(circle, own or (all_codes if circle else ())) for circle, own in places]
    return places


def _longitude(shape: Area) -> float:
    return (shape.polygons[0][0] if shape.polygons else shape.circles[0].centre)[1]


class Audience:
    """Which parts a group is sent. With no group, it is the disseminator's subscribers."""

    def __init__(self, group: Group | None) -> None:
        self._hazards = frozenset(group.hazard if group else ())
        self._codes = SiteCodes(group.geocodes if group else {})
        self._has_codes = bool(group and group.geocodes)
        self._circle = None
        if group and group.latitude is not None and group.longitude is not None:
            self._circle = Circle((group.latitude, group.longitude), group.radius_km or 0)

    def parts_of(self, translation: Translation, *, unknown_acts: bool) -> list[Part]:
        """Those that concern it, with those that end a warning."""
        wanted = _NOT_OUTSIDE if unknown_acts else (Placement.INSIDE,)
        # The German weather service gives the same ground twice, as shapes and as cell codes.
        drawn = {id(part.block) for part in translation.parts if _is_drawn(part)}
        return [
            part
            for part in translation.parts
            if (not self._hazards or not part.points or self._hazards & part.block.hazards)
            and not (id(part.block) in drawn and not part.circle and _are_cells(part.geocodes))
            and self._place(part) in (wanted if part.points else _NOT_OUTSIDE)
        ]

    def _place(self, part: Part) -> Placement:
        if part.circle and _is_drawn(part) and self._circle:
            gap = distance_km(part.circle.centre, self._circle.centre) - self._circle.radius_km
            return Placement.INSIDE if gap <= part.circle.radius_km else Placement.OUTSIDE
        match = self._codes.match(part.geocodes)
        can_be_judged = part.circle or (part.geocodes and not self._has_codes)
        if match.placement is Placement.UNKNOWN and can_be_judged:
            return Placement.INSIDE  # each gateway will judge its own site
        return match.placement


def _is_drawn(part: Part) -> bool:
    return part.circle is not None and part.circle.radius_km > 0


def _are_cells(geocodes: Pairs) -> bool:
    return any(scheme_name(name) == WARNCELL for name, _ in geocodes)


def as_assessment(parts: list[Part]) -> Assessment:
    """A group's parts, in the form in which the decision core takes a site's."""
    blocks = tuple({id(part.block): part.block for part in parts}.values())
    return Assessment(Placement.INSIDE if parts else Placement.OUTSIDE, "", frozenset(), blocks)
