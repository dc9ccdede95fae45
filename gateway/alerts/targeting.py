"""Whether the areas of one `info` block cover the site."""

from dataclasses import dataclass, replace

from gateway.alerts.assessment import Location
from gateway.alerts.geocodes import ISO, WARNCELL, SiteCodes, place_codes, scheme_name
from gateway.alerts.geometry import distance_km, in_circle, in_polygons
from gateway.alerts.model import Area, Hazard, Info, Placement, quoted
from gateway.alerts.schemes import scheme_key

_METRES_PER_FOOT = 0.3048
_THREAT_AREA = "layer:ec-msc-smc:dlc"
_THREAT_OVER = ("ended", "cancelled")


@dataclass(frozen=True, slots=True)
class Verdict:
    placement: Placement
    reason: str
    areas: tuple[Area, ...] = ()
    by_distance: bool = False
    """Inside only through `point_radius_km`."""
    no_evidence: bool = False
    """Unknown because nothing in the area can be compared with the site."""


def has_shape(area: Area) -> bool:
    return bool(area.polygons) or any(circle.radius_km > 0 for circle in area.circles)


def _bounds_ground(area: Area) -> bool:
    """It says which ground is meant, and not only a name or a point."""
    return bool(has_shape(area) or area.unusable_shapes or place_codes(area.geocodes))


def warned_areas(info: Info) -> tuple[Area, ...]:
    """The areas that say where the block applies; none if they give only names."""
    areas = tuple(area for area in info.areas if area.circles or _bounds_ground(area))
    if any(map(_threat_status, areas)):
        return _threatened(areas, over="AllClear" in info.responses)
    # The US tsunami centre lists the warned zones in a parameter. Its first area repeats them
    # with the epicentre; the others are coastal places with an arrival time, warned or not,
    # and carry their zones' codes all the same.
    zones = tuple(p for p in info.parameters if p[1] and scheme_key(p[0]) == "nwsugc")
    if zones and not any(map(has_shape, areas)):
        later = (area for area in areas[1:] if not area.circles)
        return (*areas[:1], *later, Area(geocodes=zones))
    return areas


def _threatened(areas: tuple[Area, ...], *, over: bool) -> tuple[Area, ...]:
    """Environment Canada draws the threat itself, and adds every zone that it touches."""
    zones = tuple(area for area in areas if not _threat_status(area))
    live = [area for area in areas if _threat_status(area) not in ("", *_THREAT_OVER)]
    if over or not (live or zones):
        return areas
    if not (live and all(map(has_shape, live))):
        return (*zones, *live)
    # The zones' codes still serve a site that has no position.
    codes = tuple(code for zone in zones for code in zone.geocodes)
    return (replace(live[0], geocodes=codes), *live[1:])


def _threat_status(area: Area) -> str:
    statuses = (value for name, value in area.geocodes if scheme_key(name) == _THREAT_AREA)
    return next(statuses, "").lower()


