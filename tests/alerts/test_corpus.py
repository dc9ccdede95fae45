"""Real alerts from many issuers, against a survey of them that shares no code with the reader."""

import json
from functools import cache

import pytest

from gateway.alerts.assessment import Location
from gateway.alerts.cap import read_cap
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import utc_text
from gateway.alerts.relevance import assess
from gateway.alerts.xml import parse_xml
from tests.support.processes import SHARED, needs_shared

pytestmark = needs_shared

SURVEY = SHARED / "cap/expected.jsonl"
RECORDS = (
    [json.loads(line) for line in SURVEY.read_text("utf-8").splitlines()] if SURVEY.exists() else []
)


def records(wanted=lambda record: True):
    return pytest.mark.parametrize(
        "record", [record for record in RECORDS if wanted(record)], ids=lambda r: r["file"]
    )


@cache
def alert(name):
    return read_cap((SHARED / "cap/alerts" / name).with_suffix(".xml").read_bytes())


def assessed(name, **location):
    return assess(alert(name), Location(**location), Vocabulary())


def surveyed_time(text):
    """The survey leaves Thailand's Buddhist-era year as it was sent."""
    return text and text.replace("2568-", "2025-")


def test_the_survey_covers_every_alert():
    assert {record["file"] for record in RECORDS} == {
        path.name for path in (SHARED / "cap/alerts").iterdir()
    }


@records()
def test_fields(record):
    read = alert(record["file"])
    assert (read.version, read.sender, read.identifier, read.signed) == tuple(
        record[key] for key in ("version", "sender", "identifier", "signed")
    )
    assert (read.status, read.msg_type, read.scope) == tuple(
        record[key] for key in ("status", "msgType", "scope")
    )
    assert utc_text(read.sent) == surveyed_time(record["sent"])
    assert [
        {"sender": r.sender, "identifier": r.identifier, "sent": r.sent and utc_text(r.sent)}
        for r in read.references
    ] == record["references"]
    for info, expected in zip(read.infos, record["info"], strict=True):
        assert (info.language, info.event) == (expected["language"] or "", expected["event"] or "")
        assert list(info.categories) == expected["categories"]
        assert list(info.responses) == expected["responseTypes"]
        for scale in ("urgency", "severity", "certainty"):
            word = (expected[scale] or "Unknown").removeprefix("Very ")
            assert getattr(info, scale).name == word.upper()
        for name in ("effective", "onset", "expires"):
            moment = getattr(info, name)
            assert (moment and utc_text(moment)) == surveyed_time(expected[name])
        assert list(info.event_codes) == [(n, v or "") for n, v in expected["eventCodes"]]
        geocodes = [code for area in info.areas for code in area.geocodes]
        assert geocodes == [(n, v or "") for n, v in expected["geocodes"]]
        assert len(info.areas) == expected["areas"]
        if not record["shapes_dropped"]:
            assert sum(len(area.polygons) for area in info.areas) == expected["polygons"]
        if not any("<Point>" in defect for defect in read.defects):
            assert sum(len(area.circles) for area in info.areas) == expected["circles"]


@records(lambda record: record["geometry"] and record["geometry"]["inside"])
def test_inside_and_outside_points(record):
    for side in ("inside", "outside"):
        assert assessed(record["file"], position=tuple(record["geometry"][side])).area == side


@records(lambda record: record["geometry"] and not record["geometry"]["inside"])
def test_a_marked_point_alone_covers_nothing(record):
    marked = next(c for i in alert(record["file"]).infos for a in i.areas for c in a.circles)
    for position in (marked.centre, tuple(record["geometry"]["outside"])):
        assert assessed(record["file"], position=position).area == "unknown"
    assert assessed(record["file"], position=marked.centre, point_radius_km=5).area == "inside"


@records(lambda record: not record["xsd_valid"])
def test_what_fails_the_schema_has_its_defects_listed(record):
    if not all("Signature" in error or "xmldsig" in error for error in record["xsd_errors"]):
        assert alert(record["file"]).defects
    else:
        assert alert(record["file"]).signed


# By a part of the file's name; the first that fits. Model-labelled.
HAZARDS = {
    "dwd__thunderstorm": "rain thunderstorm wind",
    "cm-dmn": "rain wind",
    "alpine-weather": "snow wind",
    "ntwc__information": "other",
    "cancel-no-info": "",
    "thunder": "thunderstorm",
    "earthquake": "earthquake",
    "wcatwc": "tsunami",
    "naads": "tornado",
    "landslide": "landslide",
    "avalanche": "avalanche",
    "air-quality": "air_quality",
    "heatwave": "heat",
    "fire": "fire",
    **dict.fromkeys(("cyclone", "hurricane"), "cyclone"),
    **dict.fromkeys(("flood", "reservoir"), "flood"),
    **dict.fromkeys(("frost", "low-temperature"), "cold"),
    **dict.fromkeys(("snow", "blizzard", "metoffice__ice"), "snow"),
    **dict.fromkeys(("wind", "gusts", "small-craft", "monsoon"), "wind"),
    **dict.fromkeys(("rain", "green-warning", "multilingual"), "rain"),
}


