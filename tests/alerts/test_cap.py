import random
import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from lxml import etree

from gateway.alerts.cap import MAX_AREAS, MAX_GEOCODE_TEXT, MAX_INFOS, read_alert, read_cap
from gateway.alerts.model import (
    Alert,
    Area,
    Certainty,
    Circle,
    Info,
    MsgType,
    Reference,
    Resource,
    Scope,
    Severity,
    Status,
    Unreadable,
    Urgency,
)
from gateway.alerts.references import MAX_REFERENCES
from gateway.alerts.shapes import MAX_MESSAGE_POINTS, MAX_POLYGON_POINTS
from gateway.alerts.times import read_time
from gateway.alerts.xml import parse_xml
from tests.support.messages import SENDER, cap

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
T = "2026-03-01T12:00:00-00:00"
TRIANGLE = ((1, 2), (3, 2), (3, 4), (1, 2))
FULL = """<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>id</identifier><sender>me</sender><sent>2026-03-01T21:00:00+09:00</sent>
<status>Exercise</status><msgType>Update</msgType><source>gauge</source><scope>Private</scope>
<restriction>staff</restriction><addresses>one "two words"</addresses><code>a</code>
<note>note</note><references>me,old,2026-03-01T12:00:00Z</references><incidents>i j</incidents>
<info><language>en</language><category>Geo</category><event>Quake</event>
<responseType>AllClear</responseType><urgency>Past</urgency><severity>Severe</severity>
<certainty>Likely</certainty><audience>all</audience>
<eventCode><valueName>SAME</valueName><value>EQW</value></eventCode>
<effective>2026-03-01T13:00:00Z</effective><onset>2026-03-01T14:00:00Z</onset>
<expires>2026-03-01T15:00:00Z</expires><senderName>Me</senderName><headline>head</headline>
<description>text</description><instruction>do</instruction><web>web</web><contact>call</contact>
<parameter><valueName>p</valueName><value>q=r</value></parameter>
<resource><resourceDesc>map</resourceDesc><mimeType>image/png</mimeType><size>3</size><uri>u</uri>
<derefUri>QUJD</derefUri><digest>d</digest></resource>
<area><areaDesc>here</areaDesc><polygon>1,2 3,2 3,4 1,2</polygon><circle>1,2 3</circle>
<geocode><valueName>SAME</valueName><value>006037</value></geocode>
<altitude>10</altitude><ceiling>20</ceiling></area></info></alert>"""
READ = Alert(
    sender="me",
    identifier="id",
    sent=NOON,
    status=Status.EXERCISE,
    msg_type=MsgType.UPDATE,
    scope=Scope.PRIVATE,
    source="gauge",
    restriction="staff",
    addresses=("one", "two words"),
    codes=("a",),
    note="note",
    references=(Reference("me", "old", NOON),),
    incidents=("i", "j"),
    version="1.2",
    infos=(
        Info(
            language="en",
            categories=("Geo",),
            event="Quake",
            responses=("AllClear",),
            urgency=Urgency.PAST,
            severity=Severity.SEVERE,
            certainty=Certainty.LIKELY,
            audience="all",
            event_codes=(("SAME", "EQW"),),
            effective=NOON.replace(hour=13),
            onset=NOON.replace(hour=14),
            expires=NOON.replace(hour=15),
            sender_name="Me",
            headline="head",
            description="text",
            instruction="do",
            web="web",
            contact="call",
            parameters=(("p", "q=r"),),
            resources=(Resource("map", "image/png", 3, "u", "QUJD", "d"),),
            areas=(
                Area("here", (TRIANGLE,), (), (Circle((1, 2), 3),), (("SAME", "006037"),), 10, 20),
            ),
        ),
    ),
)


def read(text):
    return read_cap(text.encode())


def without(name, text=FULL):
    return re.sub(f"<{name}>.*?</{name}>", "", text)


