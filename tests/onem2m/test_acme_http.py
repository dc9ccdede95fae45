"""The gateway under a real IN-CSE, over HTTP."""

from base64 import b64encode
from contextlib import suppress

import pytest

from gateway.onem2m.model.sdt import SPECIALISATIONS
from tests.support.acme import BASE, Acme, registered
from tests.support.gateway import ACCESS, TOKENS
from tests.support.messages import cancel, cap
from tests.support.onem2m import Receiver, Requester, cancellation, requester, warning, when
from tests.support.processes import until

pytestmark = pytest.mark.xdist_group("acme-http")


@pytest.fixture(scope="module")
def acme(tmp_path_factory):
    with Acme(tmp_path_factory.mktemp("in"), check_interval=1) as started:
        yield started


async def test_a_warning_written_through_the_in_moves_appliances(acme, site):
    gateway = await registered(await site(onem2m=acme.settings("/gw1", type="ASN")))
    entry = await acme.read(f"{BASE}/gw1")
    assert (entry["cst"], entry["cb"]) == (3, "/gw1/gateway")
    assert TOKENS["warner"] not in str(await gateway.status()) + str(await gateway.history())

    await acme.write("/gw1/gateway/pws/gas/emergencyHandler", **warning())
    await gateway.shows("gas", command="confirmed", reported={"valve": "closed"})
    assert gateway.light.commands == []

    await acme.write("/gw1/gateway/all-handlers/fopt", **warning("w2"))
    await gateway.shows("light", command="confirmed", reported={"power": "on"})
    await acme.write("/gw1/gateway/all-handlers/fopt", **cancellation("w1", "w2"))
    await gateway.shows("light", emergency=False, reported={"power": "off"})
    await gateway.shows("gas", emergency=False, held={"valve": "closed"})


async def test_a_restarted_gateway_takes_over_its_old_registration(acme, site):
    gateway = await registered(await site(onem2m=acme.settings("/gw2")))
    created = (await acme.read(f"{BASE}/gw2"))["ct"]
    await gateway.restart()
    await registered(gateway)
    entry = await acme.read(f"{BASE}/gw2")
    assert entry["ct"] == created < entry["lt"]
    await gateway.stop()
    gateway.file.write_text(gateway.file.read_text().replace('"gateway"', '"renamed"'))
    await gateway.resume()
    await registered(gateway)
    assert (await acme.read(f"{BASE}/gw2"))["cb"] == "/gw2/renamed"


async def test_liveness_checks_keep_a_gateway_and_one_that_fails_them_says_why(acme, site):
    often = {"check_interval": "0.3s"}
    sound = await registered(await site("sound", onem2m=acme.settings("/gw3", registrar=often)))
    created = (await acme.read(f"{BASE}/gw3"))["ct"]
    tokenless = await site(
        "tokenless", access=ACCESS[0], onem2m=acme.settings("/gw4", registrar=often)
    )
    fault = await until(lambda: tokenless.daemon.engine.faults.get("registrar:poa"), 60)
    assert "onem2m.poa" in fault.message
    assert (await acme.read(f"{BASE}/gw3"))["ct"] == created

    await acme.delete(f"{BASE}/gw3")
    await acme.wait_for(f"{BASE}/gw3")
    assert (await registered(sound)).daemon.status()["faults"] == []


async def test_a_refused_gateway_has_a_fault_and_works_locally(acme, site):
    gateway = await site(onem2m=acme.settings("/not-allowed"))
    await until(lambda: gateway.daemon.status()["registration"] == "failed")
    (fault,) = (await gateway.status())["faults"]
    assert (fault["id"], "4103" in fault["message"]) == ("registrar", True)
    await gateway.send(cap())
    await gateway.shows("gas", command="confirmed")


async def test_annex_a_nested_groups_with_update_and_create(acme, site):
    one, two = [
        await registered(
            await site(name, onem2m=acme.settings(f"/{name}", registrar={"format": form}))
        )
        for name, form in (("gw5", "json"), ("gw6", "cbor"))
    ]
    for name, members in (
        ("street", ["/gw5/gateway/all-handlers/fopt"]),
        ("town", ["cse-in/street/fopt", "/gw6/gateway/pws/light/emergencyHandler"]),
        ("city", ["cse-in/town/fopt"]),
    ):
        await acme.create(BASE, 9, "m2m:grp", rn=name, mt=0, mnm=5, mid=members)
    await acme.write(f"{BASE}/city/fopt", **warning())
    for gateway in (one, two):
        await gateway.shows("light", reported={"power": "on"})
    assert (one.gas.state, two.gas.commands) == ({"valve": "closed"}, [])

    await acme.post(f"{BASE}/city/fopt", {"psd:emeHr": cancellation("w1")}, 28)
    for gateway in (one, two):
        await gateway.shows("light", emergency=False, reported={"power": "off"})


