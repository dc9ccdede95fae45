import codecs
import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from lxml import etree

from gateway.alerts.assessment import Location
from gateway.alerts.cap import read_cap
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Unreadable
from gateway.alerts.relevance import assess
from gateway.alerts.xml import MAX_BYTES, MAX_DEPTH, MAX_ELEMENTS, local_name, parse_xml
from tests.support.messages import cap

SENT = datetime(2026, 3, 1, tzinfo=UTC)


def message(event="Séisme à Fréjus", declared="UTF-8", **options):
    text = cap(sent=SENT, event=event, **options).decode()
    return text.replace(' encoding="UTF-8"', f' encoding="{declared}"' if declared else "")


def content(data):
    return replace(read_cap(data), defects=())


@pytest.mark.parametrize("declared", ["UTF-8", "UTF-16", "ISO-8859-1", None])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_by_its_bytes_whatever_is_declared(codec, mark, declared):
    text = mark + "\r\n  " + message(declared=declared).replace("><", ">\r\n<")
    assert content(text.encode(codec)) == content(message().encode())


@pytest.mark.parametrize(
    ("declared", "codec", "language", "event"),
    [
        ("ISO-8859-1", "cp1252", "fr", "Séisme – l’alerte"),
        ("us-ascii", "cp1252", "de", "Sturmböen"),
        ("windows-1250", "cp1250", "pl", "Trzęsienie ziemi"),
        ("windows-1251", "cp1251", "ru", "Землетрясение"),
        ("Shift_JIS", "cp932", "ja-JP", "緊急地震速報①"),
        ("x-sjis", "cp932", "ja", "津波警報"),
        ("EUC-JP", "euc_jp", "ja", "緊急地震速報"),
        ("GB2312", "gbk", "zh-CN", "地震预警"),
        ("Big5", "cp950", "zh-TW", "地震報告"),
        ("EUC-KR", "cp949", "ko", "지진 경보"),
        ("windows-874", "cp874", "th", "แผ่นดินไหว"),
    ],
)
def test_code_pages_declared_or_known_by_the_language(declared, codec, language, event):
    clean = content(message(event, language=language).encode())
    assert content(message(event, declared, language=language).encode(codec)) == clean
    for wrong in ("UTF-8", None):
        saved = message(event, wrong, language=language).encode(codec)
        assert content(saved) == clean
        assert "not UTF-8" in read_cap(saved).defects[0]


@pytest.mark.parametrize(
    ("declared", "event"), [("ISO-2022-JP", "津波"), ("KOI8-R", "Цунами"), ("GBK", "通")]
)
def test_a_declaration_is_believed_when_the_bytes_fit_it(declared, event):
    assert read_cap(message(event, declared).encode(declared)).infos[0].event == event


def test_a_stray_byte_leaves_the_rest_of_utf8_alone():
    data = message("Землетрясение X", language="ru").encode().replace(b" X", b" \xb0")
    assert read_cap(data).infos[0].event == "Землетрясение °"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \n", "empty"),
        (b'{"alert": 1}', "JSON"),
        (b"Service unavailable", "not XML"),
        (b"<!DOCTYPE html><html></html>", "HTML page"),
        (b"<a>\n<b>\n</a>", "line 3: not well-formed"),
        (b'\n\n<?xml version="1.0"?>\n<a><b></a>', "line 4: not well-formed"),
        (b"<a>cut short", "not well-formed"),
        (b"<a/><a/>", "not well-formed"),
        (b"<a>&secret;</a>", "secret"),
        (b"<x:a/>", "prefix"),
        (message("緊急地震速報").encode("cp932"), "nothing says which encoding"),
        (message(declared="klingon").encode("cp1252"), "unknown encoding 'klingon'"),
        (message(declared="zlib").encode("cp1252"), "unknown encoding 'zlib'"),
        (message("é ", "EUC-KR").encode("cp1252"), "not valid in the declared encoding"),
        (message().encode("utf-16")[:-1], "not valid UTF-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(Unreadable, match=cause):
        parse_xml(data)


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "utf-32-be"])
@pytest.mark.parametrize(
    "prolog",
    [
        "<!DOCTYPE a>",
        '<!DOCTYPE a SYSTEM "a.dtd">',
        '<?style x?><!-- <a> --><!DOCTYPE a [<!ENTITY e "text">]>',
        '<!ENTITY e "text">',
    ],
)
def test_any_dtd_or_entity_declaration_is_refused(prolog, codec):
    with pytest.raises(Unreadable, match="line 2: a DTD"):
        parse_xml(f'<?xml version="1.0"?>\n{prolog}<a>&e;</a>'.encode(codec))


