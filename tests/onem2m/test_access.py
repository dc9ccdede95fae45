"""Roles, originators, policies, and where the gateway may be made to send requests."""

import pytest

from tests.support.gateway import ACCESS, TOKENS
from tests.support.onem2m import Receiver, Requester, requester, warning
from tests.support.processes import until

HANDLER = "gateway/pws/gas/emergencyHandler"
SWITCH = "gateway/home/light/binarySwitch"
APP = {"name": "app", "role": "viewer", "token": "app-token-0123456789", "originators": ["Capp*"]}
AE = {"api": "Napp", "rr": True, "srv": ["4"]}
READABLE_TO_WARNERS = {"gateway", HANDLER, "gateway/all-handlers"}


@pytest.fixture
async def gateway(site):
    poa = "http://poa-secret-0123456789@127.0.0.1:1"
    return await site(access=[*ACCESS, APP], onem2m={"poa": poa})


@pytest.fixture
def app(gateway):
    return Requester(gateway.url, "Capp", APP["token"])


async def test_no_credential_is_401_whatever_the_originator(gateway):
    for token in (None, "wrong-token-0123456789"):
        stranger = Requester(gateway.url, "CAdmin", token)
        assert (await stranger.put(HANDLER, {"psd:emeHr": warning()})).status == 401
        assert (await stranger.get("/gw1/gateway")).status == 401
    assert (await gateway.status())["mode"] == "normal"


async def test_each_role_does_only_its_own(gateway):
    writes = {
        "gateway/pws/gas/settings": {"psd:setts": {"optSs": False}},
        SWITCH: {"cod:binSh": {"state": False}},
        HANDLER: {"psd:emeHr": {"emeMe": False}},
        "gateway/all-handlers/fopt": {"psd:emeHr": {"emeMe": False}},
    }
    for role in ("viewer", "warner", "operator"):
        client = requester(gateway, role)
        for path in (*READABLE_TO_WARNERS, SWITCH, "gateway/pws/gas/settings", "gateway/node-gas"):
            allowed = role != "warner" or path in READABLE_TO_WARNERS
            assert (await client.get(path)).rsc == (2000 if allowed else 4103), (role, path)
        for path, content in writes.items():
            allowed = role == "operator" or (role == "warner" and "psd:emeHr" in content)
            assert (await client.put(path, content)).status == (200 if allowed else 403)
        notice = {"m2m:sgn": {"vrq": True}}
        assert (await client.post("/gw1", notice)).rsc == (4103 if role == "viewer" else 2000)
        assert (await client.delete(HANDLER)).rsc == (4005 if role == "operator" else 4103)


async def test_a_warner_reaches_no_further_through_the_group_or_discovery(gateway):
    warner = requester(gateway, "warner")
    found = await warner.read("gateway?fu=1")
    assert {path.rpartition("/")[2] for path in found} == {"emergencyHandler", "all-handlers"}
    assert "binSh" not in str(await warner.read("gateway?rcn=4"))
    emptied = await warner.put("gateway/all-handlers", {"m2m:grp": {"mid": []}})
    assert emptied.rsc == 4005


async def test_an_originator_is_believed_only_as_far_as_the_credential_allows(gateway, app):
    for origin, rsc in (
        ("/id-in", 2000),
        ("//sp/id-in/Cx", 2000),
        ("CAdmin", 4103),
        ("C", 4103),
        ("/id-i", 4103),
    ):
        assert (await requester(gateway, "warner", origin).get("gateway")).rsc == rsc
    await app.create("gateway", 2, "m2m:ae", rn="app", **AE)
    for pretender in ("Capp", "CAdmin"):  # this viewer has no originators
        assert (await requester(gateway, "viewer", pretender).get("gateway/app")).rsc == 4103
    assert (await requester(gateway, "viewer").post("gateway", {"m2m:ae": AE}, 2)).rsc == 4103
    assert (await requester(gateway).get("gateway/app")).rsc == 2000


