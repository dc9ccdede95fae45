"""A warning from a real IN-CSE moves Zigbee, BLE, serial and MQTT appliances."""

from contextlib import AsyncExitStack

from adapters.points import Kind
from tests.support.acme import Acme
from tests.support.gateway import GatewayProcess, wired, write_config
from tests.support.onem2m import cancellation, warning
from tests.support.processes import until
from tests.support.rigs import plug_in

OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}
ON, OFF = {"power": "on"}, {"power": "off"}
# Transport, kind, and its state before, during and after the warning.
HOUSE = {
    "gas": ("zigbee", Kind.GAS_VALVE, OPEN, CLOSED, CLOSED),
    "heater": ("ble", Kind.HEATER, ON, OFF, OFF),
    "air-intake": ("serial", Kind.FAN, ON, OFF, ON),
    "hall-light": ("mqtt", Kind.LIGHT, OFF, ON, OFF),
}


async def test_the_main_job(tmp_path):
    async with AsyncExitStack() as stack:
        acme = stack.enter_context(Acme(tmp_path))
        rigs, environment = await plug_in(stack, tmp_path, [entry[0] for entry in HOUSE.values()])
        emulated, appliances = {}, {}
        for name, (transport, kind, before, during, _) in HOUSE.items():
            emulated[name] = rigs[transport].add(kind, before)
            rules = [{"when": {"hazard": "earthquake", "severity": "severe"}, "set": during}]
            appliances[name] = wired(emulated[name], rules, transport)
        adapters = {name: rig.settings for name, rig in rigs.items()}
        file = write_config(
            tmp_path, adapters=adapters, appliances=appliances, onem2m=acme.settings()
        )
        gateway = await stack.enter_async_context(GatewayProcess(file, environment))
        await gateway.post("adapters/zigbee/pair", {"seconds": 3, "wait": True})
        await gateway.post("self-test")
        for name, (_, _, before, _, _) in HOUSE.items():
            await gateway.shows(name, reported=before)

        async def is_registered():
            return (await gateway.status())["registration"] == "registered"

        await until(is_registered, 60)
        await acme.write("/gw1/gateway/all-handlers/fopt", **warning())
        for name, (_, _, _, during, _) in HOUSE.items():
            await gateway.shows(name, command="confirmed", wanted=during, reported=during)
            assert emulated[name].state == during
        assert (await acme.read("/gw1/gateway/pws/gas/emergencyHandler"))["emeMe"] is True

        await acme.write("/gw1/gateway/all-handlers/fopt", **cancellation("w1"))
        for name, (_, _, _, _, after) in HOUSE.items():
            await gateway.shows(name, emergency=False, command="idle", reported=after)
            assert emulated[name].state == after
        status = await gateway.status()
        assert (status["mode"], status["faults"]) == ("normal", [])
        assert [name for name, a in status["appliances"].items() if a["held"]] == ["gas", "heater"]