def test_a_dtd_cannot_hide_in_its_encoding():
    with pytest.raises(Unreadable, match="DTD"):
        parse_xml(b'<?xml version="1.0" encoding="UTF-7"?>+ADw-!DOCTYPE a+AD4-<a/>')


def test_a_doctype_that_is_only_text_is_kept():
    assert parse_xml(b"<a><![CDATA[<!DOCTYPE html>]]></a>").text == "<!DOCTYPE html>"


def test_slips_with_one_reading_are_mended_and_reported():
    defects = []
    root = parse_xml(b"<a>x&y &amp; caf&eacute;\x0b<![CDATA[&]]></a>", defects=defects)
    assert root.text == "x&y & café &"
    assert "unescaped" in defects[0]


def test_size_limit():
    largest = b"<a>" + b"x" * (MAX_BYTES - 7) + b"</a>"
    assert len(parse_xml(largest).text) == MAX_BYTES - 7
    with pytest.raises(Unreadable, match="limit is 8 MiB"):
        parse_xml(largest + b" ")
    with pytest.raises(Unreadable, match="limit is 3 bytes"):
        parse_xml(b"<a/>", max_bytes=3)


def test_depth_limit():
    assert local_name(parse_xml(b"<a>" * MAX_DEPTH + b"</a>" * MAX_DEPTH)) == "a"
    for depth in (MAX_DEPTH + 1, 100_000):
        with pytest.raises(Unreadable, match=f"nested more than {MAX_DEPTH}"):
            parse_xml(b"<a>" * depth + b"</a>" * depth)


def test_element_and_attribute_limits():
    with pytest.raises(Unreadable, match="too many elements"):
        parse_xml(b"<a>" + b"<b/>" * MAX_ELEMENTS + b"</a>")
    with pytest.raises(Unreadable, match="too many attributes"):
        parse_xml(b"<a" + b' b=""' * (MAX_ELEMENTS + 1) + b"/>")


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "iso-8859-1"])
def test_the_canonical_form_that_a_signature_covers_is_unchanged(codec):
    data = (
        f'<?xml version="1.0" encoding="{codec}"?>\n<p:a xmlns:p="urn:p" b="1">\r\n <!-- c -->'
        "<b> é\x92&#13; <![CDATA[<]]></b>\n<?pi x?><SignatureValue/></p:a>"
    ).encode(codec)
    canonical = etree.tostring(etree.fromstring(data), method="c14n")
    assert etree.tostring(parse_xml(data), method="c14n") == canonical


def test_damaged_messages_are_read_or_refused_and_never_crash():
    rng = random.Random(7)
    area = (
        "<polygon>35,139 36,139 36,140 35,139</polygon><circle>35,139 0</circle><altitude>1"
        "</altitude><geocode><valueName>UGC</valueName><value>CAZ041</value></geocode>"
    )
    clean = message(area=area, references=["a,b,2026-01-01T00:00:00Z"]).encode()
    inserts = [b"", b"-", b",", b" ", b"9", b"e9", b"\xff", b"\0", b"(", b"&", b"nan", b"<x/>"]
    site = Location((35.5, 139.2), 5, {"UGC": ("CAZ041",)}, 10)
    outcomes = set()
    for _ in range(3000):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 2)):
            at = data.find(b">", rng.randrange(len(data))) + rng.randint(1, 12)
            data[at : at + rng.randint(0, 2)] = rng.choice(inserts)
        try:
            outcomes.add(assess(read_cap(bytes(data)), site, Vocabulary()).area)
        except Unreadable:
            outcomes.add("refused")
    assert {"inside", "outside", "refused"} <= outcomes
