"""The daemon against appliances that misbehave."""

import asyncio

import pytest

from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from gateway.alerts.cap import read_cap
from gateway.control import worker
from gateway.emergency.intake import Delivery
from tests.support.gateway import running, wired, write_config
from tests.support.messages import cancel, cap
from tests.support.processes import until

OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}
ON, OFF = {"power": "on"}, {"power": "off"}
CLOSE = [{"when": {}, "set": CLOSED}]


def home(tmp_path, rig, policy=None, **appliances):
    adapters = {"rig": rig.settings}
    return running(write_config(tmp_path, adapters=adapters, appliances=appliances, policy=policy))


def quick(valve, **more):
    entry = wired(valve, CLOSE, **more)
    entry["via"]["travel_time"] = "0.2s"
    return entry


@pytest.mark.parametrize("behaviour", [Behaviour.STUCK, Behaviour.MUTE, Behaviour.REFUSING])
async def test_report_25_a_valve_that_does_not_close_fails_and_is_retried(tmp_path, bus, behaviour):
    valve = bus.add(Kind.GAS_VALVE, OPEN)
    async with home(tmp_path, bus, gas=quick(valve)) as gateway:
        shown, engine = set(), gateway.daemon.engine
        engine.watch(lambda _: shown.add(engine.appliance("gas").command))
        valve.behaviour = behaviour
        await gateway.send(cap())
        assert "valve closed" in (await gateway.shows("gas", command="failed"))["fault"]
        assert [fault["id"] for fault in (await gateway.status())["faults"]] == ["appliance:gas"]
        assert "confirmed" not in shown
        valve.behaviour = Behaviour.HEALTHY
        await gateway.shows("gas", command="confirmed", reported=CLOSED, fault=None)
        kinds = [entry["kind"] for entry in await gateway.history()]
        assert kinds.index("failed") < kinds.index("confirmed")


async def test_retries_of_a_safe_state_never_back_off_past_the_gap(tmp_path, bus, monkeypatch):
    waits, pause = [], worker.Worker._pause_between_attempts

    async def no_pause(self, seconds):
        waits.append(seconds)
        await pause(self, 0)

    monkeypatch.setattr(worker.Worker, "_pause_between_attempts", no_pause)
    valve = bus.add(Kind.GAS_VALVE, OPEN)
    async with home(tmp_path, bus, gas=quick(valve)) as gateway:
        valve.behaviour = Behaviour.REFUSING
        await gateway.send(cap())
        await until(lambda: len(waits) > 8)
    assert waits[0] < waits[2] <= max(waits) < 10


async def test_report_26_the_safe_command_is_sent_though_the_state_agrees(tmp_path, bus):
    valve = bus.add(Kind.GAS_VALVE, CLOSED)
    async with home(tmp_path, bus, gas=quick(valve)) as gateway:
        await gateway.shows("gas", reported=CLOSED)
        await gateway.send(cap())
        await gateway.shows("gas", command="confirmed")
        await gateway.send(cap("w2"))
        await gateway.post("self-test")
        assert valve.commands == [CLOSED]


async def test_a_stuck_valve_is_still_closed_after_the_cancel(tmp_path, bus):
    valve = bus.add(Kind.GAS_VALVE, OPEN)
    async with home(tmp_path, bus, gas=quick(valve)) as gateway:
        valve.behaviour = Behaviour.STUCK
        await gateway.send(cap())
        await gateway.send(cancel("w1"))
        await gateway.shows("gas", emergency=False, command="failed", reported=OPEN)
        valve.behaviour = Behaviour.HEALTHY
        await gateway.shows("gas", command="idle", reported=CLOSED, held=CLOSED, fault=None)


async def test_a_reopening_that_fails_is_not_tried_again_when_the_person_has_gone(tmp_path, bus):
    valve = bus.add(Kind.GAS_VALVE, OPEN)
    async with home(tmp_path, bus, gas=quick(valve)) as gateway:
        await gateway.send(cap())
        await gateway.shows("gas", command="confirmed")
        await gateway.send(cancel("w1"))
        valve.behaviour = Behaviour.MUTE
        assert (await gateway.request("POST", "/api/v1/appliances/gas/reopen"))[0] == 502
        valve.behaviour = Behaviour.HEALTHY
        await gateway.post("self-test")
        await gateway.shows("gas", held=CLOSED, wanted={}, reported=CLOSED, timeout=0)


async def test_an_adapter_missing_at_start_is_a_fault_and_holds_up_no_other(
    tmp_path, bus, mqtt_rig
):
    valve, lamp = bus.add(Kind.GAS_VALVE, OPEN), mqtt_rig.add(Kind.LIGHT, OFF)
    await bus.unplug()
    adapters = {"rig": bus.settings, "broker": mqtt_rig.settings}
    appliances = {"gas": quick(valve), "lamp": wired(lamp, adapter="broker")}
    async with running(write_config(tmp_path, adapters=adapters, appliances=appliances)) as gateway:
        assert [fault["id"] for fault in (await gateway.status())["faults"]] == ["adapter:rig"]
        await gateway.send(cap())
        await gateway.shows("lamp", command="confirmed")
        await gateway.shows("gas", command="failed")
        await bus.plug()
        await gateway.shows("gas", command="confirmed")
        assert (await gateway.status())["faults"] == []


