"""What a centre makes of CAP, held against what a site would make of the CAP itself."""

import itertools
import random
from datetime import UTC, datetime, timedelta

import pytest

from gateway.alerts.assessment import Location
from gateway.alerts.cap import read_cap
from gateway.alerts.geometry import in_circle
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Placement, Unreadable
from gateway.alerts.relevance import assess
from gateway.emergency.intake import Delivery
from gateway.emergency.record import Instant
from gateway.onem2m.centre.planner import Planner
from gateway.onem2m.centre.translation import translate
from gateway.onem2m.model.sdt import HANDLER
from gateway.onem2m.model.warning import to_alert
from gateway.settings.loader import load
from gateway.store.store import Store
from tests.support.gateway import write_config
from tests.support.messages import cap, info
from tests.support.processes import SHARED, needs_shared

VOCABULARY = Vocabulary()


def threats(alert, location):
    assessment = assess(alert, location, VOCABULARY)
    blocks = assessment.blocks if assessment.area is Placement.INSIDE else ()
    return {(h, b.info.severity) for b in blocks if not (b.ending or b.inert) for h in b.hazards}


def passed_on(alert):
    parts = [part for part in translate(alert, VOCABULARY, "/centre").parts if part.points]
    checked = (HANDLER.validate({HANDLER.tag: part.points}, creating=False) for part in parts)
    return [to_alert(points, alert.sent, {}) for points in checked]


def test_no_site_is_missed_and_none_is_warned_beyond_a_circle():
    rng, inside = random.Random(5), 0
    for _ in range(40):
        middles = [(rng.uniform(-60, 60), rng.uniform(-170, 170)) for _ in range(3)]

        def polygon(middle):
            ring = [[round(c + rng.uniform(-2, 2), 3) for c in middle] for _ in range(5)]
            return f"<polygon>{' '.join(f'{a},{b}' for a, b in [*ring, ring[0]])}</polygon>"

        quake = info(area=polygon(middles[0]) + polygon(middles[1]))
        alert = read_cap(cap(infos=[quake, info("Flood warning", "Minor", polygon(middles[2]))]))
        copies = passed_on(alert)
        assert len({copy.identifier for copy in copies}) == 3
        assert all(copy.infos[0].areas[0].circles[0].radius_km < 450 for copy in copies)
        for middle in middles * 8:
            site = Location(tuple(c + rng.uniform(-2, 2) for c in middle))
            own = threats(alert, site)
            inside += bool(own)
            assert own <= set().union(*(threats(copy, site) for copy in copies))
            for copy in copies:
                circle = copy.infos[0].areas[0].circles[0]
                assert bool(threats(copy, site)) == in_circle(site.position, circle)
    assert inside > 50


@needs_shared
def test_real_warnings_keep_their_hazards_and_grades_wherever_they_apply():
    checked = 0
    for file in sorted((SHARED / "cap" / "alerts").glob("*.xml")):
        try:
            alert = read_cap(file.read_bytes())
        except Unreadable:
            continue
        if alert.msg_type not in ("Alert", "Update"):
            continue
        copies, areas = passed_on(alert), [area for block in alert.infos for area in block.areas]
        sites = [Location(ring[0]) for area in areas for ring in area.polygons][:2]
        sites += [Location(None, None, {n: (v,)}) for area in areas for n, v in area.geocodes][:2]
        for site in sites:
            own = threats(alert, site)
            checked += bool(own)
            assert own <= set().union(*(threats(copy, site) for copy in copies)), file.name
    assert checked > 50


def zones(*codes):
    return "".join(
        f"<geocode><valueName>UGC</valueName><value>{c}</value></geocode>" for c in codes
    )


@pytest.fixture
async def in_force(tmp_path):
    """What a group is left with after these messages, in this order."""
    config = load(write_config(tmp_path, centre={"groups": {"g": {"members": "/gw1/gateway/x"}}}))
    stores = []

    def play(messages):
        (folder := tmp_path / str(len(stores))).mkdir()
        stores.append(Store(folder))
        planner, current = Planner(config, config.centre, stores[-1]), {}
        now = Instant(datetime.now(UTC).timestamp(), 0)
        for alert in map(read_cap, messages):
            translation = translate(alert, VOCABULARY, "/centre")
            begun, replaced = planner.plan(alert, Delivery("test"), translation, current, now)
            current = {key: d for key, d in current.items() if d not in replaced}
            current |= {dispatch.key: dispatch for dispatch in begun}
        return sorted(d.identifier for d in current.values() if d.group == "g" and not d.ends)

    yield play
    for store in stores:
        await store.close()


def message(identifier, age, kind, area, *references, **more):
    sent = datetime.now(UTC) - timedelta(seconds=age)
    return cap(identifier, sent=sent, msg_type=kind, references=references, area=area, **more)


async def test_the_order_of_arrival_does_not_change_what_is_in_force(in_force):
    both, first, second = zones("CAZ041", "CAZ042"), zones("CAZ041"), zones("CAZ042")
    original = message("w1", 30, "Alert", both)
    continued = message("w2", 20, "Update", second, "w1")
    clear = "<responseType>AllClear</responseType>"
    for ending, left in (
        (message("end", 10, "Cancel", first, "w1"), ["w2"]),
        (message("end", 10, "Update", first, "w1", extra=clear), ["w2"]),
        (message("end", 10, "Cancel", "", "w1"), []),
        (message("end", 10, "Cancel", both, "w1", "w2"), []),
    ):
        for order in itertools.permutations((original, continued, ending)):
            assert in_force(order) == left


async def test_one_event_in_two_zones_is_two_warnings(in_force):
    def vtec(action):
        code = f"/O.{action}.KLOX.FF.W.0007.000000T0000Z-991231T0000Z/"
        return f"<parameter><valueName>VTEC</valueName><value>{code}</value></parameter>"

    one = message("one", 30, "Alert", zones("CAZ041"), extra=vtec("NEW"))
    two = message("two", 20, "Alert", zones("CAZ042"), extra=vtec("EXA"))
    ending = message("end", 10, "Alert", zones("CAZ042"), extra=vtec("CAN"))
    assert in_force([one, two]) == ["one", "two"]
    assert in_force([one, two, ending]) == ["one"]
