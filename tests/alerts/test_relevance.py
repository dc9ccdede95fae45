from datetime import UTC, datetime

import pytest

from gateway.alerts.assessment import Location
from gateway.alerts.cap import read_cap
from gateway.alerts.geocodes import check_site_code
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.relevance import assess
from tests.support.messages import ELSEWHERE, HERE, cap, info

POSITION = (35.68, 139.76)
AROUND = "<polygon>35,139 35,140 36,140 36,139 35,139</polygon>"
BESIDE = "<polygon>35,141 35,142 36,142 36,141 35,141</polygon>"
BROKEN = "<polygon>35,139 95,140 36,140 35,139</polygon>"
EPICENTRE = "<circle>35.95,139.76 0</circle>"  # 30 km away
NEXT_AREA = "</area><area><areaDesc>More</areaDesc>"
ALL_CLEAR = "<responseType>AllClear</responseType>"
SENT = datetime(2026, 3, 1, tzinfo=UTC)


def pair(element, name, value):
    return f"<{element}><valueName>{name}</valueName><value>{value}</value></{element}>"


def geocode(name, value):
    return pair("geocode", name, value.replace(">", "&gt;"))


def parameter(name, value):
    return pair("parameter", name, value)


def judged(site=None, **message):
    location = Location(**{"position": POSITION, **(site or {})})
    return assess(read_cap(cap(sent=SENT, **message)), location, Vocabulary())


def placed(area, event="Earthquake", **site):
    return judged(site, area=area, event=event).area


def standing(**message):
    (block,) = judged(**message).blocks
    return "ending" if block.ending else "inert" if block.inert else "live"


@pytest.mark.parametrize(
    ("scheme", "configured", "site", "inside", "outside", "unknown"),
    [
        ("FIPS6", "same", "006037", "006037 6037 06037", "006059 007037", "n/a"),
        (
            "UGC",
            "UGC",
            "caz041",
            "CAZ041 CAZ000 CAZ038>042-CAZ087-",
            "CAC041 CAZ042>050-041300-",
            "",
        ),
        ("EMMA_ID", "emma_id", "AT108", "AT108 at108", "AT10 AT1080", ""),
        ("NUTS2", "NUTS3", "BE211", "BE21 BE2", "BE22", ""),
        ("NUTS3", "NUTS2", "BE21", "BE21", "BE221", "BE211"),
        ("WARNCELLID", "warncellid", "109361000", "109361000", "809361000 109361", ""),
        ("profile:CAP-CP:Location:0.3", "SGC", "3520005", "35 3520 3520005 01", "3521 59", ""),
        ("profile:CAP-CP:Location:0.4", "profile:CAP-CP:Location:0.3", "3520", "35", "", "3520005"),
        ("layer:EC-MSC-SMC:1.0:CLC", "CLC", "084400", "084400", "084410 0844", ""),
        ("Taiwan_Geocode_103", "taiwan_geocode_103", "6300100", "63 6300100", "65", "6300100-001"),
        ("Taiwan_Geocode_100", "Taiwan_Geocode_103", "6300100", "", "", "63 65"),
        (
            *("CPEAS Geographic Code", "CPEAS", "130602000000"),
            *("130000000000 130600000000 130602000000", "130610000000", "130602001000"),
        ),
        ("ISO3166-2", "ISO 3166-2", "TH-80", "TH-80 TH_80 TH", "TH-8 TH-81", ""),
        ("http://www.iso.org/iso/country_codes.html", "ISO3166-2", "AU-SA", "AU_SA", "AU-NT", ""),
        ("AMOC-AreaCode", "amoc-areacode", "NSW_PW002", "NSW_PW002", "NSW_PW00", ""),
        ("FIPS", "EMMA_ID", "EI30", "", "", "EI30"),
    ],
)
def test_each_geocode_scheme_by_its_own_rule(scheme, configured, site, inside, outside, unknown):
    check_site_code(configured, site)
    for expected, codes in (("inside", inside), ("outside", outside), ("unknown", unknown)):
        for code in codes.split():
            assert placed(geocode(scheme, code), geocodes={configured: (site,)}) == expected, code


