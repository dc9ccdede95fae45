"""The TS-0023 devices, and the settings module."""

from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from gateway.onem2m.model.sdt import DEVICES
from tests.support.onem2m import Receiver, requester, warning
from tests.support.processes import until

GAS, LIGHT = "gateway/home/gas/binarySwitch", "gateway/home/light/binarySwitch"


def test_every_kind_has_a_device():
    assert DEVICES.keys() == set(Kind)


async def test_both_devices_are_linked_through_one_node(site):
    owner = requester(await site())
    node = await owner.read("gateway/node-gas")
    devices = [await owner.read(identifier) for identifier in node["hsl"]]
    assert [device["cnd"] for device in devices] == [
        "org.onem2m.city.device.deviceSmartGasMeter",
        "org.onem2m.publicsafety.device.devicePWSEquipment",
    ]
    assert [device["nl"] for device in devices] == [node["ri"]] * 2
    assert devices == [await owner.read(f"gateway/{ae}/gas") for ae in ("home", "pws")]


async def test_a_write_moves_the_appliance_and_subscribers_hear_of_any_change(site):
    gateway = await site()
    owner = requester(gateway)
    async with Receiver() as receiver:
        await owner.create(LIGHT, 23, "m2m:sub", nu=[receiver.url])
        assert (await owner.write(LIGHT, "cod:binSh", powSe=True)).body["state"] is True
        assert gateway.light.state == {"power": "on"}
        gateway.light.operate({"power": "off"})
        await until(
            lambda: receiver.events and not receiver.events[-1]["rep"]["cod:binSh"]["state"]
        )
    assert receiver.events[0]["rep"]["cod:binSh"]["state"] is True


async def test_each_data_point_has_its_module(site):
    extra = [
        ("water", Kind.WATER_VALVE, {"valve": "open"}),
        ("door", Kind.LOCK, {"lock": "locked"}),
    ]
    gateway = await site(extra=[*extra, ("shade", Kind.SHADE, {"position": 100})])
    owner = requester(gateway)
    await owner.write("gateway/home/water/openLevel", "cod:opeLl", opeLl=0)
    await owner.write("gateway/home/door/lock", "cod:lock", lock=False)
    await owner.write("gateway/home/shade/openLevel", "cod:opeLl", opeLl=40)
    states = gateway.water.state | gateway.door.state | gateway.shade.state
    assert states == {"valve": "closed", "lock": "unlocked", "position": 40}
    half = await owner.put("gateway/home/water/openLevel", {"cod:opeLl": {"opeLl": 50}})
    assert half.rsc == 4000


async def test_a_stuck_valve_is_shown_open_and_may_not_be_commanded_open(site):
    gateway = await site()
    owner = requester(gateway)
    gateway.gas.behaviour = Behaviour.STUCK
    await owner.write("gateway/all-handlers/fopt", **warning())
    await until(lambda: gateway.gas.commands)
    assert (await owner.read(GAS))["state"] is True
    refused = await owner.put(GAS, {"cod:binSh": {"state": True}})
    assert (refused.status, refused.rsc) == (409, 4105)
    assert "a warning in force keeps gas at valve closed" in refused.body
    assert {"valve": "open"} not in gateway.gas.commands


async def test_settings_opt_out_of_all_but_mandatory_warnings(site):
    gateway = await site()
    owner = requester(gateway)
    await owner.write("gateway/pws/light/settings", "psd:setts", optSs=True)
    await owner.write("gateway/all-handlers/fopt", **warning(eveCs=["SAME:FLW"]))
    await gateway.shows("light", opt_out=True, emergency=False)
    await owner.write("gateway/all-handlers/fopt", **warning("w2"))
    await gateway.shows("light", emergency=True)
    await gateway.daemon.engine.set_opt_out("light", False, "a test")
    assert (await owner.read("gateway/pws/light/settings"))["optSs"] is False
