"""The other serial protocols, byte for byte, through pyserial and a pty."""

import random

import pytest

from adapters.contract import Refused, Silent
from adapters.emulators.bench import on_bench
from adapters.emulators.serial import SerialRig
from adapters.points import Kind
from adapters.serial.notation import Notation
from adapters.serial.via import SerialVia
from tests.support.processes import until

ON, OFF, CLOSED = {"power": "on"}, {"power": "off"}, {"valve": "closed"}
SIGN = b"\0\0\0\0\0\x01Z00\x02A0%s\x04"
PROJECTOR = {
    "protocol": "generic",
    "commands": {"power": {"on": "PWR ON", "off": "PWR OFF"}, "volume": "VOL {value:03d}"},
    "expect": ":",
    "refusal": "ERR",
    "queries": {
        "power": {"send": "PWR?", "replies": {"on": "PWR=01", "off": "PWR=00"}},
        "volume": {"send": "VOL?", "replies": "VOL={value}"},
    },
}
VALVE = {
    "protocol": "generic",
    "timeout": "0.3s",
    "commands": {"valve": {"open": "OPEN", "close": "CLOSE"}},
    "queries": {"valve": {"send": "CLOSED", "replies": {"open": "OPEN", "closed": "CLOSED"}}},
}
BOARD = {
    "protocol": "generic",
    "format": "hex",
    "checksum": "sum",
    "commands": {"power": {"on": "0x55 0x01", "off": "55 00"}, "brightness": "56 {value}"},
    "scale": "255",
    "expect": "06",
    "queries": {"power": {"send": "5a", "replies": {"on": "aa ?? 01 *", "off": "aa ?? 00 *"}}},
}


@pytest.mark.parametrize(
    ("kind", "keys", "state", "wire"),
    [
        (Kind.PLUG, {"protocol": "lcus", "channel": 1}, ON, b"\xa0\x01\x01\xa2"),
        (Kind.PLUG, {"protocol": "LCUS", "channel": 1}, OFF, b"\xa0\x01\x00\xa1"),
        (
            Kind.GAS_VALVE,
            {"protocol": "lcus", "channel": 2, "invert": True},
            CLOSED,
            b"\xa0\2\1\xa3",
        ),
        (Kind.DISPLAY, {"protocol": "alpha"}, {"text": "Go\nnow"}, SIGN % b"\x1b0bGo\rnow"),
        (Kind.DISPLAY, {"protocol": "alpha"}, {"text": ""}, SIGN % b""),
        (
            Kind.DISPLAY,
            {"protocol": "alpha", "mode": "flash"},
            {"text": "Évacuez\x04\x01 _01]! 火"},
            SIGN % b"\x1b0cEvacuez -01)! ?",
        ),
        (
            Kind.DISPLAY,
            {"protocol": "alpha"},
            {"text": "x" * 200},
            SIGN % (b"\x1b0b" + b"x" * 119 + b"..."),
        ),
        (
            Kind.DISPLAY,
            {"protocol": "generic", "commands": {"text": "<T>{value}"}, "reserved": "<>"},
            {"text": "a\rPWR OFF\n<b>{value}"},
            b"<T>a PWR OFF  b {value}\r",
        ),
        (
            Kind.DISPLAY,
            {"protocol": "generic", "format": "hex", "commands": {"text": "02 {value} 03"}}
            | {"encoding": "shift_jis", "checksum": "xor"},
            {"text": "火\x03"},
            b"\x02\x89\xce\x03\x46",
        ),
    ],
)
async def test_one_way_protocols(bench, far, kind, keys, state, wire):
    handle = bench.attach(kind, **keys)
    await handle.write(state)
    await until(lambda: len(far.heard) >= len(wire))
    assert far.heard == wire
    assert (handle.abilities.reads, handle.abilities.askable) == (frozenset(), False)
    assert await handle.device.probe() == {}


@pytest.mark.parametrize(
    ("kind", "keys", "state", "script"),
    [
        (
            Kind.GAS_VALVE,
            {"protocol": "numato", "channel": 10},
            CLOSED,
            {b"relay off A\r": b"relay off A\n\r>", b"relay read A\r": b"relay read A\n\roff\n\r>"},
        ),
        (
            Kind.PLUG,
            {"protocol": "numato", "channel": 5, "two_digits": True, "invert": True},
            OFF,
            {b"relay on 05\r": b"\n\r>", b"relay read 05\r": b"relay read 05\n\ron\n\r>"},
        ),
        (
            Kind.TELEVISION,
            {"protocol": "lg", "input": "0x90"},
            ON | {"volume": 60},
            {
                b"ka 01 01\r": b"a 01 OK01x",
                b"xb 01 90\r": b"b 01 OK90x",
                b"kf 01 3C\r": b"f 01 OK3cx",
                b"ka 01 FF\r": b"a 01 OK01x",
                b"kf 01 FF\r": b"f 01 OK3cx",
            },
        ),
        (
            Kind.TELEVISION,
            {"protocol": "lg", "unit": 18},
            OFF,
            {b"ka 12 00\r": b"a 12 OK00x", b"ka 12 FF\r": b"a 01 OK01xa 12 OK00x"},
        ),
        (
            Kind.TELEVISION,
            PROJECTOR,
            {"volume": 7} | ON,
            {
                b"PWR ON\r": b":",
                b"VOL 007\r": b":",
                b"PWR?\r": b"pwr=01\r:",
                b"VOL?\r": b"VOL?\r\nVOL=7\r\n:",
            },
        ),
        (
            Kind.LIGHT,
            BOARD,
            ON,
            {b"\x55\x01\x56": b"\x06", b"\x5a\x5a": b"\xaa\x0a\x01\x99\x00"},
        ),
    ],
)
async def test_protocols_that_answer(bench, far, kind, keys, state, script):
    far.script = script
    handle = bench.attach(kind, **keys)
    await handle.write(state)
    assert await handle.read() == state
    assert far.heard == b"".join(script)