@pytest.mark.parametrize(
    ("scheme", "code", "fix"),
    [
        ("SAME", "6037", "write 006037"),
        ("FIPS6", "06037", "write 006037"),
        ("layer:EC-MSC-SMC:1.0:CLC", "84400", "write 084400"),
        ("UGC", "CA041", "CAZ041"),
        ("UGC", "006037", "CAZ041"),
        ("WARNCELLID", "9361000", "nine digits"),
        ("SGC", "352", "2, 4 or 7 digits"),
        ("NUTS3", "Paris 1", "FR101"),
        ("Taiwan_Geocode", "63", "edition"),
        ("Mine", " ", "can never match"),
    ],
)
def test_a_site_code_that_can_never_match_is_refused_with_the_fix(scheme, code, fix):
    with pytest.raises(ValueError, match=fix):
        check_site_code(scheme, code)


def test_report_10_the_polygon_decides_and_not_the_county():
    county = geocode("SAME", "006037")
    assert placed(BESIDE + county, geocodes={"SAME": ("006037",)}) == "outside"
    assert placed(AROUND + county, geocodes={"SAME": ("006059",)}) == "inside"
    assert placed(BESIDE + county, geocodes={"SAME": ("006037",)}, position=None) == "inside"


def test_report_11_county_forecast_zone_and_fire_zone_match_together():
    site = {"UGC": ("CAC037", "CAZ041", "CAZ241"), "SAME": ("006037",)}
    for code in site["UGC"]:
        assert placed(geocode("SAME", "006059") + geocode("UGC", code), geocodes=site) == "inside"
    by_county = geocode("UGC", "CAC037") + geocode("SAME", "006037")
    assert placed(by_county, geocodes={"UGC": ("CAZ041",), "SAME": ("006037",)}) == "inside"


def test_report_19_names_of_places_decide_nothing():
    site = Location(geocodes={"WARNCELLID": ("109162000",)})
    for name in ("München", "Muenchen", "Stadt München", ""):
        for cell, expected in (("109162000", "inside"), ("109184000", "outside")):
            data = cap(area=geocode("WARNCELLID", cell)).replace(b"The area", name.encode())
            assert assess(read_cap(data), site, Vocabulary()).area == expected


@pytest.mark.parametrize(
    ("alerted", "site", "expected"),
    [
        ("006000", "106037", "inside"),
        ("000000", "006037", "inside"),
        ("007000", "006037", "outside"),
        ("006037", "306037", "inside"),
        ("306037", "006037", "inside"),
        ("306037", "306037", "inside"),
        ("406037", "306037", "outside"),
        ("006059 006037", "006037", "inside"),
    ],
)
def test_report_20_the_state_the_nation_and_parts_of_counties(alerted, site, expected):
    assert placed(geocode("SAME", alerted), geocodes={"SAME": (site,)}) == expected


def test_a_finer_code_outranks_the_state_that_it_is_in():
    area = geocode("ISO3166-2", "AU-NSW") + geocode("AMOC-AreaCode", "NSW_PW002")
    state = {"ISO3166-2": ("AU-NSW",)}
    assert placed(area, "Storm", geocodes=state) == "inside"
    assert placed(area, "Storm", geocodes=state | {"AMOC-AreaCode": ("NSW_PW009",)}) == "outside"


def test_cannot_tell_is_not_outside():
    county = geocode("SAME", "006037")
    for area in ("", " ", county, BROKEN, BESIDE + BROKEN, BESIDE + NEXT_AREA + county):
        assert placed(area) == "unknown"
    assert placed(AROUND, position=None) == "unknown"
    assert placed(AROUND + BROKEN) == "inside"
    assert placed(BROKEN + county, geocodes={"SAME": ("006037",)}) == "inside"
    assert placed(BROKEN + county, geocodes={"SAME": ("006059",)}) == "outside"
    assert judged(msg_type="Cancel").area == "unknown"


