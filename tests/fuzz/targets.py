"""What is fuzzed. A target takes any bytes, and may raise nothing.

Whatever a parser accepts is carried on to where it is used: decided, worded, stored, read back.
"""

import io
import json
import zipfile
from contextlib import suppress
from functools import partial

import cbor2
from pydantic import TypeAdapter

from adapters.contract import AdapterError, Priority
from adapters.points import Kind, normalise
from adapters.serial.via import SerialVia
from gateway.alerts.cap import read_cap
from gateway.alerts.model import Unreadable
from gateway.emergency.intake import Delivery
from gateway.emergency.record import Instant, Record
from gateway.emergency.situation import Situation
from gateway.onem2m.model import sdt
from gateway.onem2m.model.schema import unwrap
from gateway.onem2m.model.warning import to_alert
from gateway.onem2m.protocol.formats import Format, decode, encode
from gateway.onem2m.protocol.parameters import checked
from gateway.onem2m.protocol.primitives import Failure, Op, Request
from gateway.onem2m.protocol.values import moment
from gateway.sources.envelopes import unpack
from gateway.sources.framing import Framer
from gateway.sources.notices import read_notice
from tests.support import onem2m
from tests.support.messages import SITE
from tests.support.world import HOUSE, T0, appliance, at, configuration, update, warning

_RECORD = TypeAdapter(Record)
_CONFIG = configuration(
    {name: appliance(kind, (when, state)) for name, (kind, when, state) in HOUSE.items()}
    | {"sign": appliance("display", ({}, {"text": "{headline} {area} {expires} {instruction}"}))},
    SITE | {"geocodes": {"SAME": "006037", "UGC": "CAZ041"}, "point_radius_km": 50, "elevation": 9},
)
_TRACKED = {name: {} for name in _CONFIG.appliances}


def _decide(alert):
    situation = Situation(_CONFIG)
    for wall in (T0.timestamp(), alert.sent.timestamp()):
        decision = situation.receive(alert, Delivery("fuzz"), Instant(wall, 0))
        for record in situation.settle(_TRACKED).records:
            assert _RECORD.validate_json(_RECORD.dump_json(record)).key == record.key
        json.dumps([decision.entry(), *(i.summary("en") for i in situation.incidents())])


def cap(data):
    try:
        alert = read_cap(data)
    except Unreadable:
        return
    _decide(alert)


def feeds(data):
    framer = Framer()
    for chunk in (data[:97], data[97:]):
        framer.feed(chunk)
    with suppress(Unreadable):
        read_notice(data)
    try:
        items = unpack(data).items
    except Unreadable:
        return
    for alert in [item.alert or item.summary for item in items][:3]:
        if alert:
            _decide(alert)


def _onem2m(form, data):
    with suppress(Failure):
        document = decode(data, form)
        for other in Format:
            encode({"m2m:rsp": document}, other)
        tag, body = unwrap(document)
        if tag not in sdt.BY_TAG:
            checked(Request(Op.RETRIEVE, "gateway", "C", parameters=body))
            return
        with suppress(Failure):
            sdt.BY_TAG[tag].validate(document, creating=True)
        points = sdt.BY_TAG[tag].validate(document, creating=False)
        points = {name: value for name, value in points.items() if value is not None}
        if {"idenr", "sendr", "sent"} <= points.keys():
            _decide(to_alert(points, moment(points["sent"]), {}))


_GENERIC = {
    "protocol": "generic",
    "commands": {"power": {"on": "PWR ON", "off": "PWR OFF"}, "volume": "VOL {value}"},
    "expect": ":",
    "refusal": "ERR",
    "queries": {
        "power": {"send": "PWR?", "replies": {"on": "PWR=01", "off": "PWR=00"}},
        "volume": {"send": "VOL?", "replies": "VOL={value}"},
    },
}
_HEX = {
    "protocol": "generic",
    "format": "hex",
    "checksum": "sum",
    "commands": {"position": "55 {value}"},
    "queries": {"position": {"send": "5A", "replies": "AA {value} ??"}},
}
_DRIVERS = [
    SerialVia.model_validate({"adapter": "bus", **via}).driver(kind)
    for kind, via in (
        (Kind.GAS_VALVE, {"protocol": "modbus", "unit": 1, "coil": 0}),
        (Kind.SHADE, {"protocol": "modbus", "unit": 1, "holding_register": 0}),
        (Kind.PLUG, {"protocol": "numato", "channel": 0}),
        (Kind.TELEVISION, {"protocol": "lg"}),
        (Kind.TELEVISION, _GENERIC),
        (Kind.SHADE, _HEX),
    )
]


