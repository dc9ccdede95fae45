"""What is drawn around the site must agree with the area test."""

import math
import random

from shapely import Point, Polygon

from gateway.alerts.geometry import distance_km, in_ring
from gateway.alerts.model import Area, Circle
from gateway.web.outlines import MAX_POINTS, outlines


def wrapped(longitude):
    return (longitude + 180) % 360 - 180


def covers_site(area, site):
    (ring,) = outlines([area], site)["rings"]
    return Polygon(ring).contains(Point(0, 0))


def test_the_site_is_drawn_inside_a_polygon_exactly_when_it_is():
    chance, answers = random.Random(1), []
    for _ in range(500):
        latitude, longitude = chance.uniform(-70, 70), chance.choice([179.5, -179.5, 0, 60])
        reaches = [(math.tau * n / 9, chance.uniform(1, 6)) for n in range(9)]
        ring = tuple(
            (latitude + r * math.sin(a), wrapped(longitude + r * math.cos(a))) for a, r in reaches
        )
        site = latitude + chance.uniform(-5, 5), wrapped(longitude + chance.uniform(-5, 5))
        answers.append(in_ring(site, ring))
        assert covers_site(Area(polygons=(ring,)), site) == answers[-1]
    assert 100 < sum(answers) < 400


def test_and_inside_a_circle_also_across_180_degrees_and_over_a_pole():
    chance = random.Random(2)
    for _ in range(500):
        centre = chance.choice([0, 50, 80, -85]), chance.choice([179.9, -179.9, 20])
        latitude = max(-89, min(89, centre[0] + chance.uniform(-9, 9)))
        site = latitude, wrapped(centre[1] + chance.uniform(-40, 40))
        for share, inside in ((1.1, True), (0.9, False)):
            circle = Circle(centre, distance_km(centre, site) * share)
            assert covers_site(Area(circles=(circle,)), site) == inside, (circle, site)


def test_places_are_kilometres_east_and_north():
    epicentre = Area(circles=(Circle((1, -179.5), 0),))
    drawn = outlines([epicentre], (0, 179.5))
    assert drawn == {"rings": [], "holes": [], "marks": [(111.195, 111.195)]}


def test_a_geocode_has_no_outline_and_a_site_needs_no_position():
    coded = Area("Los Angeles", geocodes=(("SAME", "006037"),))
    assert outlines([coded], (34, -118)) == {"rings": [], "holes": [], "marks": []}
    assert len(outlines([Area(polygons=(((1, 1), (1, 2), (2, 2)),))], None)["rings"]) == 1


def test_a_vast_outline_is_thinned_and_keeps_the_site_just_inside():
    angles = [math.tau * n / 50000 for n in range(50000)]
    area = Area(polygons=(tuple((math.sin(a), math.cos(a)) for a in angles),))
    assert len(outlines([area], (0, 0.999))["rings"][0]) <= MAX_POINTS
    assert covers_site(area, (0, 0.999))
    assert not covers_site(area, (0, 1.001))
