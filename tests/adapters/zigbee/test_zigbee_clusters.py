"""Each profile through zigpy and zigpy-deconz, down to the bytes that reach the appliance."""

import logging
import random

import pytest

from adapters.contract import Refused
from adapters.emulators.rig import Behaviour, EmulatedAppliance
from adapters.emulators.zigbee import products
from adapters.points import Kind, agrees
from adapters.zigbee import zcl
from tests.support.processes import until
from tests.support.radios import URGENT

OFF, ON = "0006: 01 00", "0006: 01 01"


@pytest.mark.parametrize(
    ("kind", "profile", "keys", "before", "wanted", "frames"),
    [
        ("gas_valve", None, {}, {"valve": "open"}, {"valve": "closed"}, [OFF]),
        ("heater", None, {}, {"power": "off"}, {"power": "on"}, [ON]),
        ("siren", "on_off", {}, {"alarm": "off"}, {"alarm": "on"}, [ON]),
        ("light", None, {}, {"brightness": 9}, {"brightness": 50}, ["0008: 01 04 7f 00 00"]),
        ("lock", None, {}, {"lock": "unlocked"}, {"lock": "locked"}, ["0101: 01 00 00"]),
        (
            "door",
            None,
            {"pin": "0042"},
            {"lock": "locked"},
            {"lock": "unlocked"},
            ["0101: 01 01 04 30 30 34 32"],
        ),
        ("shade", None, {}, {"position": 0}, {"position": 100}, ["0102: 01 00"]),
        ("shade", None, {}, {"position": 100}, {"position": 0}, ["0102: 01 01"]),
        ("door", "cover", {}, {"position": 0}, {"position": 30}, ["0102: 01 05 46"]),
        ("shade", "cover_inverted", {}, {"position": 0}, {"position": 30}, ["0102: 01 05 1e"]),
        ("shade", "cover_inverted", {}, {"position": 50}, {"position": 0}, ["0102: 01 01"]),
        ("thermostat", None, {}, {"power": "on"}, {"power": "off"}, ["0201: 00 02 1c 00 30 00"]),
        ("air_conditioner", None, {}, {}, {"power": "on"}, ["0201: 00 02 1c 00 30 03"]),
        (
            "heater",
            "thermostat",
            {"mode": "Auto"},
            {},
            {"power": "on"},
            ["0201: 00 02 1c 00 30 01"],
        ),
    ],
)
async def test_command_and_read_back(bench, sent, kind, profile, keys, before, wanted, frames):
    appliance, device = await bench.add(Kind(kind), before, profile, **keys)
    await device.write(wanted, URGENT)
    assert sent(appliance) == frames
    assert wanted.items() <= appliance.state.items()
    assert wanted.items() <= (await device.read(URGENT)).items()


async def test_an_inverted_relay_is_energised_to_close(bench, sent):
    relay, device = await bench.add(Kind.GAS_VALVE, {"valve": "closed"}, invert="true")
    assert await device.read(URGENT) == {"valve": "open"}
    await device.write({"valve": "closed"}, URGENT)
    assert sent(relay) == [ON]
    assert await device.read(URGENT) == {"valve": "closed"}


async def test_a_lamp_is_lit_first_and_darkened_last(bench, sent):
    lamp, device = await bench.add(Kind.LIGHT, {"power": "off"})
    wanted = {"colour": "#ff0000", "brightness": 100, "power": "on"}
    await device.write(wanted, URGENT)
    assert sent(lamp) == [ON, "0008: 01 04 fe 00 00", "0300: 01 07 dc a3 79 54 00 00 01 01"]
    assert await device.read(URGENT) == wanted
    await device.write({"power": "off", "brightness": 20}, URGENT)
    assert sent(lamp) == ["0008: 01 00 33 00 00 01 01", OFF]


async def test_any_colour_and_brightness_is_confirmed_unless_the_lamp_is_stuck(bench):
    lamp, device = await bench.add(Kind.LIGHT, {"power": "on"})
    chance = random.Random(4)
    for _ in range(20):
        wanted = {"colour": f"#{chance.randbytes(3).hex()}", "brightness": chance.randint(0, 100)}
        await device.write(wanted, URGENT)
        found = await device.read(URGENT)
        assert all(agrees(point, value, found[point]) for point, value in wanted.items())
    lamp.operate({"colour": "#0000ff"})
    lamp.behaviour = Behaviour.STUCK
    await device.write({"colour": "#ff0000"}, URGENT)
    assert (await device.read(URGENT))["colour"] == "#0000ff"


async def test_stale_coordinates_of_a_white_lamp_confirm_no_colour(bench):
    lamp, device = await bench.add(Kind.LIGHT, {"power": "on", "colour": "#ff0000"})
    bench.rig.nodes[lamp].mireds = 370
    assert agrees("colour", "#ffad59", (await device.read(URGENT))["colour"])