def test_an_area_is_the_union_of_its_parts():
    assert placed(BESIDE + HERE) == "inside"
    assert placed(BESIDE + ELSEWHERE) == "outside"
    assessment = judged(area=BESIDE + NEXT_AREA + AROUND)
    assert [area.description for area in assessment.blocks[0].areas] == ["More"]


def test_holes():
    hole = geocode("EXCLUDE_POLYGON", "35.6,139.7 35.6,139.8 35.7,139.8 35.7,139.7 35.6,139.7")
    assert placed(AROUND + hole) == "outside"
    assert placed(AROUND + hole, position=(35.2, 139.2)) == "inside"


def test_german_cells_and_shapes_are_two_accounts_of_the_same_ground():
    cell = NEXT_AREA + geocode("WARNCELLID", "809162000")
    assert placed(BESIDE + cell) == "outside"
    assert placed(AROUND + cell, position=None, geocodes={"WARNCELLID": ("1" * 9,)}) == "outside"
    assert placed(BROKEN + cell) == "unknown"


def test_a_canadian_threat_polygon_outranks_its_zones():
    def areas(threat, status):
        zone = AROUND + geocode("layer:EC-MSC-SMC:1.0:CLC", "084400")
        return zone + NEXT_AREA + threat + geocode("layer:EC-MSC-SMC:DLC:1.1", status)

    assert placed(areas(BESIDE, "issued")) == "outside"
    assert placed(areas(HERE, "continued")) == "inside"
    assert placed(areas(BESIDE, "ended")) == "inside"
    assert placed(areas(BESIDE, "ended"), position=(35.5, 141.5)) == "outside"
    assert placed(areas(BESIDE, "issued"), position=None, geocodes={"CLC": ("084400",)}) == "inside"


@pytest.mark.parametrize(
    ("altitude", "ceiling", "elevation", "expected"),
    [
        ("1968.50394", "9842.5197", 600, "inside"),
        ("1968.50394", "9842.5197", 590, "outside"),
        ("1968.50394", "9842.5197", None, "inside"),
        ("0", "1968.50394", 610, "outside"),
        ("0", "1968.50394", -3, "inside"),
        ("0", "0", 50, "inside"),
        ("3000", "", 50, "inside"),
        ("3000", "100", 50, "inside"),
    ],
)
def test_altitude_and_ceiling_are_feet(altitude, ceiling, elevation, expected):
    area = f"{AROUND}<altitude>{altitude}</altitude><ceiling>{ceiling}</ceiling>"
    assert placed(area, elevation_m=elevation) == expected


def test_a_marked_point_is_no_area():
    zone = geocode("UGC", "CAZ041")
    assert placed(EPICENTRE) == "unknown"
    assert "30 km away; set point_radius_km" in judged(area=EPICENTRE).area_reason
    assert placed(EPICENTRE + zone, geocodes={"UGC": ("CAZ041",)}) == "inside"
    assert placed(EPICENTRE + NEXT_AREA + zone, geocodes={"UGC": ("CAZ042",)}) == "outside"


def test_point_radius():
    zone = geocode("UGC", "CAZ041")
    assert placed(EPICENTRE, point_radius_km=31) == "inside"
    assert placed(EPICENTRE, point_radius_km=29) == "outside"
    assert placed(EPICENTRE + BESIDE, point_radius_km=31) == "inside"
    assert placed(EPICENTRE + zone, point_radius_km=1, geocodes={"UGC": ("CAZ041",)}) == "inside"
    assert placed(EPICENTRE + zone, point_radius_km=1) == "outside"
    assert placed(EPICENTRE + zone, "Tsunami", point_radius_km=1) == "unknown"


def test_a_tsunami_warns_its_listed_zones_and_not_every_place_with_an_arrival_time():
    area = geocode("UGC", "BCZ220") + NEXT_AREA + EPICENTRE + geocode("UGC", "CAZ041")
    message = {"event": "Tsunami", "area": area, "extra": parameter("NWSUGC", "BCZ220-210-280407-")}
    for zone, expected in (("BCZ220", "inside"), ("BCZ210", "inside"), ("CAZ041", "outside")):
        site = {"geocodes": {"UGC": (zone,)}, "point_radius_km": 50}
        assert judged(site, **message).area == expected


