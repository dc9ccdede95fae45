"""Shapes on the globe.

A polygon's edges are straight in latitude and longitude, as on the maps where issuers draw them.
Distances are great circles on a sphere, within about 0.5% of the ellipsoid's.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from gateway.alerts.model import Area, Circle, Point, Ring

EARTH_RADIUS_KM = 6371.0088
_HALF_ROUND_KM = math.pi * EARTH_RADIUS_KM
_ON_EDGE_DEGREES = 1e-9
_POLAR_LATITUDE = 60
_SLACK = 1.005
"""How much larger than needed an enclosing circle may be made, to save following every edge."""


def distance_km(a: Point, b: Point) -> float:
    lat_a, lat_b = math.radians(a[0]), math.radians(b[0])
    across = math.cos(lat_a) * math.cos(lat_b) * math.sin(math.radians(b[1] - a[1]) / 2) ** 2
    haversine = math.sin((lat_b - lat_a) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, haversine))))


def in_circle(point: Point, circle: Circle) -> bool:
    return distance_km(point, circle.centre) <= circle.radius_km


def in_ring(point: Point, ring: Ring, *, edge: bool = True) -> bool:
    """Whether the ring, closed or not, goes round the point. `edge` is the answer on its line.

    Where a ring crosses itself, ground that it circles twice is inside.
    """
    if len(ring) < 3:
        return False
    flat, west, east = flattened(ring)
    latitude, longitude = point
    longitude += 360 * math.ceil((west - _ON_EDGE_DEGREES - longitude) / 360)
    while longitude <= east + _ON_EDGE_DEGREES:
        winding = _winding(latitude, longitude, flat)
        if edge if winding is None else winding:
            return True
        longitude += 360
    return False


def in_polygons(point: Point, polygons: Iterable[Ring], holes: Iterable[Ring] = ()) -> bool:
    """Counted, because an island in one polygon's hole is a polygon too."""
    around = {ring for ring in polygons if in_ring(point, ring)}
    return bool(around) and len(around) > len({h for h in holes if in_ring(point, h, edge=False)})


def enclosing_circle(areas: Iterable[Area]) -> Circle | None:
    """A circle that covers all polygons and circles; close to the smallest. None without any."""
    areas = tuple(areas)
    rings = [ring for ring in dict.fromkeys(r for area in areas for r in area.polygons) if ring]
    circles = list(dict.fromkeys(circle for area in areas for circle in area.circles))
    if not rings and len(circles) <= 1:
        return circles[0] if circles else None
    outlines = [flattened(ring)[0] for ring in rings]
    spots = [*circles, *(Circle(point, 0) for outline in outlines for point in outline)]
    centre = _middle(spots)
    if in_polygons((-centre[0], centre[1] + 180), rings):
        return Circle(centre, _HALF_ROUND_KM)
    radius = max(distance_km(centre, spot.centre) + spot.radius_km for spot in spots)
    for outline in outlines:
        for start, end in pairwise([*outline, outline[0]]):
            radius = _reach(centre, start, end, radius)
    return Circle(centre, min(radius * _SLACK + 0.001, _HALF_ROUND_KM))


def flattened(ring: Ring) -> tuple[Sequence[Point], float, float]:
    """The ring with longitudes that run on past 180° and do not jump; its west and east."""
    longitudes = [point[1] for point in ring]
    west, east = min(longitudes), max(longitudes)
    if east - west <= 180:
        return ring, west, east
    flat = [ring[0]]
    for latitude, longitude in [*ring[1:], ring[0]]:  # each edge takes the short way round
        flat.append((latitude, longitude - 360 * round((longitude - flat[-1][1]) / 360)))
    latitudes, short = [point[0] for point in ring], [point[1] for point in flat]
    width, height = max(short) - min(short), max(latitudes) - min(latitudes)
    if abs(short[-1] - short[0]) > 180:
        # It went once round the world: about a pole, or else one edge really is that long.
        if east - west >= 360 or min(map(abs, latitudes)) < _POLAR_LATITUDE:
            return ring, west, east
        pole = math.copysign(90, latitudes[0])
        flat += [(pole, short[-1]), (pole, short[0])]
    elif width == 0 or (width <= 2 and height > 60):
        return ring, west, east  # no sliver along 180°, but a box round the world
    return flat, min(short), max(short)


def _winding(y: float, x: float, ring: Sequence[Point]) -> int | None:
    """How many times the ring goes round the point; None if it passes through it."""
    winding = 0
    y1, x1 = ring[-1]
    for y2, x2 in ring:
        if y1 <= y <= y2 or y2 <= y <= y1:
            side = (x2 - x1) * (y - y1) - (x - x1) * (y2 - y1)
            if abs(side) <= _ON_EDGE_DEGREES * math.hypot(x2 - x1, y2 - y1) and (
                min(x1, x2) - _ON_EDGE_DEGREES <= x <= max(x1, x2) + _ON_EDGE_DEGREES
            ):
                return None
            if y1 <= y < y2 and side > 0:
                winding += 1
            elif y2 <= y < y1 and side < 0:
                winding -= 1
        y1, x1 = y2, x2
    return winding


def _middle(spots: Sequence[Circle]) -> Point:
    """The middle of their box in space, where 180° is nothing special."""
    low, high = [math.inf] * 3, [-math.inf] * 3
    for spot in spots:
        lat, lon = math.radians(spot.centre[0]), math.radians(spot.centre[1])
        vector = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)
        angle = min(spot.radius_km / EARTH_RADIUS_KM, math.pi / 2)
        for axis, along in enumerate(vector):
            spread = math.sin(angle) * math.sqrt(max(0.0, 1 - along * along))
            low[axis] = min(low[axis], along * math.cos(angle) - spread)
            high[axis] = max(high[axis], along * math.cos(angle) + spread)
    x, y, z = (a + b for a, b in zip(low, high, strict=True))
    latitude, longitude = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    return round(math.degrees(latitude), 6), round(math.degrees(longitude), 6)


def _reach(centre: Point, start: Point, end: Point, radius: float) -> float:
    """A radius which, with the slack, covers the edge. It is halved until that is certain."""
    nearest_equator = 0 if start[0] * end[0] <= 0 else min(abs(start[0]), abs(end[0]))
    across = (end[1] - start[1]) * math.cos(math.radians(nearest_equator))
    length = math.radians(math.hypot(end[0] - start[0], across)) * EARTH_RADIUS_KM
    ends = distance_km(centre, start), distance_km(centre, end)
    radius = max(radius, *ends)
    if (sum(ends) + length) / 2 <= radius * _SLACK + 0.001:
        return radius
    middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    return _reach(centre, middle, end, _reach(centre, start, middle, radius))