def test_every_field_is_kept_and_a_clean_message_has_no_defects():
    assert read(FULL) == READ


@pytest.mark.parametrize(
    ("pattern", "replacement", "defect"),
    [
        (r"<(/?)(\w+)( xmlns)?", lambda m: f"<{m[1]}c:{m[2]}{' xmlns:c' * bool(m[3])}", None),
        (r">([^<\n]+)<", r">\n  \1\u00a0\n<".replace(r"\u00a0", "\u00a0"), None),
        (r">Severe<", "><![CDATA[Severe]]><", None),
        (r">Exercise<", ">Exer<!-- Actual -->cise<", None),
        (r">Likely<", ">Very Likely<", None),
        (r"<valueName>(\w+)</valueName><value>(.*?)</value>", r"\1=\2", None),
        (r"</?\w+", lambda m: m[0].upper(), "is spelt"),
        (r">(Exercise|Update|Private|Geo|Past|Severe)<", lambda m: m[0].lower(), "is spelt"),
        (r">AllClear<", ">ALL CLEAR<", "is spelt"),
        (r' xmlns="[^"]*"', "", "namespace"),
        (r">text<", "><p>te<b>xt</b></p><", "elements inside"),
        (r"<source>", "<code/><source>", "is empty"),
        (r"<status>", "<status>exercise</status><status>", "is repeated"),
        (r"<source>", '<x:status xmlns:x="urn:x">Actual</x:status><source>', "unknown element"),
        (r"2026-03-01T", "2569-03-01T", "Buddhist"),
    ],
)
def test_other_spellings_read_the_same(pattern, replacement, defect):
    text = re.sub(pattern, replacement, FULL)
    alert = read(text)
    assert text != FULL
    assert replace(alert, defects=()) == READ
    assert any(defect in found for found in alert.defects) if defect else not alert.defects


@pytest.mark.parametrize("seed", range(5))
def test_element_order_does_not_matter(seed):
    root = parse_xml(FULL.encode())
    for element in list(root.iter()):
        element[:] = random.Random(seed).sample(list(element), len(element))
    alert = read_alert(root)
    assert replace(alert, defects=()) == READ
    assert any("out of order" in defect for defect in alert.defects)


@pytest.mark.parametrize(
    ("namespace", "version"),
    [("http://www.incident.com/cap/1.0", "1.0"), ("urn:oasis:names:tc:emergency:cap:1.1", "1.1")],
)
def test_versions(namespace, version):
    assert read(re.sub('urn:[^"]*', namespace, FULL)) == replace(READ, version=version)


def test_an_alert_inside_a_feed():
    feed = etree.fromstring(f"<feed xmlns='urn:feed'><entry>{FULL}tail</entry></feed>")
    assert read_alert(feed[0][0]) == READ


def test_report_23_empty_optional_elements_are_absent():
    names = "references|incidents|effective|onset|expires|polygon|circle|altitude|ceiling|size"
    emptied = read(re.sub(f"<({names})>.*?</\\1>", r"<\1> </\1>", FULL))
    removed = read(re.sub(f"<({names})>.*?</\\1>", "", FULL))
    assert replace(emptied, defects=()) == replace(removed, defects=())
    assert emptied.references == ()
    assert emptied.infos[0].areas[0].unusable_shapes == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *[
            (without(name), f"<{name}> is missing")
            for name in ("identifier", "sender", "sent", "status", "msgType", "scope")
        ],
        (FULL.replace("Exercise", "Real"), "line 3: <status> is 'Real', not one of Actual"),
        (FULL.replace("Private", "Secret"), "<scope> is 'Secret'"),
        (FULL.replace("<source>", "<status>Actual</status><source>"), "<status> is given twice"),
        (FULL.replace("<audience>", "<severity>Minor</severity><audience>"), "given twice"),
        (FULL.replace("+09:00", ""), "line 2: <sent> .* no offset"),
        (FULL.replace("2026-03-01T15:00:00Z", "tonight"), "<expires> 'tonight' is not a time"),
        (FULL.replace(">id<", f">{'i' * 1025}<"), "<identifier> is too long"),
        ("<feed/>", "not a CAP alert"),
    ],
    ids=lambda value: "" if value.startswith(("<alert", "<feed")) else value,
)
def test_what_decides_is_never_guessed(text, cause):
    with pytest.raises(Unreadable, match=cause):
        read(text)