def test_nearness_does_not_keep_alive_what_is_over_in_the_sites_own_zone():
    over = info(area=EPICENTRE + geocode("UGC", "CAZ041"), extra=ALL_CLEAR)
    other = info(area=EPICENTRE + geocode("UGC", "CAZ042"))
    site = {"point_radius_km": 50, "geocodes": {"UGC": ("CAZ041",)}}
    assert standing(site=site, infos=[other, over]) == "ending"


def test_an_australian_fire_does_not_cover_its_state():
    area = EPICENTRE + geocode("ISO3166-2", "AU-NSW")
    site = {"ISO3166-2": ("AU-NSW",)}
    assert placed(area, "Bushfire", geocodes=site) == "unknown"
    assert placed(area, "Bushfire", geocodes=site, point_radius_km=5) == "outside"
    assert placed(area, "Bushfire", geocodes={"ISO3166-2": ("AU-VIC",)}) == "outside"


def test_blocks_are_chosen_by_place_and_not_by_language():
    blocks = [info("Flood", area=ELSEWHERE), info("津波警報", language="ja")]
    assert judged(infos=blocks).hazards == {"tsunami"}
    away = judged({"position": (0, 0)}, infos=blocks)
    assert (away.area, away.blocks, away.hazards) == ("outside", (), {"flood", "tsunami"})


def test_a_translation_takes_area_and_hazard_from_its_sibling():
    blocks = [
        info("Flood", area=ELSEWHERE),
        info("Earthquake"),
        info("Llifogydd", language="cy", area=""),
        info("Daeargryn", language="cy", area=""),
    ]
    found = [(block.info.event, block.hazards) for block in judged(infos=blocks).blocks]
    assert found == [("Earthquake", {"earthquake"}), ("Daeargryn", {"earthquake"})]
    assert judged({"position": (0, 0)}, infos=blocks).area == "outside"


def test_one_translation_for_several_blocks():
    blocks = [info(area=ELSEWHERE), info(), info("Daeargryn", language="cy", area="")]
    assert [block.hazards for block in judged(infos=blocks).blocks] == [{"earthquake"}] * 2
    assert judged({"position": (0, 0)}, infos=blocks).area == "outside"


def test_a_block_about_something_else_lends_nothing():
    blocks = [info("Earthquake", area=ELSEWHERE), info("Daeargryn?", language="cy")]
    assert judged(infos=blocks).hazards == {"other"}
    blocks = [info("Flood", area=ELSEWHERE), info("Séisme", language="fr", area="")]
    assert judged(infos=blocks).area == "unknown"


def test_an_ending_in_words_holds_for_the_translation_but_a_contradiction_stays_live():
    worded = [info(language="de", headline="Entwarnung: Erdbeben"), info()]
    assert all(block.ending for block in judged(infos=worded).blocks)
    contradicting = [info(language="de", extra=ALL_CLEAR), info()]
    assert [bool(block.ending) for block in judged(infos=contradicting).blocks] == [True, False]


def test_report_03_all_clear_ends_and_hides_no_warning_beside_it():
    assert standing(extra=ALL_CLEAR) == "ending"
    blocks = judged(infos=[info("Wind", extra=ALL_CLEAR), info("Flood")]).blocks
    assert [(b.hazards, bool(b.ending)) for b in blocks] == [({"wind"}, True), ({"flood"}, False)]


def test_report_07_placeholders_and_green_notices_are_not_alerts():
    assert standing(extra=parameter("awareness_level", "1; Green; Minor")) == "ending"
    assert standing(extra=parameter("awareness_level", "2; yellow; Moderate")) == "live"
    for text in (
        "No watches or warnings in effect, Ottawa",
        "There are no active watches, warnings or advisories",
        "Aucune veille ou alerte en vigueur",
        "Keine Warnungen",
    ):
        assert judged(event=text).inert
        assert judged(event="Weather", headline=text).inert
    stub = "<info><event/><description>This alert has expired</description></info>"
    assert "placeholder" in judged(infos=[stub]).inert
    assert not judged(infos=[stub, info()]).inert
    assert not judged(infos=[stub], msg_type="Cancel").inert


