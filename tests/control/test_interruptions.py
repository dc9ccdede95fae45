"""One thing happening in the middle of another."""

import asyncio

import pytest

from adapters.emulators.mqtt import MqttRig
from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from tests.support.gateway import running, wired, write_config
from tests.support.home import edit
from tests.support.messages import cancel, cap
from tests.support.processes import until

ON, OFF = {"power": "on"}, {"power": "off"}
SOUND, QUIET = {"alarm": "on"}, {"alarm": "off"}


@pytest.fixture
def alone(tmp_path):
    def start(rig, emulated, safe, **via):
        entry = wired(emulated, [{"when": {}, "set": safe}])
        entry["via"] |= via
        return running(
            write_config(tmp_path, adapters={"rig": rig.settings}, appliances={"it": entry})
        )

    return start


async def test_a_further_warning_closes_a_valve_that_cannot_report_again(alone, mqtt_rig):
    valve = mqtt_rig.add(Kind.GAS_VALVE, {"valve": "open"}, "one_way")
    async with alone(mqtt_rig, valve, {"valve": "closed"}) as gateway:
        await gateway.send(cap())
        await gateway.shows("it", command="sent")
        await gateway.send(cap("aftershock"))
        await until(lambda: len(valve.commands) == 2)


@pytest.mark.parametrize("during_a_poll", [False, True])
async def test_a_further_warning_finds_a_heater_that_was_relit_unseen(
    alone, mqtt_rig, during_a_poll
):
    heater = mqtt_rig.add(Kind.HEATER, ON, "askable")
    async with alone(mqtt_rig, heater, OFF) as gateway:
        await gateway.send(cap())
        await gateway.shows("it", command="confirmed")
        heater.behaviour = Behaviour.SLOW
        heater.state |= ON
        if during_a_poll:
            gateway.daemon.engine._workers["it"].link_changed()
        await gateway.send(cap("aftershock"))
        await until(lambda: heater.state == OFF)


async def test_a_person_s_failed_attempt_to_stop_a_siren_does_not_end_the_gateway_s(alone, bus):
    siren = bus.add(Kind.SIREN, QUIET)
    async with alone(bus, siren, SOUND) as gateway:
        await gateway.send(cap())
        await gateway.shows("it", command="confirmed")
        siren.behaviour = Behaviour.REFUSING
        await gateway.send(cancel("w1"))
        answer = await gateway.request("POST", "/api/v1/appliances/it/set", json={"set": QUIET})
        assert answer[0] == 502
        siren.behaviour = Behaviour.HEALTHY
        await until(lambda: siren.state == QUIET)


async def test_a_self_test_does_not_end_a_siren_s_renewals(alone, mqtt_rig):
    siren = mqtt_rig.add(Kind.SIREN, QUIET, "one_way")
    async with alone(mqtt_rig, siren, SOUND, renew_every="1s") as gateway:
        await gateway.send(cap())
        await gateway.shows("it", command="sent")
        worker = gateway.daemon.engine._workers["it"]
        worker._wake(poll=False)
        await asyncio.sleep(0)  # the renewal is now under way
        await worker.self_test()
        await until(lambda: len(siren.commands) >= 4)


async def test_a_self_test_that_a_warning_cuts_short_is_no_fault(alone, mqtt_rig):
    heater = mqtt_rig.add(Kind.HEATER, ON, "askable")
    async with alone(mqtt_rig, heater, OFF) as gateway:
        heater.behaviour, heater.delay = Behaviour.SLOW, 1
        test = asyncio.create_task(gateway.daemon.engine.self_test(["it"]))
        await gateway.send(cap())
        assert "not tested" in (await test)["it"]
        assert "fault" not in [entry["kind"] for entry in await gateway.history()]


async def test_an_adapter_that_is_corrected_in_an_emergency_is_commanded(alone, mqtt_rig, tmp_path):
    async with MqttRig(tmp_path) as right_broker:
        wrong, right = (rig.add(Kind.HEATER, ON, "askable") for rig in (mqtt_rig, right_broker))
        async with alone(mqtt_rig, wrong, OFF) as gateway:
            await gateway.send(cap())
            await gateway.shows("it", command="confirmed")
            edit(gateway.file, adapters={"rig": right_broker.settings})
            await gateway.daemon.reload()
            await until(lambda: right.state == OFF)
