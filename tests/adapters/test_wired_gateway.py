"""MQTT and serial faults as the running gateway shows them."""

from adapters.emulators.mqtt import MqttRig
from adapters.emulators.rig import Behaviour
from adapters.emulators.serial import SerialRig
from adapters.points import Kind
from tests.support.gateway import running, wired, write_config
from tests.support.messages import cap
from tests.support.processes import until

CLOSE = [{"when": {}, "set": {"valve": "closed"}}]
SOUND = [{"when": {}, "set": {"alarm": "on"}}]


async def test_stuck_valves_fail_are_retried_and_are_confirmed_once_free(tmp_path):
    async with MqttRig(tmp_path) as broker, SerialRig(tmp_path) as plant:
        rigs = {"broker": broker, "plant": plant}
        ways = {"topics": "broker", "zigbee2mqtt": "broker", "modbus": "plant", "numato": "plant"}
        valves, appliances = {}, {}
        for profile, adapter in ways.items():
            valve = valves[profile] = rigs[adapter].add(Kind.GAS_VALVE, {"valve": "open"}, profile)
            valve.behaviour, valve.via["travel_time"] = Behaviour.STUCK, "1s"
            appliances[profile] = wired(valve, CLOSE, adapter)
        adapters = {name: rig.settings for name, rig in rigs.items()}
        file = write_config(tmp_path, adapters=adapters, appliances=appliances)
        async with running(file) as gateway:
            await gateway.send(cap())
            for name in valves:
                await gateway.shows(name, command="failed", reported={"valve": "open"})
            assert len((await gateway.status())["faults"]) >= len(valves)
            await until(lambda: all(len(valve.commands) > 1 for valve in valves.values()))
            assert "confirmed" not in [entry["kind"] for entry in await gateway.history()]
            for valve in valves.values():
                valve.behaviour = Behaviour.HEALTHY
            for name, valve in valves.items():
                await gateway.shows(name, command="confirmed")
                assert valve.state == {"valve": "closed"}


async def test_sirens_that_cannot_report_are_sent_and_renewed(tmp_path):
    async with MqttRig(tmp_path) as broker, SerialRig(tmp_path) as plant:
        rigs = {"broker": broker, "plant": plant}
        sirens, appliances = [], {}
        for profile, adapter in {
            "one_way": "broker",
            "zigbee2mqtt": "broker",
            "lcus": "plant",
        }.items():
            sirens.append(rigs[adapter].add(Kind.SIREN, {"alarm": "off"}, profile))
            sirens[-1].via["renew_every"] = "0.2s"
            appliances[profile] = wired(sirens[-1], SOUND, adapter)
        adapters = {name: rig.settings for name, rig in rigs.items()}
        file = write_config(tmp_path, adapters=adapters, appliances=appliances)
        async with running(file) as gateway:
            assert not any(siren.commands for siren in sirens)
            await gateway.send(cap())
            for name in appliances:
                await gateway.shows(name, command="sent")
            await until(lambda: all(siren.commands.count({"alarm": "on"}) > 2 for siren in sirens))
