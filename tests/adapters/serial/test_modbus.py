"""Modbus RTU and TCP against pymodbus's server, which shares no code with the adapter."""

import asyncio
import random
from contextlib import aclosing

import pytest
from pymodbus.framer import FramerRTU, FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from adapters.contract import Refused, Silent
from adapters.emulators.bench import Bench
from adapters.points import Kind
from adapters.serial import bus
from adapters.serial.modbus_frames import Function, crc, read_one, rtu, tcp
from tests.support.processes import free_port, until

CLOSED = {"valve": "closed"}


def unit(number):
    def bits(*values):
        return [SimData(0, values=[*values, *[False] * 14], datatype=DataType.BITS)]

    def registers(*values):
        return [SimData(0, values=list(values), datatype=DataType.REGISTERS)]

    tables = bits(False, False), bits(True, False), registers(0, 0, 7, 0), registers(1, 250, 9999)
    return SimDevice(number, simdata=tables)


@pytest.fixture(params=["rtu", "tcp", "socket"])
async def plant(request, new_far_end, tmp_path):
    """A bench whose port leads to units 1 and 3. `sent` holds what they received."""
    sent = bytearray()

    def trace(sending, data):
        sent.extend(b"" if sending else data)
        return data

    options = {"ignore_missing_devices": True, "trace_packet": trace}
    if request.param == "rtu":
        ours, theirs = new_far_end(), new_far_end()
        ours.on_bytes, theirs.on_bytes = theirs.say, ours.say
        port, server = (
            ours.port,
            ModbusSerialServer([unit(1), unit(3)], port=theirs.port, **options),
        )
    else:
        address = ("127.0.0.1", free_port())
        framer = FramerType.SOCKET if request.param == "tcp" else FramerType.RTU
        server = ModbusTcpServer([unit(1), unit(3)], address=address, framer=framer, **options)
        port = f"{request.param}://127.0.0.1:{address[1]}"
    await server.serve_forever(background=True)
    async with Bench({"type": "serial", "port": port}, tmp_path) as bench:
        await bench.link(up=True)
        bench.sent, bench.is_tcp, bench.server = sent, request.param == "tcp", server
        yield bench
    await server.shutdown()


WRITES = [
    (Kind.FAN, {"coil": 0}, {"power": "on"}, "01 05 0000 ff00"),
    (Kind.GAS_VALVE, {"coil": 0}, CLOSED, "01 05 0000 0000"),
    (Kind.GAS_VALVE, {"unit": 3, "coil": "0x9", "invert": "true"}, CLOSED, "03 05 0009 ff00"),
    (Kind.LOCK, {"coil": 2, "write_multiple": True}, {"lock": "locked"}, "01 0f 0002 0001 01 01"),
    (Kind.SHADE, {"coil": 3}, {"position": 100}, "01 05 0003 ff00"),
    (Kind.GAS_VALVE, {"holding_register": 1, "value_off": 512}, CLOSED, "01 06 0001 0200"),
    (Kind.SHADE, {"holding_register": 0, "scale": 1000}, {"position": 30}, "01 06 0000 012c"),
    (Kind.SHADE, {"holding_register": 0, "invert": True}, {"position": 30}, "01 06 0000 0046"),
    (
        Kind.SIREN,
        {"holding_register": 3, "write_multiple": True},
        {"alarm": "on"},
        "01 10 0003 0001 02 0001",
    ),
    (
        Kind.LIGHT,
        {"coil": 4, "holding_register": 3, "point": "brightness"},
        {"power": "on", "brightness": 80},
        "01 05 0004 ff00",
    ),
]


async def test_writes_on_the_wire_and_their_read_back(plant):
    for kind, keys, state, wire in WRITES:
        handle, body = plant.attach(kind, protocol="modbus", **keys), bytes.fromhex(wire)
        plant.sent.clear()
        await handle.write(state)
        if plant.is_tcp:
            assert plant.sent[2:].startswith(b"\0\0\0%c%s" % (len(body), body))
        else:
            assert plant.sent.startswith(body + FramerRTU.compute_CRC(body).to_bytes(2))
        assert await handle.read() == state


