import asyncio

import pytest

from adapters.contract import Priority, Refused, Silent, Unavailable
from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from tests.support.processes import until
from tests.support.radios import URGENT, abandon

OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}


async def valves(bench, count):
    appliances = [bench.rig.add(Kind.GAS_VALVE, OPEN) for _ in range(count)]
    await bench.find(*appliances)
    return appliances, [bench.device(appliance) for appliance in appliances]


async def test_mute_stuck_refusing_and_slow(bench):
    valve, device = await bench.add(Kind.GAS_VALVE, OPEN)
    bench.rig.stick.gives_up_after = 0
    valve.behaviour = Behaviour.MUTE
    for call in (device.write(CLOSED, URGENT), device.read(URGENT)):
        with pytest.raises(Silent, match=valve.via["ieee"]):
            await call
    valve.behaviour = Behaviour.STUCK
    await device.write(CLOSED, URGENT)
    assert await device.read(URGENT) == OPEN
    valve.behaviour = Behaviour.REFUSING
    with pytest.raises(Refused, match="FAILURE"):
        await device.write(CLOSED, URGENT)
    valve.behaviour = Behaviour.SLOW
    await device.write(CLOSED, URGENT)
    assert await device.read(URGENT) == CLOSED


async def test_a_stick_that_never_confirms_ends_in_our_own_deadline(bench):
    valve, device = await bench.add(Kind.GAS_VALVE, OPEN)
    bench.rig.stick.gives_up_after, valve.behaviour = 600, Behaviour.MUTE
    with pytest.raises(Silent, match="did not answer within 4 s"):
        await device.write(CLOSED, URGENT)


async def test_unplugged_in_the_middle_of_a_command_then_replugged(bench):
    valve, device = await bench.add(Kind.GAS_VALVE, OPEN)
    valve.behaviour, valve.delay = Behaviour.SLOW, 600
    writing = asyncio.create_task(device.write(CLOSED, URGENT))
    await until(lambda: bench.rig.stick.in_flight)
    await bench.rig.unplug()
    with pytest.raises((Unavailable, Silent)):
        await writing
    for failing in (bench.running, device.read(URGENT), bench.start()):
        with pytest.raises(Unavailable):
            await failing
    valve.behaviour = Behaviour.HEALTHY
    await bench.rig.plug()
    await bench.start()
    await device.write(CLOSED, URGENT)
    assert await until(lambda: bench.reports[valve]) == [CLOSED]


@pytest.mark.parametrize("priority", [Priority.VALVE, Priority.NORMAL])
async def test_dead_appliances_that_are_retried_hold_up_no_other(bench, priority):
    """Nine, which is more than zigpy's own limit, and a stick that never gives up on them."""
    (healthy, *dead), (device, *others) = await valves(bench, 10)
    bench.rig.stick.gives_up_after = 600
    for appliance in dead:
        appliance.behaviour = Behaviour.MUTE
    first = [asyncio.create_task(other.write(CLOSED, Priority.VALVE)) for other in others]
    await until(lambda: bench.rig.stick.in_flight == len(dead))
    await abandon(first)
    retries = [asyncio.create_task(other.write(CLOSED, Priority.VALVE)) for other in others]
    await asyncio.sleep(0)
    await device.write(CLOSED, priority)
    assert await device.read(priority) == healthy.state == CLOSED
    assert not any(retry.done() for retry in retries)
    assert bench.rig.stick.in_flight == len(dead)
    await abandon(retries)


async def test_a_warning_does_not_wait_for_an_unanswered_poll(bench):
    valve, device = await bench.add(Kind.GAS_VALVE, OPEN)
    bench.rig.stick.gives_up_after, valve.behaviour = 600, Behaviour.MUTE
    poll = asyncio.create_task(device.probe())
    await until(lambda: bench.rig.stick.in_flight)
    await abandon([poll])
    valve.behaviour = Behaviour.HEALTHY
    await device.write(CLOSED, Priority.VALVE)
    assert valve.state == CLOSED


async def test_a_burst_does_not_overrun_the_stick_and_the_valve_overtakes_it(bench):
    appliances, (*others, valve) = await valves(bench, 20)
    order = []
    for appliance in appliances:
        appliance.on_change.append(lambda moved=appliance: order.append(moved))
    writes = [other.write(CLOSED, Priority.EMERGENCY) for other in others]
    await asyncio.gather(*writes, valve.write(CLOSED, Priority.VALVE))
    assert len(order) == 20
    assert order.index(appliances[-1]) <= 4


async def test_sequence_numbers_wrap(bench):
    """zigpy drops a frame that equals one from the last ten seconds."""
    _, device = await bench.add(Kind.GAS_VALVE, OPEN)
    assert [await device.read(URGENT) for _ in range(260)] == [OPEN] * 260
