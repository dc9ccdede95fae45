import random

import pytest

from adapters.ble.recipe import Recipe
from adapters.ble.settings import BleVia
from adapters.points import Kind

SEND = {"write": "ffe1", "send": {"on": "01", "off": "00"}}


def via(**keys):
    usual = {"adapter": "bluetooth", "address": "F0:00:00:00:00:0A", "profile": "switchbot_plug"}
    return BleVia.model_validate(usual | keys)


def gatt(point="power", **keys):
    return {"profile": "gatt", "points": {point: SEND | keys}}


@pytest.mark.parametrize("text", ["f0:00:00:00:00:0a", "F0-00-00-00-00-0A", "f0000000000a"])
def test_an_address_has_one_meaning_in_any_spelling(text):
    assert via(address=text, profile="SwitchBot Plug").address() == via().address()


def test_a_valve_fails_soon_enough_unless_the_user_says_otherwise():
    abilities = via().abilities(Kind.GAS_VALVE)
    assert (abilities.reads, abilities.deadline, abilities.travel_time) == ({"valve"}, 8, 3)
    assert via(travel_time="12s").abilities(Kind.GAS_VALVE).travel_time == 12


@pytest.mark.parametrize(
    ("keys", "fix"),
    [
        ({"address": "F0:00"}, "six bytes"),
        ({"profile": "switchbot_curtain"}, "only: door, shade"),
        ({"channel": "1"}, "has no channel"),
        ({"profile": "gatt"}, "needs points"),
        (gatt() | {"invert": "true"}, "has no invert"),
        (gatt("valve"), "it has power, brightness, colour"),
        (gatt(write="xyz"), "four hex digits"),
        (gatt(send={"on": "1", "off": "00"}), "pairs of hex digits"),
        (gatt(send={"on": "01"}), "needs bytes for on and off"),
        (gatt(send={"on": "??", "off": "00"}), "belongs in expect"),
        (gatt("brightness"), "one pattern"),
        (gatt(read="ffe2"), "give expect"),
        (gatt(notify="ffe2", expect=SEND["send"]), "needs ask"),
        (gatt(read="ffe2", expect={"on": "01 ??", "off": "01 00"}), "must differ"),
    ],
)
def test_a_mistake_names_its_fix(keys, fix):
    with pytest.raises(ValueError, match=fix):
        via(**keys).abilities(Kind.LIGHT)


def test_what_a_recipe_writes_it_reads():
    chance = random.Random(2)
    for _ in range(200):
        scale, percent = chance.randint(100, 255), chance.randint(0, 100)
        recipe = Recipe(
            write="ffe1", send="7e{value}", read="ffe1", expect="??{value}", scale=scale
        )
        colour = f"#{chance.randbytes(3).hex()}"
        for point, value in (("brightness", percent), ("colour", colour)):
            assert recipe.decode(point, recipe.encode(point, value)) == value


def test_text_stays_text_and_fits_a_characteristic():
    recipe = Recipe(write="ffe1", send="02 {value} 03")
    assert recipe.encode("text", "Go\x03\x02 up\nnow") == b"\x02Go up now\x03"
    assert recipe.encode("text", "a" + "津" * 400) == b"\x02a" + "津".encode() * 169 + b"\x03"
