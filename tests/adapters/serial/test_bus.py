"""Sharing one port: order, absent units, late replies and the port itself."""

import asyncio
import termios

import pytest
from pydantic import ValidationError

from adapters.contract import Priority, Silent, Unavailable
from adapters.emulators.bench import Bench, on_bench
from adapters.emulators.rig import Behaviour
from adapters.emulators.serial import SerialRig
from adapters.points import Kind
from adapters.serial import bus
from adapters.serial.modbus_frames import crc
from adapters.serial.settings import SerialSettings
from tests.support.processes import until

ON, OFF = {"power": "on"}, {"power": "off"}


def framed(text):
    return bytes.fromhex(text) + crc(bytes.fromhex(text))


@pytest.fixture
def rig(tmp_path):
    return SerialRig(tmp_path)


def units_heard(rig):
    return [frame[0] for frame in rig.heard]


async def test_requests_go_one_at_a_time_in_order_of_priority(rig, monkeypatch):
    monkeypatch.setattr(bus, "_QUICK", 5)
    async with on_bench(rig) as bench:
        order = [
            Priority.BACKGROUND,
            Priority.NORMAL,
            Priority.VALVE,
            Priority.ALARM,
            Priority.VALVE,
        ]
        handles = [bench.handle(rig.add(Kind.FAN, ON), timeout=5) for _ in order]
        await asyncio.gather(*(h.write(OFF, p) for h, p in zip(handles, order, strict=True)))
    assert units_heard(rig) == [3, 5, 4, 2, 1]


async def test_absent_units_are_cut_short_and_then_go_to_the_back(rig):
    *dead, healthy = (rig.add(Kind.FAN, ON) for _ in range(6))
    for each in dead:
        each.behaviour = Behaviour.MUTE
    async with on_bench(rig) as bench:
        # Were even one of them given its whole timeout, the healthy one would miss its deadline.
        waiting = [
            asyncio.create_task(bench.handle(each, timeout=60).write(OFF, Priority.VALVE))
            for each in dead
        ]
        await asyncio.sleep(0)
        await bench.handle(healthy).insist(OFF)
        assert units_heard(rig)[:6] == [1, 2, 3, 4, 5, 6]
        assert not any(task.done() for task in waiting)
        await rig.unplug()
        results = await asyncio.gather(*waiting, return_exceptions=True)
        assert all(isinstance(result, Unavailable | Silent) for result in results)


async def test_a_unit_known_to_be_absent_waits_behind_one_that_answers(rig):
    dead, healthy = rig.add(Kind.FAN, ON), rig.add(Kind.FAN, ON)
    dead.behaviour = Behaviour.MUTE
    async with on_bench(rig) as bench:
        absent = bench.handle(dead, timeout="50ms")
        with pytest.raises(Silent):
            await absent.write(OFF)
        await asyncio.sleep(0.1)
        calls = absent.write(OFF, Priority.VALVE), bench.handle(healthy).write(OFF, Priority.NORMAL)
        await asyncio.gather(*calls, return_exceptions=True)
    assert units_heard(rig)[:3] == [1, 2, 1]


async def test_a_slow_unit_that_was_hurried_is_asked_again(rig):
    slow, quick = rig.add(Kind.FAN, ON), rig.add(Kind.FAN, ON)
    slow.behaviour = Behaviour.SLOW
    async with on_bench(rig) as bench:
        await asyncio.gather(*(bench.handle(each, timeout=1).write(OFF) for each in (slow, quick)))
    assert units_heard(rig)[:3] == [1, 2, 1]
    assert slow.state == quick.state == OFF


async def test_a_toggle_is_never_hurried_or_sent_again(rig):
    slow, quick = rig.add(Kind.FAN, ON), rig.add(Kind.FAN, ON)
    slow.behaviour = Behaviour.SLOW
    async with on_bench(rig) as bench:
        once = bench.handle(slow, repeatable=False, timeout=5)
        await asyncio.gather(once.write(OFF), bench.handle(quick).write(OFF))
    assert units_heard(rig) == [1, 2]


async def test_a_late_reply_about_one_coil_does_not_confirm_another(bench, far):
    with pytest.raises(Silent):
        await bench.attach(Kind.FAN, coil=0, timeout="50ms").read()
    reading = asyncio.create_task(bench.attach(Kind.GAS_VALVE, coil=1, timeout=10).read())
    await until(lambda: len(far.heard) == 16)
    far.script = {framed("01 01 0001 0001"): framed("01 01 01 01")}
    far.say(framed("01 01 01 00"))  # coil 0 is off
    assert await reading == {"valve": "open"}


async def test_a_cancelled_command_is_not_sent_and_does_not_free_the_bus(bench, far):
    first, second, third = (bench.attach(Kind.FAN, coil=n, timeout=10) for n in range(3))
    tasks = [asyncio.create_task(each.write(ON)) for each in (first, second, third)]
    await until(lambda: far.heard)
    tasks[0].cancel()
    tasks[1].cancel()
    await asyncio.sleep(0.2)
    assert far.heard == framed("01 05 0000 ff00")
    far.script = {framed("01 05 0002 ff00"): framed("01 05 0002 ff00")}
    far.say(far.heard)
    await tasks[2]
    assert far.heard == framed("01 05 0000 ff00") + framed("01 05 0002 ff00")


async def test_a_converter_s_own_echo_is_no_acknowledgement(far, tmp_path):
    far.on_bytes = far.say
    async with Bench({"type": "serial", "port": far.port, "echo": True}, tmp_path) as bench:
        await bench.link(up=True)
        with pytest.raises(Silent):
            await bench.attach(Kind.FAN, coil=0, timeout="0.1s").write(ON)
        far.script = {framed("01 01 0000 0001"): framed("01 01 01 00")}
        assert await bench.attach(Kind.FAN, coil=0, timeout=5).read() == OFF


async def test_a_command_cut_off_by_an_unplugging_may_have_arrived(rig):
    fan = rig.add(Kind.FAN, ON)
    fan.behaviour = Behaviour.MUTE
    async with on_bench(rig) as bench:
        writing = asyncio.create_task(bench.handle(fan, timeout=60).write(OFF))
        await until(lambda: rig.heard)
        await rig.unplug()
        with pytest.raises(Silent, match="was lost"):
            await writing


async def test_line_settings_reach_the_port_and_nobody_else_can_open_it(far, tmp_path):
    settings = {"type": "serial", "port": far.port, "baud": "19200", "stop_bits": "2"}
    async with Bench(settings, tmp_path) as first:
        await first.link(up=True)
        _, _, flags, _, speed, *_ = termios.tcgetattr(far.fd)
        assert (speed, bool(flags & termios.CSTOPB)) == (termios.B19200, True)
        async with Bench(settings, tmp_path) as second:
            await second.link(up=False)
            assert "another program is using it" in str(second.failures[0])


@pytest.mark.parametrize(("name", "cause"), [("absent", "plugged in"), ("file", "cannot open")])
async def test_a_wrong_path_is_explained(tmp_path, name, cause):
    (tmp_path / "file").touch()
    async with Bench({"type": "serial", "port": str(tmp_path / name)}, tmp_path) as bench:
        await bench.link(up=False)
        assert cause in str(bench.failures[0])


@pytest.mark.parametrize("port", ["http://h", "socket://h", "tcp://", "tcp://h:x", "tcp://u:p@h"])
def test_a_bad_address_is_refused(port):
    with pytest.raises(ValidationError, match="tcp://host:502"):
        SerialSettings(type="serial", port=port)
