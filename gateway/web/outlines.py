"""Warned areas as outlines to draw, in kilometres east and north of the site.

The plane is plain latitude and longitude, because that is where a polygon's edges are straight:
what is drawn around the site is what the area test found there.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from gateway.alerts.geometry import EARTH_RADIUS_KM, flattened
from gateway.alerts.model import Area, Circle, Point, Ring

MAX_POINTS = 6000
"""For one warning. Past this, detail goes, the least of it near the site."""

_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_CIRCLE_STEPS = 90

Outline = list[tuple[float, float]]


def outlines(areas: Iterable[Area], site: Point | None) -> dict[str, Any]:
    """`rings` are warned, `holes` are cut out of them, and `marks` are places with no area."""
    areas = tuple(areas)
    circles = list(dict.fromkeys(circle for area in areas for circle in area.circles))
    shapes: dict[str, list[Sequence[Point]]] = {
        "rings": [
            *(flattened(ring)[0] for ring in _distinct(area.polygons for area in areas)),
            *(_round(circle) for circle in circles if circle.radius_km),
        ],
        "holes": [flattened(ring)[0] for ring in _distinct(area.holes for area in areas)],
        "marks": [[circle.centre] for circle in circles if not circle.radius_km],
    }
    origin = site or next((ring[0] for rings in shapes.values() for ring in rings), (0.0, 0.0))
    drawn = {kind: [_project(ring, origin) for ring in rings] for kind, rings in shapes.items()}
    for coarseness in (0.002, 0.01, 0.05, 0.2):
        if sum(len(ring) for rings in drawn.values() for ring in rings) <= MAX_POINTS:
            break
        drawn = {kind: [_thin(r, coarseness) for r in rings] for kind, rings in drawn.items()}
    return drawn | {"marks": [mark[0] for mark in drawn["marks"]]}


def _distinct(groups: Iterable[tuple[Ring, ...]]) -> list[Ring]:
    return list(dict.fromkeys(ring for group in groups for ring in group if ring))


def _round(circle: Circle) -> Sequence[Point]:
    """A circle's edge, with longitudes that do not jump; closed over a pole that it covers."""
    latitude, longitude = math.radians(circle.centre[0]), circle.centre[1]
    reach = circle.radius_km / EARTH_RADIUS_KM
    poles = [pole for pole in (90, -90) if abs(math.radians(pole) - latitude) < reach]
    if len(poles) == 2:  # most of the world, which no outline would show better than all of it
        return [(y, longitude + x) for y, x in ((90, -180), (90, 180), (-90, 180), (-90, -180))]
    edge = []
    for step in range(_CIRCLE_STEPS):
        bearing = math.tau * (step + 0.5) / _CIRCLE_STEPS
        north = math.sin(reach) * math.cos(bearing)
        up = math.sin(latitude) * math.cos(reach) + math.cos(latitude) * north
        out = math.cos(latitude) * math.cos(reach) - math.sin(latitude) * north
        east = math.sin(reach) * math.sin(bearing)
        turn = math.degrees(math.atan2(east, out))
        edge.append((math.degrees(math.atan2(up, math.hypot(east, out))), longitude + turn))
    if poles:
        edge.sort(key=lambda point: point[1])
        west, east = longitude - 180, longitude + 180
        edge += [(edge[-1][0], east), (poles[0], east), (poles[0], west), (edge[0][0], west)]
    return edge


def _project(ring: Sequence[Point], origin: Point) -> Outline:
    """Of the ring's copies round the world, the one nearest to the origin."""
    longitudes = [longitude for _, longitude in ring]
    middle = (min(longitudes) + max(longitudes)) / 2
    meridian = origin[1] + 360 * round((middle - origin[1]) / 360)
    across = _KM_PER_DEGREE * max(math.cos(math.radians(origin[0])), 0.02)
    return [
        (round((longitude - meridian) * across, 3), round((y - origin[0]) * _KM_PER_DEGREE, 3))
        for y, longitude in ring
    ]


def _thin(ring: Outline, coarseness: float) -> Outline:
    """Drop points that are close together for their distance, so no edge crosses the site."""
    kept = ring[:1]
    for point in ring[1:]:
        if math.dist(point, kept[-1]) > coarseness * math.hypot(*point):
            kept.append(point)
    return kept
