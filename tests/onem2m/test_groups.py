"""Groups on the gateway: nested, remote and circular."""

from tests.support.gateway import ACCESS, TOKENS
from tests.support.onem2m import Receiver, requester, warning
from tests.support.processes import until

GAS, LIGHT = (f"gateway/pws/{name}/emergencyHandler" for name in ("gas", "light"))


async def group(client, name, *members, **more):
    return await client.create("gateway", 9, "m2m:grp", rn=name, mnm=9, mid=list(members), **more)


async def test_nested_and_circular_groups_reach_each_handler_once_in_one_step(site):
    gateway = await site()
    owner = requester(gateway)
    await group(owner, "street", GAS)
    await group(owner, "town", "gateway/street", LIGHT, GAS)
    await group(owner, "city", "gateway/town/fopt")
    await owner.write("gateway/street", "m2m:grp", mid=[GAS, "gateway/city/fopt"])
    async with Receiver() as receiver:
        for handler in (GAS, LIGHT):
            await owner.create(handler, 23, "m2m:sub", nu=[receiver.url])
        answer = await owner.write("gateway/city/fopt", **warning())
        await gateway.shows("gas", command="confirmed")
        await until(lambda: len(receiver.events) >= 2)
    assert [member["fr"] for member in answer.members] == [f"/gw1/{GAS}", f"/gw1/{LIGHT}"]
    assert [entry["kind"] for entry in await gateway.history()].count("message") == 1
    shown = [event["rep"]["psd:emeHr"] for event in receiver.events]
    assert [(handler["idenr"], handler["emeMe"]) for handler in shown] == [("w1", True)] * 2


async def test_members_are_validated(site):
    owner = requester(await site())
    mixed = [GAS, "gateway/node-gas"]
    assert (await group(owner, "dropping", *mixed, mt=28))["mid"] == [GAS]
    assert (await group(owner, "mixing", *mixed, mt=28, csy=3))["mt"] == 0
    for rsc, attributes in (
        (4110, {"mt": 28, "csy": 2}),
        (6010, {"mnm": 1}),
        (4004, {"mid": ["x"]}),
    ):
        content = {"m2m:grp": {"mnm": 2, "mid": mixed} | attributes}
        assert (await owner.post("gateway", content, 9)).rsc == rsc


async def test_remote_members_are_reached_and_a_circle_of_cses_ends(site):
    upper = await site("upper", onem2m={"cse_id": "/id-in", "cse_name": "gateway"})
    registrar = {"url": upper.url, "cse_name": "gateway", "token": TOKENS["operator"]}
    poa_holder = [{**ACCESS[1], "role": "operator"}, ACCESS[0]]
    lower = await site("lower", access=poa_holder, onem2m={"registrar": registrar})
    await until(lambda: lower.daemon.status()["registration"] == "registered")
    above, below = requester(upper), requester(lower)
    await above.write(
        "gateway/gw1", "m2m:csr", poa=[lower.url.replace("//", f"//{TOKENS['warner']}@")]
    )
    anyone = {"acr": [{"acor": ["all"], "acop": 63}]}
    for client, other in ((above, "/gw1"), (below, "/id-in")):
        policy = await client.create("gateway", 1, "m2m:acp", pv=anyone, pvs=anyone)
        await group(client, "g", GAS, f"{other}/gateway/g/fopt", acpi=[policy["ri"]])

    answer = await above.put("gateway/g/fopt", {"psd:emeHr": warning()})
    assert "'rsc': 4104" in str(answer.content)
    for gateway in (upper, lower):
        await gateway.shows("gas", reported={"valve": "closed"})
        assert len(gateway.gas.commands) == 1
    assert (await above.read(f"/gw1/{GAS}"))["emeMe"] is True
