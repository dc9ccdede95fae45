"""A centre and its gateways, all real."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from gateway.alerts.cap import read_cap
from gateway.emergency.intake import Delivery
from tests.support.gateway import ACCESS, TOKENS, running, write_config
from tests.support.messages import cancel, cap, info
from tests.support.onem2m import Receiver, requester, warning
from tests.support.processes import free_port, until

DISSEMINATOR = "gateway/centre/pws/disseminator"
TRUSTING = [ACCESS[0], ACCESS[1] | {"originators": ["/centre", "/gw*"]}]
PLACES = {"tokyo": (35.68, 139.76), "yokohama": (35.44, 139.64), "osaka": (34.69, 135.50)}
BAY = "<polygon>35.3,139.5 35.8,139.5 35.8,139.9 35.3,139.9 35.3,139.5</polygon>"


def around(place):
    return "<circle>{},{} 5</circle>".format(*PLACES[place])


def ago(seconds):
    return datetime.now(UTC) - timedelta(seconds=seconds)


def member(gateway):
    return {"to": f"{gateway.url}/gateway/all-handlers/fopt", "token": TOKENS["warner"]}


def at(place):
    return dict(zip(("latitude", "longitude"), PLACES[place], strict=True))


def dispatches(centre):
    return {d["group"]: d for d in centre.daemon.status()["centre"]["dispatches"]}


async def delivered(centre, identifier, group="all"):
    def is_done():
        latest = centre.daemon.status()["centre"]["dispatches"]
        mine = [d for d in latest if (d["identifier"], d["group"]) == (identifier, group)]
        return mine and not mine[0]["waiting"] and mine[0]

    return await until(is_done)


@pytest.fixture
def start(site):
    """A gateway in a place, or with `groups` a centre far from all of them."""

    async def started(name, groups=None, geocodes=None, **centre):
        if groups is None:
            return await site(name, site=at(name) | {"geocodes": geocodes or {}}, access=TRUSTING)
        nowhere = {"latitude": 0, "longitude": 0}
        centre = {"groups": groups, "repetition_count": 1} | centre
        return await site(name, site=nowhere, onem2m={"cse_id": "/centre"}, centre=centre)

    return started


async def test_a_warning_moves_only_the_gateways_in_its_area(start):
    gateways = {place: await start(place) for place in PLACES}
    groups = {p: {"members": [member(g)], "radius_km": 0, **at(p)} for p, g in gateways.items()}
    centre = await start("centre", groups, repetition_period="0.1s", repetition_count=3)
    inside = [gateways["tokyo"], gateways["yokohama"]]

    assert (await centre.send(cap(area=BAY)))["area"] == "outside"
    for gateway in inside:
        await gateway.shows("gas", command="confirmed", reported={"valve": "closed"})
        await gateway.shows("light", command="confirmed")

    async def all_repeats_are_in():
        counts = [
            (await requester(g).read("gateway/pws/gas/emergencyHandler"))["st"] for g in inside
        ]
        return min(counts) >= 3 and {d["sendings"] for d in dispatches(centre).values()} == {3}

    await until(all_repeats_are_in)
    assert [(len(g.gas.commands), len(g.light.commands)) for g in inside] == [(1, 1)] * 2
    report = dispatches(centre)
    assert report.keys() == {"tokyo", "yokohama"}
    assert list(report["tokyo"]["received"]) == [member(gateways["tokyo"])["to"]]
    assert "w1 has reached 1 of 1 members of tokyo" in str(await centre.history())

    provider, action = requester(centre, "warner"), f"{DISSEMINATOR}/cancel"
    assert (await provider.put(action, {"psd:cancl": {"warIr": "w0"}})).rsc == 4004
    assert (await provider.write(action, "psd:cancl", warIr="w1")).body["resut"] == "cancelled"
    for gateway in inside:
        await gateway.shows("light", emergency=False, reported={"power": "off"})
        await gateway.shows("gas", emergency=False, held={"valve": "closed"})
    assert gateways["osaka"].light.commands == centre.light.commands == []
    assert "w1" not in str(await gateways["osaka"].history())


async def test_each_block_keeps_its_area_and_grade_and_an_update_does_not_flicker(start):
    tokyo, yokohama, osaka = [await start(place) for place in PLACES]
    centre = await start("centre", {"all": {"members": [*map(member, (tokyo, yokohama, osaka))]}})
    blocks = [info(severity="Minor", area=around("osaka")), info(area=around("tokyo"))]
    await centre.send(cap(sent=ago(9), infos=[*blocks, info(area=around("tokyo"), language="ja")]))
    await delivered(centre, "w1")
    await centre.send(cap("w2", sent=ago(5), msg_type="Update", references=["w1"], infos=blocks))
    await delivered(centre, "w2")
    await tokyo.shows("gas", reported={"valve": "closed"})
    await osaka.shows("light", reported={"power": "on"})
    assert [len((await g.status())["incidents"]) for g in (tokyo, yokohama, osaka)] == [1, 0, 1]
    assert (osaka.gas.commands, len(tokyo.light.commands), len(osaka.light.commands)) == ([], 1, 1)


async def test_an_update_that_moves_away_and_a_cancel_reach_the_first_group_after_a_restart(start):
    tokyo, osaka = await start("tokyo"), await start("osaka")
    groups = {"tokyo": {"members": [member(tokyo)]}, "osaka": {"members": [member(osaka)]}}
    centre = await start("centre", {p: g | at(p) | {"radius_km": 1} for p, g in groups.items()})
    await centre.send(cap(sent=ago(9), area=around("tokyo")))
    await tokyo.shows("light", reported={"power": "on"})
    await centre.restart()
    await centre.send(
        cap("w2", sent=ago(5), msg_type="Update", references=["w1"], area=around("osaka"))
    )
    await tokyo.shows("light", emergency=False, reported={"power": "off"})
    await osaka.shows("light", reported={"power": "on"})
    await centre.restart()
    await centre.send(cancel("w1"))
    await osaka.shows("light", emergency=False, reported={"power": "off"})


async def test_a_gateway_that_was_away_gets_what_is_in_force_and_nothing_that_is_over(start):
    tokyo = await start("tokyo")
    centre = await start("centre", {"all": {"members": [member(tokyo)]}})
    await tokyo.stop()
    await centre.send(cap("over"))
    await centre.send(cap("flood", event="Flood warning"))
    await centre.send(cancel("over"))
    fault = await until(lambda: centre.daemon.engine.faults.get("centre"))
    assert "connection refused" in fault.message
    assert dispatches(centre)["all"]["received"] == {}
    await centre.restart()
    await tokyo.resume()
    await tokyo.shows("light", reported={"power": "on"})
    await delivered(centre, "cancel-over")
    await until(lambda: not centre.daemon.status()["faults"])
    assert [i["hazards"] for i in (await tokyo.status())["incidents"]] == [["flood"]]
    assert tokyo.gas.commands == []


async def test_gateways_judge_a_warning_that_has_only_geocodes(start):
    tokyo = await start("tokyo", geocodes={"SAME": "006037"})
    osaka = await start("osaka", geocodes={"SAME": "006059"})
    centre = await start("centre", {"all": {"members": [member(tokyo), member(osaka)]}})
    await centre.send(
        cap(area="<geocode><valueName>SAME</valueName><value>006037</value></geocode>")
    )
    await delivered(centre, "w1")
    assert [(await g.status())["mode"] for g in (tokyo, osaka)] == ["emergency", "normal"]


async def test_only_public_real_warnings_of_a_groups_hazards_are_passed_on(start):
    async with Receiver() as receiver:
        receiver.rsc = 2004
        groups = {"all": {"members": [f"{receiver.url}/handler"], "hazard": "earthquake"}}
        centre = await start("centre", groups)
        await centre.post("drill", {"hazard": "earthquake"})
        await centre.send(cap("test", status="Test"))
        await centre.send(cap("private", scope="Private", header="<addresses>x</addresses>"))
        await centre.send(cap("flood", event="Flood warning"))
        await centre.send(cap("expired", sent=ago(100), lasts=10))
        await requester(centre).write("gateway/all-handlers/fopt", emeMe=True)
        await requester(centre).write("gateway/pws/gas/emergencyHandler", **warning("one-handler"))
        provider = requester(centre, "warner")
        shown = await provider.write(DISSEMINATOR, "psd:dissr", **warning(repPd=1, repCt=2))
        await until(lambda: len(receiver.requests) == 2)
    sent = [content["psd:emeHr"] for _, content in receiver.requests]
    assert (sent[0], sent[0]["idenr"], shown.body["repCt"]) == (sent[1], "w1", 2)
    assert sent[0]["eveCs"] == ["SAME:EQW", "hazard:earthquake", "pws-gateway:via:/centre"]


async def test_a_member_behind_a_group_that_refuses_has_not_received_it(start):
    tokyo = await start("tokyo")
    anyone = {"acr": [{"acor": ["all"], "acop": 63}]}
    policy = await requester(tokyo).create("gateway", 1, "m2m:acp", pv=anyone, pvs=anyone)
    about = {"mnm": 2, "mid": ["gateway/pws/gas/settings"], "macp": [policy["ri"]]}
    await requester(tokyo).create("gateway", 9, "m2m:grp", rn="g", **about)
    wrong = member(tokyo) | {"to": f"{tokyo.url}/gateway/g/fopt"}
    centre = await start("centre", {"all": {"members": [wrong]}})
    await centre.send(cap())
    assert "4103" in (await until(lambda: centre.daemon.engine.faults.get("centre"))).message


async def test_two_centres_that_list_each_other_stop(tmp_path):
    ports = {"gw1": free_port(), "gw2": free_port()}
    files = [
        write_config(
            tmp_path / name,
            http={"listen": f"127.0.0.1:{ports[name]}"},
            access=TRUSTING,
            onem2m={"cse_id": name},
            centre={
                "groups": {
                    "all": {
                        "members": f"http://{TOKENS['warner']}@127.0.0.1:{ports[other]}/{DISSEMINATOR}"
                    }
                }
            },
        )
        for name, other in (("gw1", "gw2"), ("gw2", "gw1"))
    ]
    async with running(files[0]) as one, running(files[1]) as two:
        await one.send(cap(infos=[info(), info(area=around("osaka"))]))
        await delivered(one, "w1")
        await until(
            lambda: (
                len(latest := two.daemon.status()["centre"]["dispatches"]) == 2
                and all(d["received"] for d in latest)
            )
        )
        assert [(await g.status())["incident_count"] for g in (one, two)] == [1, 1]
        assert len(one.daemon.status()["centre"]["dispatches"]) == 1


@pytest.mark.parametrize("form", ["json", "xml", "cbor"])
async def test_a_subscriber_that_was_away_reads_every_warning_in_force(start, site, form):
    centre = await start("centre", {})
    await centre.send(cap("quake"))
    await centre.send(cap("flood", event="Flood warning"))
    await centre.send(cap("elsewhere", area=around("osaka")))
    registrar = {
        "url": centre.url,
        "format": form,
        "cse_id": "/centre",
        "cse_name": "gateway",
        "token": TOKENS["operator"],
    }
    follower = await site(
        access=TRUSTING, onem2m={"registrar": registrar, "subscribe": f"/centre/{DISSEMINATOR}"}
    )
    await until(lambda: follower.daemon.status()["incident_count"] == 2)
    await centre.send(cancel("quake"))
    await follower.shows("gas", emergency=False, held={"valve": "closed"})
    assert follower.daemon.status()["faults"] == []
    assert "rejected" not in str(await follower.history())


async def test_a_warning_from_a_feed_acts_only_where_a_gateway_knows_it_is_inside(start):
    tokyo, osaka = await start("tokyo", geocodes={"SAME": "006037"}), await start("osaka")
    centre = await start("centre", {"all": {"members": [member(tokyo), member(osaka)]}})
    zone = "<geocode><valueName>SAME</valueName><value>006037</value></geocode>"
    feed = Delivery("a feed", unknown_area_acts=False)
    for message in (cap("no-area", area=""), cap(area=zone)):
        await centre.daemon.engine.receive(read_cap(message), feed)
    await delivered(centre, "w1")
    assert [(await g.status())["incident_count"] for g in (tokyo, osaka)] == [1, 0]


async def test_a_warning_that_was_acknowledged_is_passed_on_after_a_crash(start, monkeypatch):
    async def dies_first(*_):
        await asyncio.Event().wait()

    tokyo = await start("tokyo")
    centre = await start("centre", {"all": {"members": [member(tokyo)]}})
    with monkeypatch.context() as patch:
        patch.setattr("gateway.onem2m.centre.centre.PwsCentre._pass_on", dies_first)
        await centre.send(cap(area=BAY))
        await centre.stop()
    assert tokyo.gas.commands == []
    await centre.resume()
    await tokyo.shows("gas", command="confirmed")
    assert centre.daemon.engine.store.raw("centre backlog") == {}
