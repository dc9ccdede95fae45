"""Each profile through bleak's BlueZ backend, down to the bytes that reach the appliance."""

import json
import logging

import pytest

from adapters.contract import Refused, Unavailable
from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from tests.support.processes import until
from tests.support.radios import URGENT

ON, OFF = {"power": "on"}, {"power": "off"}


@pytest.mark.parametrize(
    ("kind", "profile", "before", "wanted", "writes"),
    [
        ("heater", "switchbot_plug", ON, OFF, ["cba20002: 570f50010100", "cba20002: 570f5101"]),
        ("fan", "switchbot_plug", OFF, ON, ["cba20002: 570f50010180", "cba20002: 570f5101"]),
        (
            "shade",
            "switchbot_curtain",
            {"position": 100},
            {"position": 25},
            ["cba20002: 570f450105ff4b", "cba20002: 5702"],
        ),
        (
            "light",
            "philips_hue",
            OFF,
            {"colour": "#ff0000", "brightness": 50, "power": "on"},
            ["932c32bd-0002: 01", "932c32bd-0003: 7f", "932c32bd-0005: dba37954"],
        ),
        (
            "light",
            "philips_hue",
            ON,
            OFF | {"brightness": 100},
            ["932c32bd-0003: fe", "932c32bd-0002: 00"],
        ),
        ("switch", "automation_io", ON, OFF, ["00002a56: fcff"]),
        ("water_valve", "gatt", {"valve": "open"}, {"valve": "closed"}, ["0000ffe1: a000"]),
    ],
)
async def test_command_and_read_back(bench, sent, kind, profile, before, wanted, writes):
    appliance, device = await bench.add(Kind(kind), before, profile)
    await device.write(wanted, URGENT)
    assert wanted.items() <= appliance.state.items()
    assert wanted.items() <= (await device.read(URGENT)).items()
    assert sent(appliance) == writes


@pytest.mark.parametrize(
    "profile", ["switchbot_plug", "philips_hue", "shelly", "automation_io", "gatt"]
)
async def test_stuck_refusing_and_slow(bench, profile):
    appliance, device = await bench.add(Kind.PLUG, ON, profile)
    appliance.behaviour = Behaviour.STUCK
    await device.write(OFF, URGENT)
    assert await device.read(URGENT) == ON
    appliance.behaviour = Behaviour.REFUSING
    with pytest.raises(Refused):
        await device.write(OFF, URGENT)
    appliance.behaviour, appliance.delay = Behaviour.SLOW, 0.05
    await device.write(OFF, URGENT)
    assert await device.read(URGENT) == OFF


async def test_an_inverted_plug_in_lower_case(bench, sent):
    plug = bench.rig.add(Kind.GAS_VALVE, {"valve": "closed"})
    device = bench.device(plug, invert="yes", address=plug.via["address"].lower())
    await device.write({"valve": "closed"}, URGENT)
    assert sent(plug) == ["cba20002: 570f50010180"]
    assert await device.read(URGENT) == {"valve": "closed"}


async def test_a_curtain_with_early_firmware_and_inverted(bench, sent):
    curtain, device = await bench.add(Kind.SHADE, {"position": 0}, invert="true")
    bench.rig.peripherals[curtain].move = bytes.fromhex("570f45010101")
    await device.write({"position": 10}, URGENT)
    assert sent(curtain) == ["cba20002: 570f450105ff0a", "cba20002: 570f450101010a"]
    assert await device.read(URGENT) == {"position": 10}


async def test_a_bot_switches_or_presses_and_is_never_confirmed(bench, sent):
    bot, device = await bench.add(Kind.OVEN, ON, "switchbot_bot")
    presser = bench.device(bot, mode="press")
    for call in (device.write(OFF, URGENT), device.write(ON, URGENT), presser.write(OFF, URGENT)):
        await call
    assert await device.probe() == {}
    assert sent(bot) == [f"cba20002: {data}" for data in ("570102", "570101", "570100", "5702")]
    assert (device.abilities.reads, device.abilities.repeatable) == (frozenset(), True)
    assert not presser.abilities.repeatable


async def test_a_press_that_never_left_may_be_tried_again(bench, monkeypatch):
    monkeypatch.setattr("adapters.ble.radio._PATIENCE", 0.2)
    bot, device = await bench.add(Kind.OVEN, ON, "switchbot_bot_press")
    bot.behaviour = Behaviour.MUTE
    with pytest.raises(Unavailable, match="not heard"):
        await device.write(OFF, URGENT)


async def test_a_bots_password(bench, sent, caplog):
    caplog.set_level(logging.DEBUG)
    bot, device = await bench.add(Kind.OVEN, ON, "switchbot_bot", password="123456789")
    bench.rig.peripherals[bot].password = "123456789"
    await device.write(OFF, URGENT)
    assert sent(bot) == ["cba20002: 5711cbf4392602"]  # the check value of CRC-32
    for keys, cause in (({}, "needs a password"), ({"password": "x"}, "password is wrong")):
        with pytest.raises(Refused, match=cause):
            await bench.device(bot, **keys).probe()
    assert r"\xcb\xf4" not in caplog.text