async def test_feedback_overrules_the_output(plant):
    for kind, keys, state, reported in [
        (Kind.GAS_VALVE, {"coil": 0, "discrete_input": 0}, CLOSED, {"valve": "open"}),
        (Kind.GAS_VALVE, {"coil": 0, "discrete_input": 0, "invert_input": True}, CLOSED, CLOSED),
        (Kind.GAS_VALVE, {"holding_register": 0, "input_register": 0}, CLOSED, {"valve": "open"}),
        (Kind.GAS_VALVE, {"holding_register": 0, "state_register": 2}, CLOSED, {}),
        (Kind.SHADE, {"holding_register": 0, "input_register": 2}, {"position": 0}, {}),
    ]:
        handle = plant.attach(kind, **keys)
        await handle.write(state)
        assert await handle.read() == reported


async def test_an_exception_and_an_absent_unit_are_told_apart(plant):
    with pytest.raises(Refused, match="exception 2: it has no such address"):
        await plant.attach(Kind.FAN, coil=900).write({"power": "on"})
    with pytest.raises(Silent, match=r"unit 9 .*does not answer"):
        await plant.attach(Kind.FAN, unit=9, coil=0, timeout="50ms").write({"power": "on"})
    await plant.attach(Kind.FAN, coil=0).insist({"power": "on"})


async def test_a_scan_finds_the_units_and_only_reads(plant):
    for number in (1, 3):  # so that a loaded machine cannot make them miss the scan's short wait
        plant.attach(Kind.FAN, unit=number, coil=1, timeout=10)
    vias = []
    async with aclosing(plant.adapter.discover(30, pair=False)) as progress:
        async for found in progress:
            vias += [found.via] if found.via else []
            if len(vias) == 2:
                break
    assert vias == [{"protocol": "modbus", "unit": number, "coil": 0} for number in (1, 3)]
    assert set(plant.sent[7::12] if plant.is_tcp else plant.sent[1::8]) == {Function.READ_COILS}


async def test_a_scan_that_runs_out_of_time_says_how_far_it_got(bench):
    *_, last = [found async for found in bench.adapter.discover(0.05, pair=False)]
    assert last.message.startswith("Stopped before unit")


async def test_a_port_with_other_protocols_is_not_scanned(bench):
    relay = bench.attach(Kind.PLUG, protocol="lcus", channel=1)
    with pytest.raises(Refused, match="only Modbus"):
        bench.adapter.discover(5, pair=False)
    relay.device.close()
    assert await anext(bench.adapter.discover(5, pair=False))


async def test_a_broadcast_is_never_sent(bench, far):
    with pytest.raises(Refused, match="every unit"):
        await bench.attach(Kind.FAN, unit=0, coil=0).write({"power": "on"})
    assert not far.heard


async def test_a_server_that_drops_idle_clients_raises_no_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(bus, "_IDLE_HANG_UP", 0)
    clients = []
    port = free_port()
    server = await asyncio.start_server(lambda _, writer: clients.append(writer), "127.0.0.1", port)
    async with Bench({"type": "serial", "port": f"tcp://127.0.0.1:{port}"}, tmp_path) as bench:
        await until(lambda: clients and bench.is_up)
        clients[0].close()
        await until(lambda: len(clients) == 2)
        assert bench.is_up
        assert not bench.failures
    clients[1].close()
    server.close()


def test_a_reply_is_found_in_noise_and_a_damaged_one_never_is():
    chance = random.Random(3)
    _, find = rtu(1, read_one(Function.READ_COILS, 0))
    reply = bytes.fromhex("01 01 01 00 5188")
    for _ in range(500):
        assert find(chance.randbytes(chance.randint(0, 20)) + reply + b"\0") == b"\0"
        damaged = int.from_bytes(reply) ^ 1 << chance.randrange(48)
        assert find(damaged.to_bytes(6)) is None
        data = chance.randbytes(chance.randint(1, 30))
        assert crc(data) == FramerRTU.compute_CRC(data).to_bytes(2)
    assert all(find(reply[:size]) is None for size in range(len(reply)))
    assert find(b"\2\1\1\0" + crc(b"\2\1\1\0")) is None


def test_a_tcp_reply_counts_only_for_its_own_transaction():
    (earlier, _), (frame, find) = (tcp(1, read_one(Function.READ_COILS, 0)) for _ in range(2))
    assert find(earlier[:2] + bytes.fromhex("0000 0004 01 01 01 00")) is None
    assert find(frame[:2] + bytes.fromhex("0000 0004 01 01 01 00")) == b"\0"
    with pytest.raises(Silent, match="gateway"):
        find(frame[:2] + bytes.fromhex("0000 0003 01 81 0b"))
