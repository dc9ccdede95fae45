"""Whether the areas of one `info` block cover the site."""

from dataclasses import dataclass, replace

from gateway.alerts.assessment import Location
from gateway.alerts.geocodes import ISO, WARNCELL, SiteCodes, place_codes, scheme_name
from gateway.alerts.geometry import distance_km, in_circle, in_polygons
from gateway.alerts.model import Area, Info, Placement, quoted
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


def has_shape(area: Area) -> bool:
    return bool(area.polygons) or any(circle.radius_km > 0 for circle in area.circles)


def _bounds_ground(area: Area) -> bool:
    """It says which ground is meant, and not only a name or a point."""
    return bool(has_shape(area) or area.unusable_shapes or place_codes(area.geocodes))


def warned_areas(info: Info) -> tuple[Area, ...]:
    """The areas that say where the block applies; none if they give only names."""
    # Environment Canada draws the threat itself, and adds every zone that it touches.
    drawn = tuple(area for area in info.areas if _threat_status(area) and has_shape(area))
    if drawn:
        live = tuple(area for area in drawn if _threat_status(area) not in _THREAT_OVER)
        return live or info.areas
    areas = tuple(area for area in info.areas if area.circles or _bounds_ground(area))
    if any(map(_bounds_ground, areas)):
        return areas
    # The US tsunami centre sometimes lists its zones only as a parameter.
    zones = tuple(p for p in info.parameters if p[1] and scheme_key(p[0]) in ("ugc", "nwsugc"))
    return (*areas, Area(geocodes=zones)) if zones else areas


def _threat_status(area: Area) -> str:
    statuses = (value for name, value in area.geocodes if scheme_key(name) == _THREAT_AREA)
    return next(statuses, "").lower()


class Targeting:
    def __init__(self, location: Location) -> None:
        self._location = location
        self._codes = SiteCodes(location.geocodes)

    def place(self, areas: tuple[Area, ...], *, fire: bool = False) -> Verdict:
        """A block's area is the union of its parts."""
        if not areas:
            return Verdict(Placement.UNKNOWN, "The warning gives no shape or geocode.")
        incident = fire or any(c.radius_km == 0 for area in areas for c in area.circles)
        verdicts = [self._place_area(area, incident) for area in areas if _bounds_ground(area)]
        if inside := _all(verdicts, Placement.INSIDE):
            return inside
        near = self._place_points(areas)
        if near and (near.placement is Placement.INSIDE or not verdicts):
            return near
        if near and all(self._state_only(v.areas[0], incident) for v in verdicts):
            return near if near.placement is Placement.OUTSIDE else (_outside(verdicts) or near)
        return _outside(verdicts) or _all(verdicts, Placement.UNKNOWN) or verdicts[0]

    def _place_area(self, area: Area, incident: bool) -> Verdict:
        placement, reason = self._on_the_map(area, incident)
        if placement is not Placement.OUTSIDE and (heights := self._outside_heights(area)):
            placement, reason = Placement.OUTSIDE, heights
        return Verdict(placement, reason, (area,))

    def _on_the_map(self, area: Area, incident: bool) -> tuple[Placement, str]:
        position = self._location.position
        if position and has_shape(area):
            if in_polygons(position, area.polygons, area.holes):
                return Placement.INSIDE, "The site is inside the warning's polygon."
            if any(c.radius_km > 0 and in_circle(position, c) for c in area.circles):
                return Placement.INSIDE, "The site is inside the warning's circle."
            if not area.unusable_shapes:
                shape = "polygon" if area.polygons else "circle"
                return Placement.OUTSIDE, f"The site is outside the warning's {shape}."
        codes = place_codes(area.geocodes)
        match = self._codes.match(codes)
        code = f"{match.scheme} code {quoted(match.code)}"
        if match.placement is Placement.OUTSIDE:
            return match.placement, f"None of the warning's {match.scheme} codes covers the site."
        if match.placement is Placement.INSIDE:
            if incident and match.scheme == ISO and match.code.startswith("AU"):
                return Placement.UNKNOWN, f"The {code} is a whole state, for one incident."
            return match.placement, f"The warning's {code} covers the site."
        if match.scheme:
            return match.placement, f"The {code} is part of the site's region; set a finer code."
        if area.unusable_shapes:
            return Placement.UNKNOWN, "A shape in the warning could not be read."
        if has_shape(area):
            return Placement.UNKNOWN, "The warning gives a shape, and the site has no position."
        schemes = ", ".join(map(quoted, list(dict.fromkeys(name for name, _ in codes))[:3]))
        return Placement.UNKNOWN, f"The site has no geocode in the warning's schemes: {schemes}."

    @staticmethod
    def _state_only(area: Area, incident: bool) -> bool:
        """Australian fire services give every incident the code of its state."""
        return (
            incident
            and not (has_shape(area) or area.unusable_shapes)
            and all(
                scheme_name(name) == ISO and code.upper().startswith("AU")
                for name, code in place_codes(area.geocodes)
            )
        )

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
            reason = f"{marks} and no area; set point_radius_km to judge by distance."
            return Verdict(Placement.UNKNOWN, reason, areas)
        if distance <= radius:
            return Verdict(Placement.INSIDE, f"{marks}, within {radius:g} km.", (area,), True)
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
