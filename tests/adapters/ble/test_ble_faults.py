import asyncio
import random
from contextlib import suppress

import pytest
from dbus_fast import Variant

from adapters.contract import Priority, Refused, Silent, Unavailable
from adapters.emulators.ble.bluez import ADAPTER, HCI
from adapters.emulators.ble.products import BluezError
from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from tests.support.processes import until
from tests.support.radios import URGENT, Bench, abandon

ON, OFF = {"power": "on"}, {"power": "off"}


async def plugs(bench, count):
    return zip(*[await bench.add(Kind.PLUG, ON) for _ in range(count)], strict=True)


def command_all(devices, priority=Priority.VALVE):
    return [asyncio.create_task(device.write(OFF, priority)) for device in devices]


@pytest.fixture
def patient(monkeypatch):
    """No call gives up, so only the queue's rules can let a healthy appliance through."""
    monkeypatch.setattr("adapters.ble.radio._PATIENCE", 600)


async def test_absent_at_start_then_plugged_unplugged_and_replugged(rig):
    bench = Bench(rig)
    plug, device = await bench.add(Kind.PLUG, ON)
    for failing in (bench.start(), device.read(URGENT)):
        with pytest.raises(Unavailable):
            await failing
    async with bench:
        assert await device.read(URGENT) == ON
        await rig.unplug()
        for failing in (bench.running, device.write(OFF, URGENT)):
            with pytest.raises(Unavailable):
                await failing
        await rig.plug()
        await bench.start()
        await device.write(OFF, URGENT)
        assert plug.state == OFF


async def test_bluez_crashes_during_a_command_and_restarts(bench):
    plug, device = await bench.add(Kind.PLUG, ON)
    await device.probe()
    plug.behaviour = Behaviour.MUTE
    (writing,) = command_all([device])
    await asyncio.sleep(0.05)
    await bench.rig.bluez.stop()
    with pytest.raises(Silent):  # not Unavailable, since a press may have left
        await writing
    with pytest.raises(Unavailable, match="BlueZ stopped"):
        await bench.running
    with pytest.raises(Unavailable, match="systemctl start bluetooth"):
        await bench.start()
    plug.behaviour = Behaviour.HEALTHY
    await bench.rig.start_bluez()
    await bench.start()
    await device.write(OFF, URGENT)
    assert await device.read(URGENT) == OFF


async def test_a_controller_that_is_switched_off_or_removed(bench):
    bluez = bench.rig.bluez
    bluez.change(HCI, ADAPTER, Powered=Variant("b", False))
    for failing, cause in ((bench.running, "hci0 was switched off"), (bench.start(), "rfkill")):
        with pytest.raises(Unavailable, match=cause):
            await failing
    bluez.change(HCI, ADAPTER, Powered=Variant("b", True))
    await bench.start()
    bluez.remove(HCI)
    for failing, cause in ((bench.running, "was removed"), (bench.start(), "no Bluetooth")):
        with pytest.raises(Unavailable, match=cause):
            await failing


async def test_a_controller_is_chosen_by_name_or_address(rig):
    for name in ("hci0", "b8:27:eb:00:00:01"):
        async with Bench(rig, controller=name) as bench:
            assert not bench.running.done()
    with pytest.raises(Unavailable, match="no Bluetooth controller hci1"):
        await Bench(rig, controller="hci1").__aenter__()


async def test_a_mute_appliance_ends_in_our_own_deadline_and_recovers(bench, monkeypatch):
    plug, device = await bench.add(Kind.PLUG, ON)
    await device.probe()
    plug.behaviour = Behaviour.MUTE
    with monkeypatch.context() as patch:
        patch.setattr("adapters.ble.radio._PATIENCE", 0.3)
        for cause in ("did not answer", "was not heard"):
            with pytest.raises(Silent, match=cause):
                await device.read(URGENT)
    plug.behaviour = Behaviour.HEALTHY
    assert await device.read(URGENT) == ON


async def test_appliances_out_of_range_never_occupy_the_controller(bench, patient):
    (healthy, *dead), (device, *others) = await plugs(bench, 6)
    for appliance in dead:
        appliance.behaviour = Behaviour.MUTE
    hung = command_all(others)
    await device.write(OFF, Priority.NORMAL)
    assert bench.rig.bluez.attempts == [bench.rig.peripherals[healthy]]
    assert not any(task.done() for task in hung)
    await abandon(hung)


async def test_appliances_that_die_while_connected_give_up_their_slots(bench, patient):
    (healthy, *dead), (device, *others) = await plugs(bench, 6)
    for appliance, other in zip(dead, others, strict=True):
        await other.probe()
        appliance.behaviour = Behaviour.MUTE
    hung = command_all(others)
    await device.write(OFF, Priority.NORMAL)
    assert healthy.state == OFF
    assert sum(task.done() for task in hung) <= 1  # the one whose slot was taken
    await abandon(hung)


async def test_report_31_appliances_that_will_not_connect_hold_up_no_other(bench, monkeypatch):
    (healthy, *dead), (device, *others) = await plugs(bench, 6)
    for appliance in dead:
        bench.rig.peripherals[appliance].connectable = False
    monkeypatch.setattr("adapters.ble.radio._PATIENCE", 0.5)
    failures = await asyncio.gather(*command_all(others), return_exceptions=True)
    assert [isinstance(failure, Silent) for failure in failures] == [True] * 5
    monkeypatch.setattr("adapters.ble.radio._PATIENCE", 600)
    monkeypatch.setattr("adapters.ble.slots.SLICE", 600)
    attempts = bench.rig.bluez.attempts
    attempts.clear()
    retries = command_all(others)
    await until(lambda: attempts)
    await device.write(OFF, Priority.NORMAL)
    assert healthy.state == OFF
    assert not any(retry.done() for retry in retries)
    for appliance in dead:
        bench.rig.peripherals[appliance].connectable = True
    await asyncio.gather(*retries)
    assert [appliance.state for appliance in dead] == [OFF] * 5