async def test_valves_go_first_then_sirens_and_locks(tmp_path, bus):
    order, appliances = [], {}
    for kind, state, safe in (
        (Kind.FAN, ON, OFF),
        (Kind.SIREN, {"alarm": "off"}, {"alarm": "on"}),
        (Kind.GAS_VALVE, OPEN, CLOSED),
    ):
        emulated = bus.add(kind, state)
        emulated.on_change.append(lambda kind=kind: order.append(kind))
        appliances[kind] = wired(emulated, [{"when": {}, "set": safe}])
    async with home(tmp_path, bus, **appliances) as gateway:
        await gateway.send(cap())
        await until(lambda: len(order) == 3)
    assert order == [Kind.GAS_VALVE, Kind.SIREN, Kind.FAN]


async def test_report_30_an_appliance_that_cannot_report_is_only_sent(tmp_path, mqtt_rig):
    siren = mqtt_rig.add(Kind.SIREN, {"alarm": "off"}, "one_way")
    rules = [{"when": {}, "set": {"alarm": "on"}}]
    async with home(tmp_path, mqtt_rig, siren=wired(siren, rules)) as gateway:
        await gateway.send(cap())
        await gateway.shows("siren", command="sent", reported={})
        await gateway.send(cancel("w1"))
        await until(lambda: siren.commands == [{"alarm": "on"}, {"alarm": "off"}])


async def test_drift_is_commanded_back_for_a_valve_and_shown_for_a_lamp(tmp_path, mqtt_rig):
    valve, lamp = mqtt_rig.add(Kind.GAS_VALVE, OPEN), mqtt_rig.add(Kind.LIGHT, OFF)
    async with home(tmp_path, mqtt_rig, gas=quick(valve), lamp=wired(lamp)) as gateway:
        await gateway.send(cap())
        await gateway.shows("gas", command="confirmed")
        await gateway.shows("lamp", command="confirmed")
        valve.operate(OPEN)
        lamp.operate(OFF)
        await gateway.shows("lamp", command="idle", overridden=True, emergency=True)
        await until(lambda: valve.commands == [CLOSED, CLOSED])
        assert lamp.commands == [ON]


async def test_a_change_that_no_poll_has_seen_yet_is_not_restored_over(tmp_path, bus):
    fan = bus.add(Kind.FAN, ON)
    async with home(tmp_path, bus, fan=wired(fan, [{"when": {}, "set": OFF}])) as gateway:
        await gateway.shows("fan", reported=ON)
        await gateway.send(cap())
        await gateway.shows("fan", command="confirmed")
        fan.operate(ON)
        await gateway.send(cancel("w1"))
        await gateway.shows("fan", command="idle", reported=ON)
        assert fan.commands == [OFF]


async def test_a_warning_expires_by_itself(tmp_path, bus):
    lamp = bus.add(Kind.LIGHT, OFF)
    async with home(tmp_path, bus, lamp=wired(lamp)) as gateway:
        await gateway.shows("lamp", reported=OFF)
        await gateway.send(cap(lasts=4))
        await until(lambda: lamp.commands == [ON, OFF])
        assert "expired" in [entry["kind"] for entry in await gateway.history()]


async def test_the_scheduled_self_test_finds_a_silent_appliance(tmp_path, bus):
    valve = bus.add(Kind.GAS_VALVE, OPEN)
    async with home(tmp_path, bus, {"self_test": "0.2s"}, gas=quick(valve)) as gateway:
        await gateway.shows("gas", reported=OPEN)
        valve.behaviour = Behaviour.MUTE
        faults = gateway.daemon.engine.faults
        assert "gone silent" in (await until(lambda: faults.get("appliance:gas"))).message
        valve.behaviour = Behaviour.HEALTHY
        await gateway.shows("gas", fault=None)
        assert valve.commands == []


async def test_a_sender_that_hangs_up_cancels_no_command(tmp_path, bus):
    valve = bus.add(Kind.GAS_VALVE, OPEN)
    async with home(tmp_path, bus, gas=quick(valve)) as gateway:
        sending = asyncio.create_task(gateway.daemon.engine.receive(read_cap(cap()), Delivery("x")))
        await asyncio.sleep(0)
        assert sending.cancel()
        await gateway.shows("gas", command="confirmed")


async def test_report_22_start_update_and_end_are_distinct_events(tmp_path, mqtt_rig):
    lamp = mqtt_rig.add(Kind.LIGHT, OFF)
    rules = [{"when": {"severity": "extreme"}, "set": OFF}, {"when": {}, "set": ON}]
    async with home(tmp_path, mqtt_rig, lamp=wired(lamp, rules)) as gateway:
        await gateway.send(cap())
        await gateway.send(cap("w2", msg_type="Update", references=["w1"], severity="Extreme"))
        await gateway.send(cancel("w2"))
        kinds = [entry["kind"] for entry in await gateway.history()]
    assert [k for k in kinds if k in ("start", "update", "end")] == ["start", "update", "end"]