class _Replying:
    """A line on which every request is answered with the same bytes."""

    def __init__(self, data):
        self._data = data

    async def ask(self, request, priority):
        if request.parse and (answer := request.parse(self._data)) is not None:
            return answer
        raise AdapterError("no answer")


def serial(data):
    for driver in _DRIVERS:
        try:
            driver.read(_Replying(data), Priority.NORMAL).send(None)
        except StopIteration as done:
            for point, value in done.value.items():
                assert normalise(point, value) == value
        except AdapterError:
            pass


def _cap_seeds():
    pair = "<{0}><valueName>{1}</valueName><value>{2}</value></{0}>".format
    vtec = pair("parameter", "VTEC", "/O.NEW.KOUN.TO.W.0042.300101T0000Z-300101T0100Z/")
    polygon = "<polygon>35,139 36,139 36,140 35,140 35,139</polygon><ceiling>900</ceiling>"
    return [
        warning(),
        warning(area=polygon, extra=vtec + pair("eventCode", "SAME", "TOR"), effective=at(9)),
        update("w2", "s,w1,2030-01-01T00:00:00-00:00", area=pair("geocode", "UGC", "CAZ040>042")),
        warning(
            area="<circle>35.7,139.7 0</circle>", extra=pair("parameter", "awareness_type", "3; x")
        ),
        warning(event="津波警報").decode().replace("UTF-8", "Shift_JIS").encode("shift_jis"),
        warning(msg_type="Cancel").decode().replace("UTF-8", "UTF-16").encode("utf-16"),
    ]


def _feed_seeds():
    alert = warning().partition(b"?>")[2]
    atom = b'<feed xmlns="http://www.w3.org/2005/Atom"'
    atom += b' xmlns:cap="urn:oasis:names:tc:emergency:cap:1.2">'
    entry = atom + b"<entry><id>1</id><updated>2030-01-01T00:00:00Z</updated>%b</entry></feed>"
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files:
        files.writestr("a.xml", warning())
    content = {"encoding": "utf-8", "value": "<a/>"}
    links = [{"rel": "canonical", "href": "a.xml", "type": "application/xml"}]
    properties = {
        "data_id": "a",
        "content": content,
        "integrity": {"method": "sha256", "value": "AA"},
    }
    return [
        entry % (b'<content type="text/xml">%b</content>' % alert),
        entry % (b"<content>%b</content>" % alert.replace(b"<", b"&lt;")),
        entry
        % b'<link href="a.xml"/><cap:event>Flood</cap:event><cap:polygon>1,1 2,2 1,2</cap:polygon>',
        b"<rss><channel><item><link>a.xml</link></item></channel></rss>",
        b"<alerts>%b%b</alerts>" % (alert, alert),
        warning() + warning(),
        archive.getvalue(),
        json.dumps({"properties": properties, "links": links}).encode(),
    ]


def _onem2m_seeds(form):
    rule = {"acor": ["all"], "acop": 63, "acco": [{"actw": ["* * 1-5 * * * *"]}]}
    documents = [
        {
            "psd:emeHr": onem2m.warning(
                refes=["a", "s,b,2030-01-01T00:00:00Z"], effee="2030-01-01T09:00:00+09:00"
            )
        },
        {"m2m:acp": {"rn": "a", "pv": {"acr": [rule]}, "pvs": {"acr": [rule]}}},
        {"m2m:sub": {"nu": ["C1"], "enc": {"net": [1, 3]}, "nct": 1, "et": "20300101T000000"}},
        {"m2m:grp": {"mid": ["a/b"], "mnm": 5, "mt": 28}},
        {"m2m:cin": {"con": "text", "cnf": "text/plain:0"}},
        {"cod:color": {"red": 1, "green": 2, "blue": 3}},
        {
            "m2m:rqp": {
                "rcn": 4,
                "rqet": "5000",
                "fc": {"fu": 1, "ty": [3], "cra": "20300101T000000"},
            }
        },
    ]
    tagged = [cbor2.dumps({"psd:emeHr": {"sent": T0}})] if form is Format.CBOR else []
    return [encode(document, form) for document in documents] + tagged


def _serial_seeds():
    modbus = ["010101019048", "01030200323991", "018102c191", "aa3200dc"]
    text = [b"relay read 0\n\ron\n\r>", b"a 01 OK01xf 01 OK20x", b"PWR=01\rVOL=20\r:", b"ERR\r"]
    return [*map(bytes.fromhex, modbus), *text]


TARGETS = {
    "cap": (cap, _cap_seeds),
    "feeds": (feeds, _feed_seeds),
    **{f"onem2m-{f}": (partial(_onem2m, f), partial(_onem2m_seeds, f)) for f in Format},
    "serial": (serial, _serial_seeds),
}
