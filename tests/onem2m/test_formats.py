"""JSON, XML and CBOR say the same."""

import json
import random

import cbor2
import pytest
from lxml import etree

from gateway.onem2m.model.resource_types import ACP, SUBSCRIPTION
from gateway.onem2m.model.sdt import BY_TAG, HANDLER
from gateway.onem2m.protocol.formats import Format, decode, encode
from gateway.onem2m.protocol.primitives import Failure
from tests.support.onem2m import requester, warning, when

PSD = "http://www.onem2m.org/xml/protocols/publicsafetydomain"
GAS = "gateway/pws/gas/emergencyHandler"


@pytest.mark.parametrize("form", Format)
def test_content_means_the_same_in_each_format(form):
    rng = random.Random(4)

    def word():
        return "".join(rng.choices("aZ09:<>&\"'é地#", k=rng.randint(1, 8)))

    def rules():
        details = [{"chty": [3, 4]}] * rng.randint(1, 2)
        rule = {"acor": [word()], "acop": 3, "acod": details, "acco": [{"actw": ["* * * * * * *"]}]}
        return {"acr": [rule] * rng.randint(1, 3)}

    for _ in range(50):
        codes = [word() for _ in range(rng.randrange(3))]
        points = warning(f"{word()} {word()}", eveCs=codes, emeMe=rng.random() < 0.5)
        for kind, attributes in (
            (
                HANDLER,
                points | {"onset": None, "areLe": rng.uniform(-90, 90), "refes": ["a b", "c"]},
            ),
            (ACP, {"rn": "p", "pv": rules(), "pvs": rules()}),
            (SUBSCRIPTION, {"nu": [word()], "enc": {"net": [1]}, "bn": {"dur": 5}, "cr": None}),
        ):
            content = {kind.tag: attributes}
            back = decode(encode(content, form), form)
            assert kind.validate(back, creating=True) == kind.validate(content, creating=True)


@pytest.mark.parametrize("form", Format)
def test_damaged_content_is_refused_or_valid_and_never_a_crash(form):
    rng, whole = random.Random(5), encode({"psd:emeHr": warning()}, form)
    refused = 0
    for _ in range(400):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            json.dumps(HANDLER.validate(decode(bytes(data), form), creating=False), allow_nan=False)
        except Failure:
            refused += 1
    assert refused > 100


def test_any_value_in_any_attribute_is_refused_or_valid():
    odd = [None, True, -1, 10**30, 1.5, "", "x", [], [[]], [None], {}, {"acr": [{}]}, {"dur": []}]
    outcomes = set()
    for kind in BY_TAG.values():
        for name in (*kind.attributes, "et", "lbl", "acpi"):
            for value in odd:
                try:
                    kind.validate({kind.tag: {name: value}}, creating=False)
                    outcomes.add(2000)
                except Failure as failure:
                    outcomes.add(failure.rsc)
    assert outcomes == {2000, 4000}


@pytest.mark.parametrize(
    ("form", "data", "cause"),
    [
        (Format.JSON, b'{"a": NaN}', "no oneM2M value"),
        (Format.JSON, b'{"a": "\\ud800"}', "surrogates"),
        (Format.JSON, b"[" * 100_000, "JSON"),
        (Format.JSON, b"[]", "object"),
        (Format.CBOR, cbor2.dumps({"a": b"bytes"}), "no oneM2M value"),
        (Format.CBOR, cbor2.dumps({"a": [[1]] * 2}, value_sharing=True), "CBOR"),
        (Format.XML, b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DTD"),
        (Format.XML, b"<a><b></a>", "line 1"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unfit_content_is_refused_with_the_cause(form, data, cause):
    with pytest.raises(Failure, match=cause):
        decode(data, form)


async def test_a_warning_in_xml_acts_and_is_answered_in_xml(site):
    provider = requester(await site(), "warner")
    document = f"""<?xml version="1.0" encoding="UTF-16"?>
        <p:emeHr xmlns:p="{PSD}"><idenr>007</idenr><sendr>a</sendr><sent>{when()}</sent>
        <stats>1</stats><sevey> 2 </sevey><eveCs>x:y SAME:EQW</eveCs></p:emeHr>"""
    headers = {"Content-Type": "application/vnd.onem2m-res+xml", "Accept": "*/*"}
    answer = await provider.request("PUT", GAS, document.encode("utf-16"), headers=headers)
    root = etree.fromstring(answer.content)
    assert (root.tag, root.get("rn")) == (f"{{{PSD}}}emeHr", "emergencyHandler")
    shown = [root.findtext(name) for name in ("emeMe", "idenr", "eveCs")]
    assert shown == ["true", "007", "x:y SAME:EQW"]


async def test_a_warning_in_cbor_acts_and_is_answered_in_cbor(site):
    provider = requester(await site(), "warner")
    headers = dict.fromkeys(("Content-Type", "Accept"), "application/cbor")
    data = cbor2.dumps({"psd:emeHr": warning()})
    answer = await provider.request("PUT", "gateway/all-handlers/fopt", data, headers=headers)
    members = cbor2.loads(answer.content)["m2m:agr"]["m2m:rsp"]
    assert [member["pc"]["psd:emeHr"]["emeMe"] for member in members] == [True, True]
