"""What people hear of appliances and faults."""

import pytest

from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from tests.support.gateway import wired
from tests.support.messages import cancel, cap

CLOSE = [{"when": {"hazard": "earthquake"}, "set": {"valve": "closed"}}]


@pytest.fixture
def house(mqtt_rig):
    gas = mqtt_rig.add(Kind.GAS_VALVE, {"valve": "open"}, "askable")
    gas.via["travel_time"] = "2s"
    lamp = mqtt_rig.add(Kind.LIGHT, {"power": "off"}, "askable")
    lamp.via["travel_time"] = "2s"
    blind = mqtt_rig.add(Kind.PLUG, {"power": "off"}, "one_way")
    appliances = {"gas": wired(gas, CLOSE), "lamp": wired(lamp), "plug": wired(blind)}
    return gas, lamp, {"adapters": {"rig": mqtt_rig.settings}, "appliances": appliances}


async def test_only_a_read_back_is_called_confirmed_and_the_end_says_what_waits(home, house):
    async with home.running({"ann": {}}, **house[2]) as gateway:
        await gateway.send(cap())
        start = await home.gets("ann")
        await gateway.send(cancel("w1"))
        end = await home.gets("ann", 2)
    assert "Confirmed - gas: valve closed; lamp: power on." in start.body
    assert "Sent, but cannot be confirmed - plug: power on." in start.body
    assert "Waiting for a person - gas: valve closed." in end.body
    assert "lamp: reports power off" in end.body


async def test_a_late_failure_and_its_recovery_are_told_once_across_a_restart(home, house):
    gas, _, blocks = house
    gas.behaviour = Behaviour.STUCK
    people = {"ann": {"roles": ["operator"]}}
    async with home.running(people, messages={"appliance_wait": "1ms"}, **blocks) as gateway:
        await gateway.send(cap())
        start, failure = await home.gets("ann"), await home.gets("ann", 2)
    async with home.running() as gateway:
        await gateway.shows("gas", command="failed")
        gas.behaviour = Behaviour.HEALTHY
        recovery = await home.gets("ann", 3)
        assert await home.kinds("ann") == ["start", "failure", "recovery"]
    assert "Not confirmed yet (you will be told if it fails) - gas: told to close" in start.body
    assert "gas: valve closed" not in start.body
    assert "gas: the gas valve did not close" in failure.body
    assert "Confirmed - gas: valve closed" in recovery.body


async def test_a_failure_at_the_end_reaches_the_stand_in(home, house):
    _, lamp, blocks = house
    people = {"ann": {"fallback": {"to": "bob", "after": "3s"}}, "bob": {"interests": []}}
    async with home.running(people, **blocks) as gateway:
        await gateway.send(cap())
        await gateway.request("POST", (await home.gets("ann")).link.removeprefix(gateway.url))
        lamp.behaviour = Behaviour.STUCK
        await gateway.send(cancel("w1"))
        assert "the light did not switch off" in (await home.gets("ann", 2)).body
        assert "the light did not switch off" in (await home.gets("bob")).body
        lamp.behaviour = Behaviour.HEALTHY
        assert (await home.gets("ann", 3)).title == "Working again: Earthquake"


async def test_a_drill_is_marked_from_start_to_end(home, house):
    async with home.running({"ann": {}}, **house[2]) as gateway:
        await gateway.post("drill")
        start = await home.gets("ann")
        await gateway.request("DELETE", "/api/v1/drill")
        end = await home.gets("ann", 2)
    assert (start.title, end.title) == ("DRILL: Warning: earthquake", "DRILL: Ended: earthquake")
    assert "gas" not in start.body


async def test_a_dead_valve_in_normal_times_goes_to_operators_only(home, house):
    gas, _, blocks = house
    async with home.running({"ann": {"roles": ["operator"]}, "bob": {}}, **blocks) as gateway:
        gas.behaviour = Behaviour.MUTE
        await gateway.request("POST", "/api/v1/self-test", json={"appliances": ["gas"]})
        assert "Fault: gas has gone silent" in (await home.gets("ann")).body
        gas.behaviour = Behaviour.HEALTHY
        await gateway.post("self-test")
        assert "Resolved: gas" in (await home.gets("ann", 2)).body
        assert await home.kinds("bob") == []


async def test_faults_are_gathered_and_not_repeated(home):
    async with home.running({"ann": {"roles": ["operator"]}}) as gateway:
        faults = gateway.daemon.engine.faults
        faults.report("source:blip", "a blip")
        faults.clear("source:blip")
        for number in range(300):
            faults.report(f"source:{number}", f"feed {number} is silent")
        assert (await home.gets("ann")).title == "300 faults at Test site"
    async with home.running() as gateway:
        gateway.daemon.engine.faults.report("source:1", "feed 1 is silent")
        gateway.daemon.engine.faults.report("source:new", "a new one")
        assert (await home.gets("ann", 2)).body == "Fault: a new one"