def vtec(*events):
    return parameter("VTEC", "\n".join(f"/{event}.000000T0000Z-260301T1200Z/" for event in events))


def location_status(value):
    return parameter("layer:EC-MSC-SMC:1.1:Alert_Location_Status", value)


def swedish(text):
    return {"language": "sv-SE", "event": "News", "extra": f"<description>{text}</description>"}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ({"urgency": "Past"}, "live"),
        ({"extra": location_status("active")}, "live"),
        ({"extra": location_status("ended")}, "ending"),
        ({"extra": location_status("Cancelled")}, "ending"),
        ({"extra": location_status("transitioned_out") + ALL_CLEAR}, "inert"),
        ({"extra": vtec("O.CON.KLZK.FL.W.0108")}, "live"),
        ({"extra": vtec("O.CAN.KLZK.FL.W.0108")}, "ending"),
        ({"extra": vtec("O.EXP.KLZK.FL.W.0108")}, "ending"),
        ({"extra": vtec("T.NEW.KLZK.TO.W.0001")}, "inert"),
        ({"extra": vtec("T.CAN.KLZK.TO.W.0001")}, "inert"),
        ({"extra": parameter("TsunamiSystemCategory", "Cancellation")}, "ending"),
        ({"extra": parameter("TsunamiSystemCategory", "Information")}, "inert"),
        ({"event": "Tsunami Information Statement", "severity": "Minor"}, "inert"),
        *[({"extra": pair("eventCode", "same", c)}, "inert") for c in ("RWT", "rmt", "NPT", "DMO")],
        ({"extra": pair("eventCode", "SAME", "RWT") + ALL_CLEAR}, "inert"),
        ({"extra": pair("eventCode", "", "RWT")}, "inert"),
        ({"extra": pair("eventCode", "SAME", "ADR")}, "inert"),
        ({"extra": pair("eventCode", "SAME", "ADR") + ALL_CLEAR}, "ending"),
        ({"extra": pair("eventCode", "profile:CAP-CP:Event:0.4", "testMessage")}, "inert"),
        ({"extra": pair("eventCode", "II", "98")}, "inert"),
        (
            {"extra": parameter("awareness_level", "2"), "effective": SENT, "expires": SENT},
            "ending",
        ),
        ({"event": "Tsunami Warning Cancellation"}, "ending"),
        ({"event": "津波警報解除"}, "ending"),
        ({"event": "Alert", "headline": "All clear: gas leak"}, "ending"),
        ({"event": "Alert", "headline": "All clear will be given by siren"}, "live"),
        ({"event": "Alert", "headline": "Teilentwarnung: Großbrand"}, "live"),
        ({"event": "Alert", "headline": "Tsunami warning not cancelled"}, "live"),
        ({"event": "Alert", "headline": "Hurricane: flights cancelled"}, "live"),
        ({"event": "Wildfire", "headline": "Evacuation order lifted"}, "live"),
        ({"event": "Tornado", "headline": "No warnings by siren are possible"}, "live"),
        (swedish("Branden är släckt. Faran är över."), "ending"),
        (swedish("Stanna inne tills faran är över."), "live"),
    ],
)
def test_issuers_endings(message, expected):
    assert standing(**message) == expected


def test_a_block_in_which_one_event_gives_way_to_another_is_live():
    extra = vtec("O.UPG.KDLH.HW.A.0004", "O.NEW.KDLH.BZ.W.0002")
    (block,) = judged(extra=extra).blocks
    assert (block.ending, block.hazards) == (None, {"snow"})
    assert block.events == ("KDLH.BZ.W.0002.2026",)
    assert block.ended_events == ("KDLH.HW.A.0004.2026",)