def test_what_can_be_done_without_is_dropped_and_reported():
    text = without("scope", without("addresses", without("restriction")))
    for old, new in (("Severe", "Bad"), ("2026-03-01T14:00:00Z", "soon"), (">10<", ">high<")):
        text = text.replace(old, new)
    alert = read(text.replace("2026-03-01T13:00:00Z", "0001-01-01T00:00:00"))
    info = alert.infos[0]
    assert (alert.scope, info.severity) == (Scope.PUBLIC, Severity.UNKNOWN)
    assert (info.effective, info.onset, info.areas[0].altitude_ft) == (None, None, None)
    assert len(alert.defects) == 5


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-01T12:00:00-00:00",
        "2026-03-01t12:00:00z",
        "2026-03-01 21:00:00 +0900",
        "2026-03-01T17:30+05:30",
        "2026-03-01T07:00:00.000\u221205",
        "2026-02-28T24:00:00-12:00",
        "2026-03-01T11:59:60Z",
        "20260301T120000Z",
        "2569-03-01T19:00:00+07:00",
        "Sun, 1 Mar 2026 12:00:00 GMT",
        "01 March 2026 13:00 +0100",
    ],
)
def test_times(text):
    assert read_time(text) == NOON
    assert read_time(text).tzinfo is UTC


def test_times_at_the_edges_of_the_calendar():
    assert read_time("2567-02-29T00:00:00Z") == datetime(2024, 2, 29, tzinfo=UTC)
    assert read_time("9999-12-31T23:59:59-12:00").year == 9999


@pytest.mark.parametrize(
    "text",
    [
        *("", "2026-03-01", "2026-03-01T12:00:00", "01/03/2026 12:00Z", "2026-02-30T12:00:00Z"),
        *("2026-03-01T25:00:00Z", "2026-03-01T12:00:00+25:00", "1 Mar 2026 12:00:00 CST"),
    ],
)
def test_unclear_times_are_refused(text):
    with pytest.raises(Unreadable, match=re.escape(repr(text))):
        read_time(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"a,1,{T}\n\tb,2,{T}", [("a", "1", NOON), ("b", "2", NOON)]),
        (f"a, 1, {T},b,2,{T};", [("a", "1", NOON), ("b", "2", NOON)]),
        ("1 2", [(SENDER, "1", None), (SENDER, "2", None)]),
        (f"1\na,2,{T} b,3", [(SENDER, "1", None), ("a", "2", NOON), ("b", "3", None)]),
        ("a,1,yesterday a,2,2026-03-01T12:00:00", [("a", "1", None), ("a", "2", None)]),
        (f"{SENDER},two words,{T}", [(SENDER, "two words", NOON)]),
        (f"{SENDER},1,2,{T}", [(SENDER, "1,2", NOON)]),
        (f"{SENDER},1 {SENDER},2,{T}", [(SENDER, "1", None), (SENDER, "2", NOON)]),
        (f",,{T} ,,", []),
    ],
)
def test_references(text, expected):
    assert read_cap(cap(references=[text])).references == tuple(Reference(*r) for r in expected)


def test_references_from_a_sender_with_spaces_and_commas_in_its_name():
    alert = read_cap(cap(sender="Roads, North", references=[f"Roads, North,1,{T}"] * 2))
    assert alert.references == (Reference("Roads, North", "1", NOON),) * 2