@records()
def test_hazards(record):
    expected = next((names for part, names in HAZARDS.items() if part in record["file"]), "other")
    assert assessed(record["file"]).hazards == set(expected.split())


def test_only_these_alerts_start_nothing_anywhere():
    quiet = {
        record["file"].removesuffix(".xml")
        for record in RECORDS
        if all(block.ending or block.inert for block in assessed(record["file"]).blocks)
    }
    assert quiet == {
        "be-kmi__green-warning",
        "ca-eccc__thunderstorm-2012",
        "ch-alertswiss__other-incident",
        "fr-meteofrance__avalanche-2022",
        "mo-smg__monsoon",
        "se-krisinformation__public-announcement",
        "us-ipaws__admin-test-message-2019",
        "us-ipaws__cancel-no-info-2016",
        "us-ntwc__information-2022-06",
        "us-ntwc__information-2022-08",
        "us-nws__expired-placeholder-2015",
        "us-wcatwc__bc2012-13",
        "us-wcatwc__tsunami-cancellation-2013",
    }


def standing(name, **location):
    blocks = assessed(name, **location).blocks
    return "-" if not blocks else "E" if all(block.ending for block in blocks) else "W"


def test_one_message_is_over_in_one_place_and_in_force_in_another():
    name = "ca-eccc__air-quality-2022"
    assert standing(name, geocodes={"CLC": ("084400",)}) == "W"
    assert standing(name, geocodes={"CLC": ("083400",)}) == "E"
    assert standing("us-wcatwc__bc2012-11", geocodes={"UGC": ("BCZ130",)}) == "E"
    assert standing("us-wcatwc__bc2012-11", geocodes={"UGC": ("CAZ002",)}) == "W"


@pytest.mark.parametrize(
    ("zone", "position", "expected"),
    [
        ("BCZ220", (52.87, -131.9), "WWWWWWWWWWE--"),  # at the epicentre
        ("BCZ110", None, "WWWWWWWWWWE--"),
        ("CAZ001", (41.75, -124.2), "-----WWWWWWWE"),  # has an arrival time from the start
        ("CAZ041", (33.74, -118.28), "-------------"),  # has one too, and was never warned
        ("CAZ043", None, "-------------"),
    ],
)
def test_a_place_with_a_tsunami_arrival_time_is_not_thereby_warned(zone, position, expected):
    site = {"geocodes": {"UGC": (zone,)}, "position": position, "point_radius_km": 50}
    assert "".join(standing(f"us-wcatwc__bc2012-{n:02}", **site) for n in range(1, 14)) == expected


def test_zones_that_are_listed_only_as_a_parameter():
    name = "us-wcatwc__tsunami-cancellation-2013"
    zones = ("BCZ210", "AKZ028", "AKZ030", "BCZ028")
    assert [standing(name, geocodes={"UGC": (zone,)}) for zone in zones] == list("EE--")


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("th-tmd__heavy-rain-buddhist-year", (8.43, 99.96), (13.75, 100.5)),
        ("int-gdacs__forest-fire-2025", (8.738, -68.13), (8.73, -68.19)),
        ("oasis__edxl-exercise", (38.912, -77.015), (38.912, -77.0)),
    ],
)
def test_repaired_polygons(name, inside, outside):
    assert assessed(name, position=inside).area == "inside"
    assert assessed(name, position=outside).area == "outside"


def test_an_australian_fire_needs_a_distance_and_not_a_state():
    site = {"geocodes": {"ISO 3166-2": ("AU-SA",)}, "position": (-35.2, 138.6)}
    assert assessed("au-sacfs__fire", **site).area == "unknown"
    assert assessed("au-sacfs__fire", **site, point_radius_km=10).area == "inside"
    assert assessed("au-sacfs__fire", **site, point_radius_km=2).area == "outside"


def test_an_index_that_declares_utf8_and_is_not():
    defects = []
    root = parse_xml((SHARED / "cap/feeds/naads-bad-encoding.atom").read_bytes(), defects=defects)
    assert "\ufffd" not in "".join(root.itertext())
    assert "not UTF-8" in defects[0]
