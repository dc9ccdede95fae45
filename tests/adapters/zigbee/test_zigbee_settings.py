import pytest

from adapters.points import Kind
from adapters.zigbee.settings import ZigbeeSettings, ZigbeeVia

IEEE = "00:12:4b:00:00:0a:10:01"


def via(**keys):
    return ZigbeeVia.model_validate({"adapter": "stick", "ieee": IEEE} | keys)


@pytest.mark.parametrize("text", [IEEE.upper(), "0x00124B00000A1001", IEEE.replace(":", "-")])
def test_an_address_has_one_meaning_in_any_spelling(text):
    assert via(ieee=text).address() == via().address() != via(endpoint="2").address()


@pytest.mark.parametrize("kind", Kind)
def test_every_kind_works_with_an_address_alone(kind):
    abilities = via().abilities(kind)
    assert abilities.sets >= abilities.reads
    assert abilities.sets
    assert abilities.deadline <= 8
    assert abilities.travel_time <= 5 or kind is Kind.SHADE
    assert via(travel_time="20s").abilities(kind).travel_time == 20


@pytest.mark.parametrize(
    ("kind", "keys", "fix"),
    [
        ("gas_valve", {"ieee": "00:12:4b"}, "eight bytes"),
        ("gas_valve", {"profile": "ias_wd"}, "use on_off"),
        ("gas_valve", {"pin": "1234"}, "set profile to door_lock"),
        ("light", {"invert": "true"}, "on_off or cover"),
        ("lock", {"pin": "12 34"}, "without spaces"),
        ("siren", {"burst": "1h"}, "240"),
        ("siren", {"stop": "256"}, "255"),
    ],
)
def test_a_mistake_names_its_fix(kind, keys, fix):
    with pytest.raises(ValueError, match=fix):
        via(**keys).abilities(Kind(kind))


@pytest.mark.parametrize("port", ["", "socket://stick", "http://stick:80", "socket://stick:99999"])
def test_a_port_is_a_path_or_a_socket(port):
    with pytest.raises(ValueError, match="socket://HOST:PORT"):
        ZigbeeSettings(type="zigbee", radio="deconz", port=port)