def area(xml):
    alert = read_cap(cap(area=xml, references=["earlier,1," + T]))
    return alert.infos[0].areas[0], " ".join(alert.defects)


@pytest.mark.parametrize(
    "text",
    [
        "1,2 3,2 3,4",
        "1, 2 3, 2 3, 4 1, 2",
        "+1,2, 3,2, 3,4, 1,2,",
        "1,2;3,2;3,4;1,2",
        "1 2 3 2 3 4 1 2",
        "1 2, 3 2, 3 4, 1 2",
        "[[1,2],[3,2],[3,4],[1,2]]",
        "((1,2 3,2 3,4 1,2))",
        "1,2,0 3,2,0 3,4,0 1,2,0",
        "1.0,2.0,3.0,2.0,3.0,4.0,1.0,2.0",
    ],
)
def test_untidy_polygons_are_read_and_reported(text):
    found, defects = area(f"<polygon>{text}</polygon>")
    assert found.polygons == (TRIANGLE,)
    assert "polygon" in defects


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        ("<polygon>1,2 3,4 1,2</polygon>", "three distinct"),
        ("<polygon>1,2 3,2 3,4 1</polygon>", "pairs"),
        ("<polygon>1,5,2,5 3,5,2,5 3,5,4,5 1,5,2,5</polygon>", "pairs"),
        ("<polygon>1,2 3,2 nan,4 1,2</polygon>", "other than numbers"),
        ("<polygon>1,2 3,2 93,4 1,2</polygon>", "latitude 93 is out of range"),
        ("<polygon>1,2 3,2 3,400 1,2</polygon>", "longitude 400 is out of range"),
        ("<circle>139,35 10</circle>", "latitude 139 is out of range"),
        ("<circle>35,139</circle>", "radius"),
        ("<circle>35,139 -1</circle>", "negative"),
        ("<circle>35,139 inf</circle>", "other than numbers"),
    ],
)
def test_unusable_shapes_are_counted_and_reported(xml, cause):
    found, defects = area(xml)
    assert (found.polygons, found.circles, found.unusable_shapes) == ((), (), 1)
    assert cause in defects


def test_repairs_to_coordinates_are_reported():
    found, defects = area("<polygon>100,8 101,8 101,9 100,8</polygon><circle>1,181,5 km</circle>")
    assert found.polygons == (((8, 100), (8, 101), (9, 101), (8, 100)),)
    assert found.circles == (Circle((1, -179), 5),)
    assert "read as lon,lat" in defects
    assert "longitude 181 is out of range" in defects


def polygon(points, row=0):
    return f"<polygon>{row},1 {row},2 " + "5,5 " * (points - 3) + f"{row},1</polygon>"


def test_the_largest_polygon_is_read():
    assert len(area(polygon(MAX_POLYGON_POINTS))[0].polygons[0]) == MAX_POLYGON_POINTS


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        (lambda: {"area": polygon(MAX_POLYGON_POINTS + 1)}, MAX_POLYGON_POINTS),
        (lambda: {"area": "".join(polygon(90_000, row) for row in range(3))}, MAX_MESSAGE_POINTS),
        (lambda: {"infos": ["<info/>"] * (MAX_INFOS + 1)}, MAX_INFOS),
        (lambda: {"extra": "<area/>" * MAX_AREAS}, MAX_AREAS),
        (lambda: {"area": f"<geocode>SAME={'006037 ' * 150_000}</geocode>"}, MAX_GEOCODE_TEXT),
        (lambda: {"references": ["a"] * (MAX_REFERENCES + 1)}, MAX_REFERENCES),
    ],
)
def test_limits(options, limit):
    with pytest.raises(Unreadable, match=f"the limit is {limit}$"):
        read_cap(cap(**options()))


def test_the_list_of_defects_is_bounded():
    alert = read_cap(cap(header="".join(f"<x{n}/>" for n in range(500))))
    assert len(alert.defects) == 51
    assert alert.defects[-1].endswith("more")