async def test_a_lamp_without_colour_is_still_switched(bench):
    lamp, _ = await bench.add(Kind.LIGHT, {"power": "on"}, "on_off")
    device = bench.device(lamp, profile="light")
    with pytest.raises(Refused, match="no Color cluster"):
        await device.write({"colour": "#ff0000", "power": "off"}, URGENT)
    assert await device.read(URGENT) == {"power": "off"}


async def test_a_wrong_pin_is_a_refusal_and_stays_secret(bench, caplog):
    caplog.set_level(logging.DEBUG)
    lock, device = await bench.add(Kind.LOCK, {"lock": "locked"}, pin="918273")
    bench.rig.nodes[lock].pin = b"1111"
    with pytest.raises(Refused, match="FAILURE") as refusal:
        await device.write({"lock": "unlocked"}, URGENT)
    shown = caplog.text + str(refusal.value) + repr(device.via)
    assert not any(form in shown for form in ("918273", b"918273".hex(), b"918273".hex(" ")))


async def test_a_jammed_bolt_is_neither_locked_nor_unlocked(bench):
    _, device = await bench.add(Kind.LOCK, {"lock": "jammed"})
    assert await device.read(URGENT) == {}
    with pytest.raises(Refused, match="jammed"):
        await device.probe()


async def test_a_thermostat_returns_to_the_mode_that_it_had(bench, sent):
    thermostat, device = await bench.add(Kind.THERMOSTAT, {"power": "on"})
    bench.rig.nodes[thermostat].mode = 3
    await device.probe()
    await device.write({"power": "off"}, URGENT)
    await device.read(URGENT)
    await device.write({"power": "on"}, URGENT)
    assert sent(thermostat)[-1] == "0201: 00 02 1c 00 30 03"


@pytest.mark.parametrize(
    ("kind", "before", "after"),
    [
        ("water_valve", {"valve": "closed"}, {"valve": "open"}),
        ("light", {"brightness": 10}, {"brightness": 60}),
        ("lock", {"lock": "locked"}, {"lock": "unlocked"}),
        ("shade", {"position": 0}, {"position": 40}),
        ("thermostat", {"power": "off"}, {"power": "on"}),
    ],
)
async def test_a_change_by_hand_is_reported(bench, kind, before, after):
    appliance, _ = await bench.add(Kind(kind), before)
    appliance.operate(after)
    assert await until(lambda: bench.reports[appliance]) == [after]


async def test_outputs_of_one_device_are_kept_apart(bench):
    first = bench.rig.add(Kind.SWITCH, {"power": "on"})
    second = EmulatedAppliance(Kind.SWITCH, {"power": "on"}, first.via)
    node, other = bench.rig.nodes[first], products.Relay(0, second)
    node.endpoint, other.endpoint = 11, 12
    node.others.append(other)
    await bench.find(first)
    listed = [found.via["endpoint"] async for found in bench.adapter.discover(1, pair=False)]
    assert listed == [11, 12]
    unnamed, named = bench.device(first), bench.device(second, endpoint="12")
    await named.write({"power": "off"}, URGENT)
    assert [await d.read(URGENT) for d in (unnamed, named)] == [{"power": "on"}, {"power": "off"}]
    assert (bench.reports[first], bench.reports[second]) == ([], [{"power": "off"}])
    with pytest.raises(Refused, match="endpoint 11 or 12, not 3"):
        await bench.device(first, endpoint=3).read(URGENT)
    with pytest.raises(Refused, match="no Thermostat cluster"):
        await bench.device(first, profile="thermostat").read(URGENT)


async def test_a_makers_private_attribute_is_not_the_valve(bench):
    valve, device = await bench.add(Kind.GAS_VALVE, {"valve": "open"})
    bench.rig.nodes[valve].transmit(1, 0x0006, bytes.fromhex("1c 5f11 07 0a 0000 10 00"))
    assert await device.read(URGENT) == {"valve": "open"}
    assert bench.reports[valve] == []


def test_a_report_with_the_same_sequence_number_answers_nothing():
    report = zcl.parse(1, zcl.ON_OFF, bytes.fromhex("18 07 0a 0000 10 00"))
    assert report.attributes() == {0: 0}
    assert not report.answers(7, True, zcl.READ)


def test_noise_never_raises():
    chance = random.Random(7)
    for _ in range(3000):
        head = bytes([0x18, 1, chance.choice([0x01, 0x04, 0x0A, 0x0B])])[: chance.randint(0, 6)]
        if frame := zcl.parse(1, zcl.ON_OFF, head + chance.randbytes(chance.randint(0, 9))):
            assert all(isinstance(value, int) for value in frame.attributes().values())
            assert isinstance(frame.refusal(), str | None)
