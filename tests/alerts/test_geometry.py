"""Shapely is the oracle. It works in the plane, so shapes across 180° are moved there for it."""

import math
import random
from itertools import pairwise

import pytest
import shapely

from gateway.alerts.geometry import distance_km, enclosing_circle, in_circle, in_polygons, in_ring
from gateway.alerts.model import Area, Circle


def wrapped(points):
    return tuple((lat, math.remainder(lon, 360)) for lat, lon in points)


def star(rng, centre, smallest, largest):
    """A ring that does not cross itself."""
    count = rng.randint(6, 40)
    angles = [(n + rng.random()) * math.tau / count for n in range(count)]
    radii = [rng.uniform(smallest, largest) for _ in angles]
    ring = [
        (centre[0] + radius * math.sin(angle), centre[1] + radius * math.cos(angle))
        for angle, radius in zip(angles, radii, strict=True)
    ]
    return ring[:: rng.choice((1, -1))]


def somewhere(rng):
    return rng.uniform(-65, 65), rng.choice((rng.uniform(-180, 180), rng.uniform(177, 183)))


@pytest.mark.parametrize("seed", range(10))
def test_polygons_with_holes_agree_with_shapely_anywhere_on_the_globe(seed):
    rng = random.Random(seed)
    answers = set()
    for _ in range(20):
        centre, size = somewhere(rng), rng.choice((0.001, 0.1, 5, 20))
        shell, hole = star(rng, centre, size / 2, size), star(rng, centre, size / 20, size / 5)
        oracle = shapely.Polygon(shell, [hole])
        written = rng.choice((wrapped, tuple))
        ring = written(shell + shell[: rng.randint(0, 1)])
        for _ in range(40):
            point = tuple(c + rng.uniform(-size, size) for c in centre)
            expected = oracle.covers(shapely.Point(point))
            assert in_polygons(wrapped([point])[0], [ring], [written(hole)]) == expected
            answers.add(expected)
    assert answers == {True, False}


@pytest.mark.parametrize("seed", range(5))
def test_points_on_edges_and_level_with_corners_agree_with_shapely(seed):
    rng = random.Random(seed)
    for _ in range(20):
        ring = tuple((round(lat), round(lon)) for lat, lon in star(rng, (0, 0), 3, 6)[::3])
        if len(ring) < 3 or not (oracle := shapely.Polygon(ring)).is_valid:
            continue
        for point in ((lat, lon) for lat in range(-6, 7) for lon in range(-6, 7)):
            assert in_ring(point, ring) == oracle.covers(shapely.Point(point))
            assert in_ring(point, ring, edge=False) == oracle.contains(shapely.Point(point))


@pytest.mark.parametrize("seed", range(5))
def test_self_crossing_rings_cover_what_shapely_does_and_no_ground_outside_their_lines(seed):
    rng = random.Random(seed)
    for _ in range(20):
        ring = tuple((rng.uniform(0, 9), rng.uniform(0, 9)) for _ in range(rng.randint(4, 9)))
        once = shapely.make_valid(shapely.Polygon(ring))
        enclosed = shapely.union_all(shapely.polygonize([shapely.node(shapely.LinearRing(ring))]))
        for _ in range(40):
            point = rng.uniform(0, 9), rng.uniform(0, 9)
            spot = shapely.Point(point)
            assert once.intersects(spot) <= in_ring(point, ring) <= enclosed.intersects(spot)


def test_ground_that_is_circled_twice_is_inside():
    assert in_ring((1, 1), ((0, 0), (0, 2), (2, 2), (2, 0)) * 2)


def test_an_island_in_a_hole():
    outer, hole, island = (((-n, -n), (-n, n), (n, n), (n, -n)) for n in (5, 3, 1))
    found = [in_polygons((0, lon), [outer, island], [hole]) for lon in (0, 2, 3, 4, 6)]
    assert found == [True, False, True, True, False]


@pytest.mark.parametrize(
    ("ring", "inside", "outside"),
    [
        (((-9, 170), (-9, -170), (9, -170), (9, 170)), [(0, 180), (0, -180), (0, -175)], [(0, 0)]),
        (((-9, 170), (-9, 180), (9, 180), (9, 170)), [(0, -180)], [(0, -179.9)]),
        (((-90, -180), (-90, 180), (90, 180), (90, -180)), [(0, 0), (50, 179)], []),
        (((-85, -179.9), (-85, 179.9), (85, 179.9), (85, -179.9)), [(0, 0)], [(89, 0)]),
        (((10, -180), (10, 180), (20, 180), (20, -180)), [(15, 0), (15, 180)], [(0, 0)]),
        (((70, 0), (70, 120), (70, -120)), [(80, 60), (89, -179)], [(60, 60), (-80, 0)]),
        (((0, -100), (0, 100), (9, 100), (9, 0), (9, -100)), [(5, 0)], [(5, 180), (20, 0)]),
        (((0, 170), (0, 180), (0, -180), (0, -170), (9, -170), (9, 170)), [(5, 179)], [(5, 0)]),
        (
            ((0, 170), (0, 180), (0, -180), (0, -170), (9, -170), (9, -180), (9, 180), (9, 170)),
            [(5, 179), (5, -175)],
            [(5, 0), (0, 0)],
        ),
    ],
)
def test_the_date_line_and_the_poles(ring, inside, outside):
    assert all(in_ring(point, ring) for point in inside)
    assert not any(in_ring(point, ring) for point in outside)


def test_distances():
    assert distance_km((51.5074, -0.1278), (48.8566, 2.3522)) == pytest.approx(343.6, abs=0.5)
    assert distance_km((0, 179.5), (0, -179.5)) == pytest.approx(111.2, abs=0.1)
    assert distance_km((30, 10), (-30, -170)) == pytest.approx(20015, abs=1)


@pytest.mark.parametrize("seed", range(10))
def test_the_enclosing_circle_covers_every_edge_and_circle_and_little_more(seed):
    rng = random.Random(seed)
    for _ in range(10):
        centre, size = somewhere(rng), rng.choice((0.001, 0.1, 5, 20))
        ring = star(rng, centre, size / 2, size)[:: rng.randint(1, 2)]
        circle = Circle(wrapped([rng.choice(ring)])[0], rng.uniform(0, size * 50))
        found = enclosing_circle([Area(polygons=(wrapped(ring),)), Area(circles=(circle,))])
        points = [
            (a[0] + (b[0] - a[0]) * step / 20, a[1] + (b[1] - a[1]) * step / 20)
            for a, b in pairwise(ring + ring[:1])
            for step in range(20)
        ]
        assert all(in_circle(point, found) for point in points)
        assert distance_km(found.centre, circle.centre) + circle.radius_km <= found.radius_km
        assert abs(found.centre[1]) <= 180
        width = max(distance_km(a, b) for a in ring for b in ring) + 2 * circle.radius_km
        assert found.radius_km <= 0.75 * width


def test_enclosing_circles_of_nothing_one_circle_and_the_world():
    assert enclosing_circle([Area(geocodes=(("SAME", "006037"),))]) is None
    assert enclosing_circle([Area(circles=(Circle((1, 2), 3),))]) == Circle((1, 2), 3)
    world = enclosing_circle([Area(polygons=(((-90, -180), (-90, 180), (90, 180), (90, -180)),))])
    assert all(in_circle((lat, lon), world) for lat in (-90, 0, 45) for lon in (-180, 0, 90))
