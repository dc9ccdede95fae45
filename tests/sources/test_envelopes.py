import base64
import json
import random
import zipfile
from xml.sax.saxutils import escape

import pytest

from gateway.alerts.model import Unreadable
from gateway.alerts.xml import MAX_BYTES
from gateway.sources.entries import open_envelope
from gateway.sources.envelopes import unpack
from tests.sources.authority import ERROR_PAGE, atom, bare, embedded, linked, zipped
from tests.support.gateway import command, write_config
from tests.support.messages import cap
from tests.support.processes import SHARED, needs_shared

ONE, TWO = cap("one", headline="Séisme"), cap("two")


def rss(*items):
    return f"<rss><channel>{''.join(f'<item>{i}</item>' for i in items)}</channel></rss>".encode()


def edxl(*contents):
    objects = "".join(f"<contentObject>{content}</contentObject>" for content in contents)
    namespace = "urn:oasis:names:tc:emergency:EDXL:DE:1.0"
    return f'<EDXLDistribution xmlns="{namespace}">{objects}</EDXLDistribution>'.encode()


ENVELOPES = {
    "atom": lambda ms: atom(*map(embedded, ms)),
    "atom, escaped": lambda ms: atom(
        *(f"<entry><content>{escape(m.decode())}</content></entry>" for m in ms)
    ),
    "atom, base64": lambda ms: atom(
        *(f"<entry><content>{base64.b64encode(m).decode()}</content></entry>" for m in ms)
    ),
    "atom in UTF-16": lambda ms: atom(*map(embedded, ms)).decode().encode("utf-16"),
    "rss": lambda ms: rss(*map(bare, ms)),
    "rss, CDATA": lambda ms: rss(
        *(f"<description><![CDATA[{m.decode()}]]></description>" for m in ms)
    ),
    "edxl": lambda ms: edxl(
        "<nonXMLContent><uri>map.png</uri></nonXMLContent>",
        *(
            f"<xmlContent><embeddedXMLContent>{bare(m)}</embeddedXMLContent></xmlContent>"
            for m in ms
        ),
    ),
    "alerts": lambda ms: f"<alerts>{''.join(map(bare, ms))}</alerts>".encode(),
    "ipaws": lambda ms: (
        f'<ns1:alerts xmlns:ns1="http://gov.fema.ipaws.services/feed">{"".join(map(bare, ms))}'
        "</ns1:alerts>"
    ).encode(),
    "zip": lambda ms: zipped({"README.txt": b"hello"} | {f"{n}.xml": m for n, m in enumerate(ms)}),
}
each_envelope = pytest.mark.parametrize("wrap", ENVELOPES.values(), ids=ENVELOPES)


@each_envelope
def test_every_envelope_gives_the_same_alerts(wrap):
    contents = unpack(wrap([ONE, TWO]))
    assert contents.is_feed
    assert [item.alert for item in contents.items] == [unpack(m).items[0].alert for m in (ONE, TWO)]


@each_envelope
def test_an_empty_envelope_is_a_feed(wrap):
    contents = unpack(wrap([]))
    assert (contents.is_feed, contents.items) == (True, [])


@each_envelope
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(b"Actual", b"Maybe", "status"), (b"</headline>", b"<br></headline>", "well-formed")],
)
def test_one_bad_entry_costs_no_good_one(wrap, old, new, cause):
    first, bad, last = unpack(wrap([ONE, cap("bad").replace(old, new), TWO])).items
    assert (first.alert.identifier, last.alert.identifier) == ("one", "two")
    assert bad.alert is None
    assert cause in bad.error


@each_envelope
def test_no_truncated_envelope_passes_for_a_whole_one(wrap):
    whole = wrap([ONE, TWO])
    for length in random.Random(1).sample(range(len(whole) - 2), 60):
        with pytest.raises(Unreadable):
            unpack(whole[:length])


@each_envelope
def test_damage_gives_only_unreadable(wrap):
    chance, whole, outcomes = random.Random(2), wrap([ONE, TWO]), set()
    for _ in range(80):
        damaged = bytearray(whole)
        for _ in range(chance.randint(1, 3)):
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        try:
            for item in unpack(bytes(damaged)).items:
                outcomes.add(sum(part is not None for part in (item.alert, item.error, item.link)))
        except Unreadable:
            continue
    assert outcomes == {1}