@pytest.mark.parametrize(
    ("keys", "script"),
    [({"protocol": "lg"}, {b"ka 01 01\r": b"a 01 NG01x"}), (PROJECTOR, {b"PWR ON\r": b"ERR\r:"})],
)
async def test_a_refusal_is_one(bench, far, keys, script):
    far.script = script
    with pytest.raises(Refused):
        await bench.attach(Kind.TELEVISION, **keys).write(ON)


@pytest.mark.parametrize(
    "reply", [b"NOT CLOSED\r", b"CLOSED\r", b"x\rOPEN\rCLOSED\r", b"CLOSED?\r"]
)
async def test_a_near_miss_or_an_echo_confirms_nothing(bench, far, reply):
    far.script = {b"CLOSED\r": reply}
    with pytest.raises(Silent, match="the line carried"):
        await bench.attach(Kind.GAS_VALVE, **VALVE).read()


@pytest.mark.parametrize(
    ("profile", "kind", "before", "wanted"),
    [
        ("modbus", Kind.SHADE, {"position": 100}, {"position": 10}),
        ("modbus", Kind.LIGHT, OFF | {"brightness": 1}, ON | {"brightness": 90}),
        ("lcus", Kind.PLUG, ON, OFF),
        ("numato", Kind.PLUG, ON, OFF),
        ("lg", Kind.TELEVISION, OFF | {"volume": 3}, ON | {"volume": 70}),
        ("alpha", Kind.DISPLAY, {"text": ""}, {"text": "Go\nnow"}),
    ],
)
async def test_each_emulated_product_obeys_only_its_own_address(
    tmp_path, profile, kind, before, wanted
):
    async with on_bench(rig := SerialRig(tmp_path)) as bench:
        other, appliance = (rig.add(kind, before, profile) for _ in range(2))
        handle = bench.handle(appliance)
        await handle.write(wanted)
        await until(lambda: appliance.state == wanted)
        assert await handle.read() == (wanted if handle.abilities.reads else {})
        assert other.state == before


def test_no_text_can_end_a_message_early():
    keys = {"terminator": ";", "reserved": "\\", "encoding": "shift_jis"}
    notation = Notation(SerialVia(adapter="a", protocol="generic", **keys))
    chance = random.Random(4)
    for _ in range(300):
        text = "".join(chance.choices("\0\r\n\x1b\x7f\x85\u2028;\u037e；\\表aé", k=12))
        *body, last = notation.message("T{value}", "text", text)
        assert last == ord(";")
        assert not set(body) & {*range(32), 0x7F, *b";\\"}


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({}, "add coil or holding_register"),
        ({"coil": 0, "holding_register": 0}, "add point"),
        ({"coil": 0, "channel": 1}, "remove channel: not used with protocol: modbus"),
        ({"coil": 0, "value_on": 2}, "remove value_on"),
        ({"coil": 0, "invert_input": True}, "needs discrete_input"),
        ({"coil": 65536}, "65535"),
        ({"protocol": "lcus", "channel": 0}, "counted from 1"),
        ({"protocol": "numato", "channel": 40}, "two_digits"),
        ({"protocol": "lg"}, "a gas_valve has no power"),
        ({"protocol": "generic"}, "add commands"),
        (VALVE | {"invert": True}, "remove invert"),
        (VALVE | {"format": "hex"}, "pairs of hex digits"),
        (VALVE | {"encoding": "utf-16"}, "not usable"),
        (VALVE | {"terminator": "\\r"}, "double quotes"),
        (VALVE | {"commands": {"valve": {"open": "T", "closed": "T"}}}, "repeatable: false"),
        (VALVE | {"commands": {"valve": {"off": "X"}}}, "open or closed"),
        (VALVE | {"queries": {"valve": {"send": "?", "replies": "{value}"}}}, "reply for each"),
    ],
)
def test_a_mistake_is_named_with_its_fix(keys, advice):
    with pytest.raises(ValueError, match=advice):
        SerialVia.model_validate({"adapter": "a", **keys}).abilities(Kind.GAS_VALVE)