@pytest.mark.parametrize(("number", "tag"), [(7, "psd:dissr"), (8, "psd:emeHr")])
async def test_a_notification_of_a_module_is_a_warning_and_a_gap_hides_none(
    acme, site, number, tag
):
    address = await acme.module(f"source{number}", tag)
    gateway = await site(onem2m=acme.settings(f"/gw{number}", subscribe=address))
    await acme.wait_for(f"{address}/pws-gw{number}")
    await acme.write(address, tag, **warning(sent=when(-60), expis=when(-1)))
    await acme.write(address, tag, idenr="w2", sent=when())  # the IN keeps the old expiry
    await gateway.shows("light", reported={"power": "on"})
    await acme.write(address, tag, msgTe=3)
    await gateway.shows("light", reported={"power": "off"})

    await gateway.stop()
    await acme.write(address, tag, **warning("missed"))
    await gateway.resume()
    await gateway.shows("light", reported={"power": "on"})
    assert len(gateway.light.commands) == 3


async def test_a_content_instance_that_holds_cap_is_a_warning(acme, site):
    box = f"{BASE}/alerts"
    await acme.create(BASE, 3, "m2m:cnt", rn="alerts", acpi=[await acme.open_policy()])
    for over in (cap("over"), cancel("over"), b"<not-cap/>"):
        await acme.create(box, 4, "m2m:cin", con=over.decode())
    gateway = await site(onem2m=acme.settings("/gw9", subscribe=box))

    async def has_caught_up():
        return "holds no CAP" in str(await gateway.history())

    await until(has_caught_up)
    assert gateway.gas.commands == []

    latin = cap(headline="Séisme").decode().replace("UTF-8", "ISO-8859-1")
    await acme.create(box, 4, "m2m:cin", con=latin)
    await gateway.shows("gas", reported={"valve": "closed"})
    assert (await gateway.status())["incidents"][0]["headline"] == "Séisme"
    await acme.create(
        box, 4, "m2m:cin", cnf="application/xml:1", con=b64encode(cancel("w1")).decode()
    )
    await gateway.shows("gas", emergency=False)


async def test_devices_are_announced_and_kept_up_to_date(acme, site):
    gateway = await site(onem2m=acme.settings("/gw10", announce=True))
    copy = f"{BASE}/gw10-announced/home/light/binarySwitch"
    await acme.wait_for(copy, state=False)
    gateway.light.operate({"power": "on"})
    shown = await acme.wait_for(copy, state=True)
    assert (await requester(gateway).read(shown["lnk"]))["at"] == [copy]


async def test_the_provider_can_subscribe_to_a_handler_through_the_in(acme, site):
    await registered(gateway := await site(onem2m=acme.settings("/gw11")))
    async with Receiver() as receiver:
        provider = Requester(acme.url, "Cprovider")
        about = {"api": "Nprovider", "rr": True, "srv": ["4"], "acpi": [await acme.open_policy()]}
        await provider.create(BASE, 2, "m2m:ae", poa=[receiver.url], **about)
        handler = "/gw11/gateway/pws/gas/emergencyHandler"
        await provider.create(handler, 23, "m2m:sub", nu=["/id-in/Cprovider"])
        await gateway.send(cap())
        await until(lambda: receiver.events)
    assert receiver.events[0]["rep"]["psd:emeHr"]["emeMe"] is True


async def test_a_centre_reaches_gateways_through_the_in(acme, site):
    trusting = [ACCESS[0], ACCESS[1] | {"originators": ["/id-in", "/centre"]}]
    member = await registered(await site("member", access=trusting, onem2m=acme.settings("/gw12")))
    groups = {"all": {"members": ["/gw12/gateway/all-handlers/fopt"]}}
    centre = await site("centre", onem2m=acme.settings("/centre"), centre={"groups": groups})
    await (await registered(centre)).send(cap())
    await member.shows("gas", reported={"valve": "closed"})
    await acme.write("/centre/gateway/centre/pws/disseminator/cancel", "psd:cancl", warIr="w1")
    await member.shows("light", emergency=False, reported={"power": "off"})


async def test_every_model_is_one_that_acme_knows(acme):
    await acme.create(BASE, 3, "m2m:cnt", rn="models")
    for tag, kind in SPECIALISATIONS.items():
        if kind.cnd:
            values = {}
            for name, check in kind.attributes.items():
                for value in (True, 1, ["a"], when()):
                    with suppress(ValueError):
                        values.setdefault(name, check(value))
            # ACME's cancel has no result, and these two are links.
            values = {n: v for n, v in values.items() if n not in ("resut", "nl", "or", "dgt")}
            await acme.create(f"{BASE}/models", 28, tag, **values | {"cnd": kind.cnd})


async def test_a_followed_resource_with_a_wrong_value_is_a_fault(acme, site):
    address = await acme.module("spoilt")
    await acme.write(address, "psd:dissr", certy=0)
    gateway = await site(onem2m=acme.settings("/gw13", subscribe=address))
    faults = gateway.daemon.engine.faults
    assert "certy" in (await until(lambda: faults.get(f"subscription:{address}"))).message
    await acme.write(address, "psd:dissr", **warning())
    await gateway.shows("gas", emergency=True)
    await until(lambda: not list(faults))