class Targeting:
    def __init__(self, location: Location) -> None:
        self._location = location
        self._codes = SiteCodes(location.geocodes)

    def place(self, areas: tuple[Area, ...], hazards: frozenset[Hazard]) -> Verdict:
        """A block's area is the union of its parts."""
        if not areas:
            return Verdict(Placement.UNKNOWN, "The warning gives no shape or geocode.")
        near = self._place_points(areas)
        incident = near is not None or Hazard.FIRE in hazards
        verdicts = [self._place_area(area, incident) for area in areas if _bounds_ground(area)]
        if inside := _all(verdicts, Placement.INSIDE):
            return inside
        if near and not verdicts:
            return near
        # A tsunami crosses oceans and spares coasts near its source, so its zones outrank distance.
        outside, tsunami = _outside(verdicts), Hazard.TSUNAMI in hazards
        if near and near.placement is Placement.INSIDE and not (outside and tsunami):
            return near
        if outside:
            return outside
        if near and not tsunami and all(verdict.no_evidence for verdict in verdicts):
            return near
        return _all(verdicts, Placement.UNKNOWN) or verdicts[0]

    def _place_area(self, area: Area, incident: bool) -> Verdict:
        verdict = self._by_shape(area) or self._by_code(area, incident)
        if verdict.placement is not Placement.OUTSIDE and (heights := self._outside_heights(area)):
            return Verdict(Placement.OUTSIDE, heights, (area,))
        return verdict

    def _by_shape(self, area: Area) -> Verdict | None:
        position = self._location.position
        if position is None or not has_shape(area):
            return None
        if in_polygons(position, area.polygons, area.holes):
            return Verdict(Placement.INSIDE, "The site is inside the warning's polygon.", (area,))
        if any(c.radius_km > 0 and in_circle(position, c) for c in area.circles):
            return Verdict(Placement.INSIDE, "The site is inside the warning's circle.", (area,))
        if area.unusable_shapes:
            return None
        shape = "polygon" if area.polygons else "circle"
        return Verdict(Placement.OUTSIDE, f"The site is outside the warning's {shape}.", (area,))

    def _by_code(self, area: Area, incident: bool) -> Verdict:
        codes = place_codes(area.geocodes)
        match = self._codes.match(codes)
        placement, no_evidence = match.placement, False
        code = f"{match.scheme} code {quoted(match.code)}"
        if placement is Placement.OUTSIDE:
            reason = f"None of the warning's {match.scheme} codes covers the site."
        elif incident and match.scheme == ISO and match.code.startswith("AU"):
            # Australian fire services give every incident the code of its state.
            placement, no_evidence = Placement.UNKNOWN, not area.unusable_shapes
            reason = f"The warning's {code} is a whole state, for one incident."
        elif placement is Placement.INSIDE:
            reason = f"The warning's {code} covers the site."
        elif match.scheme:
            reason = f"The warning's {code} is a part of the site's region; set a finer code."
        elif area.unusable_shapes:
            reason = "A shape in the warning could not be read."
        elif has_shape(area):
            reason = "The warning gives a shape, and the site has no position."
        else:
            schemes = ", ".join(map(quoted, list(dict.fromkeys(name for name, _ in codes))[:3]))
            reason, no_evidence = f"The site has no geocode in the scheme {schemes}.", True
        return Verdict(placement, reason, (area,), no_evidence=no_evidence)

    def _outside_heights(self, area: Area) -> str | None:
        elevation, floor, ceiling = self._location.elevation_m, area.altitude_ft, area.ceiling_ft
        # An altitude alone is the height of something, and 0 to 0 is filler: neither is a band.
        if elevation is None or ceiling is None or (floor or 0) >= ceiling:
            return None
        # A band from sea level includes land below it. Feet are rounded, so allow half a metre.
        if floor and floor > 0 and elevation < floor * _METRES_PER_FOOT - 0.5:
            return f"The warning is for ground above {floor * _METRES_PER_FOOT:.0f} m."
        if elevation > ceiling * _METRES_PER_FOOT + 0.5:
            return f"The warning is for ground below {ceiling * _METRES_PER_FOOT:.0f} m."
        return None

    def _place_points(self, areas: tuple[Area, ...]) -> Verdict | None:
        """By the distance from an epicentre or incident; None if the block marks none."""
        points = [(c.centre, area) for area in areas for c in area.circles if c.radius_km == 0]
        if not points:
            return None
        position, radius = self._location.position, self._location.point_radius_km
        if position is None:
            return Verdict(
                Placement.UNKNOWN, "The warning marks a point, and the site has no position.", areas
            )
        centre, area = min(points, key=lambda point: distance_km(position, point[0]))
        distance = distance_km(position, centre)
        marks = f"The warning marks a point {distance:.0f} km away"
        if radius is None:
            reason = f"{marks}; set point_radius_km to judge by distance."
            return Verdict(Placement.UNKNOWN, reason, areas)
        if distance <= radius:
            return Verdict(
                Placement.INSIDE, f"{marks}, within {radius:g} km.", (area,), by_distance=True
            )
        return Verdict(Placement.OUTSIDE, f"{marks}, beyond {radius:g} km.")


def _all(verdicts: list[Verdict], placement: Placement) -> Verdict | None:
    """The verdicts of one kind as one, with the first one's reason."""
    found = [verdict for verdict in verdicts if verdict.placement is placement]
    if len(found) < 2:
        return found[0] if found else None
    return replace(found[0], areas=tuple(area for verdict in found for area in verdict.areas))


def _outside(verdicts: list[Verdict]) -> Verdict | None:
    """The site is outside only if it is outside every part."""
    # The German weather service gives the same ground twice, as shapes and as areas with cell
    # codes, so either account is complete.
    cells, shapes = list[Verdict](), list[Verdict]()
    for verdict in verdicts:
        area = verdict.areas[0]
        by_cell = any(scheme_name(name) == WARNCELL for name, _ in area.geocodes)
        (cells if by_cell and not has_shape(area) else shapes).append(verdict)
    for account in (shapes, cells):
        if account and all(verdict.placement is Placement.OUTSIDE for verdict in account):
            return account[0]
    return None