async def test_shelly_frames_json_by_its_length(bench):
    relay, device = await bench.add(Kind.GAS_VALVE, {"valve": "open"}, "shelly")
    await device.write({"valve": "closed"}, URGENT)
    assert await device.read(URGENT) == {"valve": "closed"}
    (tx, length), (data, request), _, (_, question) = bench.rig.peripherals[relay].writes
    assert (tx[19:], data[19:]) == ("5f74-785f63746c5f", "5f64-6174615f5f5f")
    assert length == bytes([0, 0, 0, len(request)])
    assert request.endswith(b',"method":"Switch.Set","params":{"id":0,"on":false}}')
    assert json.loads(question)["method"] == "Switch.GetStatus"
    with pytest.raises(Refused, match="not found"):
        await bench.device(relay, channel="1").read(URGENT)


async def test_an_alert_is_renewed_and_ends_with_the_gateway(bench, sent):
    tag, device = await bench.add(Kind.SIREN, {"alarm": "off"}, "immediate_alert")
    for state in ({"alarm": "on", "volume": 20}, {"alarm": "off"}, {"volume": 90}, {"alarm": "on"}):
        await device.write(state, URGENT)
    assert sent(tag) == ["00002a06: 01", "00002a06: 00", "00002a06: 02"]
    assert (device.abilities.reads, device.abilities.renew_every) == (frozenset(), 2.5)
    await bench.stop()
    await until(lambda: tag.state == {"alarm": "off"})


async def test_automation_io_leaves_other_outputs_alone(bench, sent):
    board, device = await bench.add(Kind.FAN, OFF, "automation_io", channel="5")
    bench.rig.peripherals[board].channel = 5
    await device.write(ON, URGENT)
    assert sent(board) == ["00002a56: fff7"]
    assert (await device.read(URGENT), await bench.device(board).read(URGENT)) == (ON, OFF)
    with pytest.raises(Refused, match="no channel 8"):
        await bench.device(board, channel=8).write(ON, URGENT)


async def test_a_users_profile_asks_by_notification_and_fills_in_values(bench, sent):
    power = {
        "write": "FFE1",
        "send": {"on": "A0 01", "off": "0xa0 0x00"},
        "notify": "0xffe2",
        "ask": "b0",
        "expect": {"true": "b1 ?? 01", "false": "b1 ?? 00"},
    }
    points = {
        "power": power,
        "colour": {"write": "ffe1", "send": "7e000503{value}00ef"},
        "brightness": {"write": "ffe1", "send": "7e01 {value}", "scale": "255"},
    }
    strip, device = await bench.add(Kind.LIGHT, OFF, "gatt", points=points)
    await device.write({"colour": "#ff8000", "brightness": 20, "power": "on"}, URGENT)
    assert await device.read(URGENT) == ON
    expected = ("a001", "7e000503ff800000ef", "7e0133", "b0")
    assert sent(strip) == [f"0000ffe1: {data}" for data in expected]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"write": "ffe2"}, "cannot be written"),
        ({"write": "fff3"}, "no characteristic 0000fff3"),
        ({"expect": {"on": "01", "off": "00"}}, "says 'b1 2a 00'"),
    ],
)
async def test_a_wrong_recipe_is_explained(bench, change, cause):
    relay = bench.rig.add(Kind.SWITCH, ON, "gatt")
    device = bench.device(relay, points={"power": relay.via["points"]["power"] | change})

    async def command():
        await device.write(OFF, URGENT)
        await device.read(URGENT)

    with pytest.raises(Refused, match=cause):
        await command()


async def test_a_hue_lamp_pairs_by_itself_or_says_why_not(bench):
    lamp, device = await bench.add(Kind.LIGHT, OFF)
    bench.rig.peripherals[lamp].pairable = False
    with pytest.raises(Refused, match="Authentication"):
        await device.write(ON, URGENT)
    with pytest.raises(Refused, match=r"(?i)not p"):
        await bench.device(lamp, pair="no").write(ON, URGENT)
    bench.rig.peripherals[lamp].pairable = True
    await device.write(ON, URGENT)
    assert bench.rig.peripherals[lamp].paired


@pytest.mark.parametrize("pair", [False, True])
async def test_a_scan_prints_what_to_paste_and_pairs_only_when_asked(bench, pair):
    kinds = {
        "switchbot_plug": Kind.PLUG,
        "switchbot_bot_press": Kind.SWITCH,
        "switchbot_curtain": Kind.SHADE,
        "philips_hue": Kind.LIGHT,
        "shelly": Kind.SWITCH,
        "immediate_alert": Kind.SIREN,
        "automation_io": Kind.SWITCH,
    }
    appliances = [bench.rig.add(kind, {}, profile) for profile, kind in kinds.items()]
    found = await bench.find(*appliances, pair=pair)
    assert [(f.kind, f.via) for f in found] == [(a.kind, a.via) for a in appliances]
    paired = [a.via["profile"] for a in appliances if bench.rig.peripherals[a].paired]
    assert paired == (["philips_hue", "shelly"] if pair else [])
    assert not any(appliance.commands for appliance in appliances)


async def test_a_scan_lists_a_stranger_once_and_ends(bench):
    bench.rig.add(Kind.SWITCH, ON, "gatt")
    _, stranger = [found async for found in bench.adapter.discover(2, pair=False)]
    assert (stranger.via, stranger.message[:35]) == ({}, "Workshop relay at F0:00:00:00:00:01")
    await until(lambda: not bench.rig.bluez.scanners)