async def test_more_appliances_than_slots_share_one_scan_in_priority_order(bench, monkeypatch):
    monkeypatch.setattr("adapters.ble.slots.HEAD_START", 600)
    appliances, (*others, valve) = await plugs(bench, 9)
    most = []
    for appliance in appliances:
        appliance.on_change.append(lambda: most.append(len(bench.rig.bluez.connected)))
    await asyncio.gather(*command_all(others, Priority.EMERGENCY), *command_all([valve]))
    assert [appliance.state for appliance in appliances] == [OFF] * 9
    assert bench.rig.bluez.attempts[0] is bench.rig.peripherals[appliances[-1]]
    assert max(most) <= 5


async def test_a_controller_that_reports_each_device_once_a_scan(bench, patient):
    bench.rig.bluez.filters_duplicates = True
    (healthy, dead), (device, other) = await plugs(bench, 2)
    dead.behaviour = Behaviour.MUTE
    hung = command_all([other])
    await until(lambda: bench.rig.peripherals[healthy] in bench.rig.bluez.reported)
    bench.rig.bluez.remove(f"{HCI}/dev_")  # so that it cannot be tried unheard
    await asyncio.wait_for(device.write(OFF, URGENT), 20)
    assert healthy.state == OFF
    await abandon(hung)


async def test_a_known_appliance_whose_advertisements_are_hidden_is_tried_unheard(
    bench, monkeypatch
):
    monkeypatch.setattr("adapters.ble.radio._UNHEARD_TRY", 0.1)
    plug, device = await bench.add(Kind.PLUG, ON)
    await bench.find(plug)
    bench.rig.peripherals[plug].advertises = False
    await device.write(OFF, URGENT)
    assert plug.state == OFF


async def test_a_connection_left_by_a_crashed_gateway_is_taken_over(bench):
    plug, device = await bench.add(Kind.PLUG, ON)
    await bench.find(plug)
    await bench.rig.bluez.connect(bench.rig.peripherals[plug], pair=False)
    await device.write(OFF, URGENT)
    assert plug.state == OFF


async def test_a_warning_takes_over_the_connection_of_a_cancelled_poll(bench):
    plug, device = await bench.add(Kind.PLUG, ON)
    plug.behaviour, plug.delay = Behaviour.SLOW, 0.2
    poll = asyncio.create_task(device.probe())
    await until(lambda: bench.rig.bluez.connected)
    await abandon([poll])
    await device.write(OFF, URGENT)
    assert await device.read(URGENT) == OFF
    assert len(bench.rig.bluez.attempts) == 1


async def test_the_late_echo_of_a_cancelled_command_confirms_nothing(bench):
    plug, device = await bench.add(Kind.PLUG, ON)
    await device.probe()
    peripheral = bench.rig.peripherals[plug]
    notify, echoes = peripheral.notify, []
    peripheral.notify = lambda *echo: echoes.append(echo)
    plug.behaviour = Behaviour.STUCK
    writing = command_all([device])
    await until(lambda: echoes)
    await abandon(writing)
    reading = asyncio.create_task(device.read(URGENT))
    await asyncio.sleep(0)
    notify(*echoes[0])
    assert await reading == ON


async def test_an_idle_gateway_neither_scans_nor_stays_connected(bench, monkeypatch):
    monkeypatch.setattr("adapters.ble.radio.LINGER", 0.1)
    _, device = await bench.add(Kind.PLUG, ON)
    assert await device.probe() == ON
    await until(lambda: not bench.rig.bluez.scanners and not bench.rig.bluez.connected)


async def test_a_press_that_may_have_arrived_is_not_called_refused(bench):
    bot, device = await bench.add(Kind.OVEN, ON, "switchbot_bot_press")

    def link_drops(uuid, data):
        raise BluezError("Failed", "Operation failed with ATT error: 0x0e")

    bench.rig.peripherals[bot].write = link_drops
    with pytest.raises(Silent):
        await device.write(OFF, URGENT)


async def test_random_faults_and_cancellations_leave_no_lie_and_no_slot_held(bench, monkeypatch):
    chance = random.Random(31)
    appliances, devices = await plugs(bench, 7)

    async def abuse(appliance, device):
        for _ in range(12):
            appliance.behaviour, appliance.delay = chance.choice(list(Behaviour)), 0.03
            priority = chance.choice(list(Priority))
            if chance.random() < 0.2:
                bench.rig.bluez.drop(bench.rig.peripherals[appliance])
            with suppress(TimeoutError, Silent, Refused):
                async with asyncio.timeout(chance.uniform(0, 0.4)):
                    await device.write(chance.choice([ON, OFF]), priority)
                    assert await device.read(priority) == appliance.state
        appliance.behaviour = Behaviour.HEALTHY

    await asyncio.gather(*map(abuse, appliances, devices))
    monkeypatch.setattr("adapters.ble.radio.LINGER", 0.1)
    for device in devices:
        await device.write(OFF, URGENT)
        assert await device.read(URGENT) == OFF
    await until(lambda: not bench.rig.bluez.scanners and not bench.rig.bluez.connected)
