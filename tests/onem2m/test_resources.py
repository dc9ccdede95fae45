"""What local AEs create: addressing, discovery, limits, and what is not supported."""

import pytest

from tests.support.onem2m import Receiver, requester, when
from tests.support.processes import until

AE = {"api": "Napp", "rr": True, "srv": ["4"]}


@pytest.fixture
async def gateway(site):
    return await site(onem2m={"sp_id": "example.org", "quota": {"resources": 12, "kilobytes": 8}})


@pytest.fixture
async def app(gateway):
    client = requester(gateway, origin="C")
    client.origin = (await client.create("gateway", 2, "m2m:ae", rn="app", **AE))["aei"]
    await client.create("gateway/app", 3, "m2m:cnt", rn="box", lbl=["a"])
    return client


async def test_every_form_of_address_finds_the_resource(app):
    box = await app.read("gateway/app/box")
    for local in ("gateway/app/box", "-/app/box", box["ri"], f"{app.origin}/box"):
        for scope in ("", "/gw1/", "_/example.org/gw1/"):
            assert await app.read(scope + local) == box
    for address, rsc in (
        ("_/other.org/gw1/gateway", 4004),
        ("/gw2/gateway", 4004),
        ("gateway/app/none", 4004),
        ("gateway/app/", 4000),
        ("/gw1", 4000),
    ):
        assert (await app.get(address)).rsc == rsc, address


async def test_discovery_filters(app):
    await app.create("gateway/app/box", 3, "m2m:cnt", rn="inner", lbl=["b"])
    handler = "org.onem2m.publicsafety.moduleclass.emergencyHandler"
    for query, names in (
        ("ty=3", ["box", "inner"]),
        ("ty=3&ty=14&lvl=2", ["box", "node-gas", "node-light"]),
        ("lbl=a+b", ["box", "inner"]),
        ("lbl=b&ty=3", ["inner"]),
        ("lbl=b&ty=9&fo=2", ["all-handlers", "inner"]),
        (f"cnd={handler}", ["emergencyHandler"] * 2),
        ("ty=3&lim=1", ["box"]),
        ("ty=3&ofst=2", ["inner"]),
        (f"ty=3&cra={when(60)}", []),
    ):
        found = await app.read(f"gateway?fu=1&{query}")
        assert sorted(path.rpartition("/")[2] for path in found) == names, query
    (identifier,) = await app.read("gateway?fu=1&lbl=b&drt=2")
    assert (await app.read(identifier))["rn"] == "inner"


async def test_result_contents(app):
    content = {"m2m:cin": {"con": "x"}}
    assert (await app.post("gateway/app/box?rcn=0", content, 4)).content == b""
    assert (await app.post("gateway/app/box?rcn=2", content, 4)).body.startswith("gateway/app/box/")
    assert (await app.post("gateway/app/box?rcn=3", content, 4)).body.keys() == {"uri", "m2m:cin"}
    assert "con" not in (await app.post("gateway/app/box?rcn=9", content, 4)).body
    assert len((await app.read("gateway/app?rcn=4"))["m2m:cnt"][0]["m2m:cin"]) == 4
    references = [{"nm": "box", "typ": 3, "val": "gateway/app/box"}]
    assert (await app.read("gateway/app?rcn=5&lvl=1"))["ch"] == references
    assert await app.read("gateway/app?rcn=6&ty=3") == {"rrf": references}
    assert (await app.read("gateway/app?rcn=8")).keys() == {"m2m:cnt"}
    assert await app.read("gateway/app/box?atrl=cni+cbs") == {"cni": 4, "cbs": 4}
    assert (await app.delete("gateway/app/box?rcn=1")).body["rn"] == "box"


async def test_a_container_keeps_its_newest_and_everything_survives_a_restart(gateway, app):
    await app.write("gateway/app/box", "m2m:cnt", mni=3)
    for number in range(20):
        await app.create("gateway/app/box", 4, "m2m:cin", con=str(number))
    before = await app.read("gateway/app?rcn=4")
    await gateway.restart()
    assert await app.read("gateway/app?rcn=4") == before
    ends = [(await app.read(f"gateway/app/box/{end}"))["con"] for end in ("ol", "la")]
    assert ends == ["17", "19"]
    await app.delete("gateway/app")
    await gateway.restart()
    assert (await app.get("gateway/app")).rsc == 4004


async def test_quotas_refuse_and_lose_nothing(app):
    large = await app.post("gateway/app/box", {"m2m:cin": {"con": "x" * 9000}}, 4)
    assert (large.rsc, "8 kB" in large.body) == (5207, True)
    assert (await app.put("gateway/app/box", {"m2m:cnt": {"lbl": ["x" * 9000]}})).rsc == 5207
    codes = [(await app.post("gateway/app/box", {"m2m:cin": {"con": 1}}, 4)).rsc for _ in range(11)]
    assert codes == [2001] * 10 + [5207]
    await app.delete("gateway/app/box/ol")
    await app.create("gateway/app/box", 4, "m2m:cin", con=1)
    assert (await app.read("gateway/app/box"))["lbl"] == ["a"]