async def test_an_operator_can_grant_an_ae_one_appliance(gateway, app):
    owner, switch_on = requester(gateway), {"cod:binSh": {"state": True}}
    rules = {"acr": [{"acor": ["Capp"], "acop": 4}]}
    own = {"acr": [{"acor": ["Capp"], "acop": 63}]}
    await app.create("gateway", 2, "m2m:ae", rn="app", **AE)
    mine = await app.create("gateway/app", 1, "m2m:acp", pv=rules, pvs=own)
    assert (await app.put(SWITCH, {"cod:binSh": {"acpi": [mine["ri"]]}})).rsc == 4103
    assert (await app.put(SWITCH, switch_on)).rsc == 4103

    await owner.write("gateway/home/light", "cod:devLt", acpi=[mine["ri"]])
    await gateway.restart()
    assert (await app.put(SWITCH, switch_on)).rsc == 2004
    assert (await app.put("gateway/home/gas/binarySwitch", switch_on)).rsc == 4103
    await owner.delete(mine["ri"])
    assert (await app.put(SWITCH, switch_on)).rsc == 4103


async def test_a_lesser_role_cannot_aim_the_gateway_at_others(gateway, app):
    async with Receiver() as receiver:
        elsewhere = receiver.url.replace("127.0.0.1", "localhost")
        await app.create("gateway", 2, "m2m:ae", rn="app", poa=[receiver.url], **AE)
        for path, tag, ty, attributes in (
            (SWITCH, "m2m:sub", 23, {"nu": [elsewhere]}),
            (SWITCH, "m2m:sub", 23, {"nu": ["Capp"], "su": elsewhere}),
            (SWITCH, "m2m:sub", 23, {"nu": ["/id-in/Cother"]}),
            ("gateway/app", "m2m:grp", 9, {"mnm": 1, "mid": [receiver.url]}),
            ("gateway/app", "m2m:grp", 9, {"mnm": 1, "mid": ["/gw2/gateway/all-handlers/fopt"]}),
        ):
            assert (await app.post(path, {tag: attributes}, ty)).rsc == 4103, attributes
        assert (await app.put("gateway/app", {"m2m:ae": {"poa": [elsewhere]}})).rsc == 4103
        assert receiver.requests == []

        await app.create(SWITCH, 23, "m2m:sub", nu=["Capp"])
        gateway.light.operate({"power": "on"})
        await until(lambda: receiver.events)


async def test_a_group_of_ones_own_gives_no_right_to_its_members(gateway, app):
    await app.create("gateway", 2, "m2m:ae", rn="app", **AE)
    members = [HANDLER, "gateway/all-handlers/fopt"]
    await app.create("gateway/app", 9, "m2m:grp", rn="g", mnm=2, mid=members)
    answer = await app.put("gateway/app/g/fopt", {"psd:emeHr": warning()})
    assert [member["rsc"] for member in answer.members] == [4103, 4103]
    assert (await gateway.status())["mode"] == "normal"


async def test_credentials_in_urls_are_used_and_never_shown(gateway):
    owner = requester(gateway)
    async with Receiver() as receiver:
        target = receiver.url.replace("://", "://hook-secret@")
        await owner.create(HANDLER, 23, "m2m:sub", nu=[target], su=target, nse=True)
        await owner.write(HANDLER, emeMe=True)
        await until(lambda: receiver.events)
    assert receiver.requests[0][0]["Authorization"] == "Bearer hook-secret"
    everything = [
        await owner.read("gateway?rcn=4"),
        await gateway.status(),
        await gateway.history(),
    ]
    assert "secret" not in str(everything)
    assert receiver.url in str(everything)


async def test_the_registrars_credential_goes_only_to_the_registrar(site):
    async with Receiver() as registrar, Receiver() as subscriber:
        gateway = await site(onem2m={"registrar": {"url": registrar.url, "token": "for-the-in"}})
        await requester(gateway).create(HANDLER, 23, "m2m:sub", nu=[subscriber.url])
        await until(lambda: registrar.requests)
        through = await requester(gateway, "viewer").get("/id-in/cse-in")
    headers, registration = registrar.requests[0]
    assert headers["Authorization"] == "Bearer for-the-in"
    assert registration["m2m:csr"]["poa"] == [gateway.url.replace("//", f"//{TOKENS['warner']}@")]
    assert "Authorization" not in subscriber.requests[0][0]
    assert through.rsc == 4103


async def test_other_routes_are_not_swallowed(gateway):
    assert (await gateway.request("GET", "/api/v1/nothing"))[0] == 404
    assert (await gateway.request("GET", "/cap"))[0] == 405
    assert (await gateway.request("GET", "/nothing"))[0] == 404