def test_a_bare_alert_is_no_feed():
    assert not unpack(ONE).is_feed
    with pytest.raises(Unreadable, match="status"):
        unpack(ONE.replace(b"Actual", b"Maybe"))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (ERROR_PAGE, "HTML"),
        (b'{"features": []}', "JSON"),
        (b"", "empty"),
        (b"<Error><Code>AccessDenied</Code></Error>", "neither"),
        (b"<response><alert>Down for maintenance</alert></response>", "neither"),
        (b'<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "DTD"),
    ],
)
def test_what_is_no_feed_is_refused(body, cause):
    with pytest.raises(Unreadable, match=cause):
        unpack(body)


@pytest.mark.parametrize(
    "feed",
    [
        atom('<entry><link href="page"/><link type="application/cap+xml" href="x/1.cap"/></entry>'),
        atom('<entry><link type="text/html" href="page"/><link href="x/1.cap"/></entry>'),
        atom('<entry xml:base="x/"><content src="1.cap"/></entry>'),
        rss("<link> x/1.cap </link><guid>urn:1</guid>"),
        rss('<link>page</link><enclosure type="text/xml" url="x/1.cap"/>'),
        rss('<link>x/1.cap</link><enclosure type="image/png" url="map.png"/>'),
    ],
)
def test_the_link_to_the_alert_is_chosen(feed):
    assert [item.link for item in unpack(feed).items] == ["x/1.cap"]


def test_an_entry_that_links_to_its_own_feed_means_no_warnings():
    assert unpack(atom('<link href="http://a.example/"/>', linked("http://a.example/"))).items == []


def test_an_entry_has_one_key_wherever_it_stands():
    def keys(*entries):
        return [entry.key for entry in open_envelope(atom(*entries))[1]]

    assert keys(embedded(ONE), linked("a")) == keys(linked("a"), "\n", embedded(ONE))[::-1]
    assert len(set(keys(embedded(ONE), embedded(TWO), linked("a"), linked("b")))) == 4


def test_an_archive_is_limited_after_decompression():
    big, good = unpack(zipped({"big.xml": bytes(MAX_BYTES + 1), "good.xml": ONE})).items
    assert "too large" in big.error
    assert good.alert.identifier == "one"
    with pytest.raises(Unreadable, match="expands past"):
        list(open_envelope(zipped({f"{n}.xml": ONE for n in range(20)}), 1024)[1])
    assert "deflate" in unpack(zipped({"a.xml": ONE}, zipfile.ZIP_BZIP2)).items[0].error


@needs_shared
def test_every_saved_feed_is_read():
    found = {}
    for file in (SHARED / "cap" / "feeds").iterdir():
        if file.suffix != ".json":
            items = unpack(file.read_bytes()).items
            assert not [item.error for item in items if item.error], file.name
            kinds = ("alert", "link", "summary")
            found[file.stem] = tuple(sum(bool(getattr(i, k)) for i in items) for k in kinds)
    assert found == {
        "bom": (0, 1, 1),
        "eccc-embedded-signed": (1, 0, 0),
        "meteoalarm-france": (0, 2, 2),
        "meteoalarm-poland": (0, 2, 2),
        "meteoalarm-uk": (0, 4, 4),
        "naads-bad-encoding": (0, 1, 0),
        "nswrfs-edxl-de": (7, 0, 0),
        "nws-legacy-national": (0, 163, 163),
        "nws-legacy-no-alerts": (0, 0, 0),
        "nws-legacy-small": (0, 5, 5),
        "smhi-alerts-wrapper": (17, 0, 0),
        "usgs-index": (0, 1, 0),
    }


@needs_shared
def test_a_summary_has_every_area_of_its_alert():
    def codes(name):
        items = unpack((SHARED / "cap" / "feeds" / name).read_bytes()).items
        return [{c for i in item.summary.infos for c in i.areas[0].geocodes} for item in items]

    assert {("FIPS6", "005067"), ("FIPS6", "005147"), ("UGC", "ARC147")} < codes(
        "nws-legacy-small.atom"
    )[0]
    assert {("EMMA_ID", "UK105"), ("EMMA_ID", "UK101")} <= codes("meteoalarm-uk.atom")[0]


def test_explain_plays_a_feed_file(tmp_path):
    (feed := tmp_path / "feed.zip").write_bytes(zipped({"1.xml": ONE, "2.xml": TWO}))
    config = write_config(
        tmp_path, adapters={"unused": {"type": "mqtt", "url": "mqtt://127.0.0.1"}}
    )
    messages = json.loads(command("-c", config, "explain", "--json", feed).stdout)["messages"]
    assert [(m["identifier"], m["outcome"]) for m in messages] == [
        ("one", "active"),
        ("two", "active"),
    ]