async def test_resources_expire(app):
    assert (await app.post("gateway/app", {"m2m:cnt": {"et": when(-5)}}, 3)).rsc == 4000
    await app.create("gateway/app/box", 4, "m2m:cin", con="x")
    await app.write("gateway/app/box", "m2m:cnt", et=when(4))

    async def is_gone():
        return (await app.get("gateway/app/box/la")).rsc == 4004

    await until(is_gone)


async def test_each_refusal_has_its_status_code(app):
    box, container = "gateway/app/box", {"m2m:cnt": {}}
    for rsc, request in (
        (4105, app.post("gateway/app", {"m2m:cnt": {"rn": "box"}}, 3)),
        (4117, app.post("gateway", {"m2m:ae": AE}, 2)),
        (4108, app.post(box, {"m2m:ae": AE}, 2)),
        (4108, app.post("gateway/pws", {"psd:emeHr": {"emeMe": True}}, 28)),
        (4005, app.put("gateway", {"m2m:cb": {}})),
        (4005, app.post(box, container)),
        (4005, app.request("PATCH", box)),
        (4000, app.put(box, {"m2m:cnt": {"cni": 1}})),
        (4000, app.put(box, {"m2m:cnt": {"colour": 1}})),
        (4000, app.post(box, {"cod:binSh": {"cnd": "wrong"}}, 28)),
        (4000, app.get(f"{box}?rcn=2")),
        (4000, app.request("GET", box, headers={"X-M2M-RI": ""})),
        (4000, app.request("GET", box, headers={"X-M2M-Origin": ""})),
        (4001, app.request("GET", box, headers={"X-M2M-RVI": "9"})),
        (4008, app.request("GET", box, headers={"X-M2M-RET": when(-5)})),
        (4015, app.request("PUT", box, "x", headers={"Content-Type": "text/plain"})),
        (5207, app.request("GET", box, headers={"Accept": "text/html"})),
        (5001, app.post(box, {"m2m:ts": {}}, 29)),
        (5001, app.post(box, {"m2m:cnt": {"at": ["/id-in"]}}, 3)),
        (5001, app.post(box, {"m2m:sub": {"nu": [app.origin], "rl": {}}}, 23)),
        (5001, app.get(f"{box}?rt=1")),
        (5001, app.get(f"{box}?fu=1&smf=x")),
        (5001, app.get(f"{box}?fu=1&colour=red")),
        (5001, app.delete(f"{box}?fu=1&ty=4")),
        (5001, app.request("DELETE", box, headers={"X-M2M-OET": "5000"})),
    ):
        answer = await request
        assert answer.rsc == rsc, answer
        assert answer.content["m2m:dbg"]


async def test_a_subscriber_must_agree(app):
    async with Receiver() as receiver:
        receiver.rsc = 4101
        answer = await app.post(
            "gateway/app/box", {"m2m:sub": {"rn": "s", "nu": [receiver.url]}}, 23
        )
    assert (answer.rsc, (await app.get("gateway/app/box/s")).rsc) == (5204, 4004)
    assert receiver.requests[0][1]["m2m:sgn"]["vrq"] is True


async def test_event_types_and_content_types(gateway, app):
    box = "gateway/app/box"
    async with Receiver() as whole, Receiver() as changes:
        await app.create(box, 23, "m2m:sub", nu=[whole.url], su=whole.url, enc={"net": [2, 3, 4]})
        await app.create(box, 23, "m2m:sub", nu=[changes.url], nct=2, enc={"atr": ["lbl"]})
        await gateway.restart()
        await app.write(box, "m2m:cnt", mni=5)
        await app.write(box, "m2m:cnt", lbl=["b"])
        await app.create(box, 4, "m2m:cin", con="x")
        await app.delete(f"{box}/la")
        await app.delete(box)
        await until(lambda: whole.requests[-1][1]["m2m:sgn"].get("sud") and changes.events)
    seen = [(event["net"], *event["rep"]) for event in whole.events]
    assert seen == [(3, "m2m:cin"), (4, "m2m:cin"), (2, "m2m:cnt")]
    assert [event["rep"]["m2m:cnt"].keys() for event in changes.events] == [{"lbl", "lt", "st"}]


async def test_notifications_are_retried_in_order_and_a_silent_target_delays_no_other(app):
    async with Receiver() as flaky, Receiver() as silent:
        await app.create("gateway/app/box", 23, "m2m:sub", nu=[silent.url, flaky.url])
        silent.may_answer.clear()
        flaky.rsc = 5000
        for label in "123":
            await app.write("gateway/app/box", "m2m:cnt", lbl=[label])
        await until(lambda: len(flaky.events) > 1)
        flaky.rsc = 2000

        def labels():
            return "".join(event["rep"]["m2m:cnt"]["lbl"][0] for event in flaky.events)

        await until(lambda: labels().endswith("3"))
        assert labels().lstrip("1") == "23"
        assert len(silent.events) == 1
        silent.may_answer.set()
