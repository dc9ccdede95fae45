"""The MQTT binding by itself: formats, and how an originator gets its role."""

import asyncio
from contextlib import suppress

import pytest

from adapters.mqtt.broker import Broker
from adapters.mqtt.client import MqttClient
from gateway.onem2m.protocol.formats import Format, decode, encode
from tests.support.gateway import ACCESS
from tests.support.onem2m import warning
from tests.support.processes import Mosquitto, until

GAS = "/gw1/gateway/pws/gas/emergencyHandler"
OPT_OUT = {"to": "/gw1/gateway/pws/gas/settings", "pc": {"psd:setts": {"optSs": True}}}


@pytest.fixture
async def wire(tmp_path, site):
    """A gateway, and `ask`, which sends it a request primitive and returns the response's."""
    async with Mosquitto(tmp_path) as broker:
        client, heard, ready = MqttClient(Broker(url=broker.url)), [], asyncio.Event()
        client.subscribe("/oneM2M/+/+/+/+", heard.append)
        link = asyncio.create_task(client.run(ready.set))
        await ready.wait()
        old = {
            "op": 3,
            "to": GAS,
            "fr": "/id-in",
            "rqi": "old",
            "pc": {"psd:emeHr": {"emeMe": True}},
        }
        await client.publish("/oneM2M/req/id-in/gw1/json", encode(old, Format.JSON), retain=True)
        access = [ACCESS[0] | {"originators": ["Cowner"]}, ACCESS[1]]
        registrar = {"url": broker.url, "operators": "/id-in/Cboss"}
        gateway = await site(access=access, onem2m={"registrar": registrar})
        await until(lambda: any(message.topic == "/oneM2M/req/gw1/id-in/json" for message in heard))

        async def ask(sender="id-in", form=Format.JSON, raw=None, **primitive):
            heard.clear()
            primitive = {"op": 3, "to": GAS, "fr": "/id-in", "rqi": "r", "rvi": "4"} | primitive
            data = raw or encode(primitive, form, "m2m:rqp")
            await client.publish(f"/oneM2M/req/{sender}/gw1/{form}", data)
            topic = f"/oneM2M/resp/{sender}/gw1/{form}"
            (answer,) = await until(lambda: [m.payload for m in heard if m.topic == topic])
            answer = decode(answer, form)
            return answer.get("m2m:rsp", answer)

        yield gateway, ask
        link.cancel()
        with suppress(asyncio.CancelledError):
            await link


async def test_each_format_and_no_retained_request(wire):
    gateway, ask = wire
    assert (await ask(op=2))["pc"]["psd:emeHr"]["emeMe"] is False
    for form in Format:
        answer = await ask(form=form, pc={"psd:emeHr": warning(form.value)}, rcn=1, fc={"fu": 2})
        assert (int(answer["rsc"]), answer["rqi"]) == (2004, "r")
        assert answer["pc"]["psd:emeHr"]["idenr"] == form
    assert (await gateway.status())["incident_count"] == 3
    assert (await ask(raw=b"{"))["rsc"] == 4000
    assert (await ask(op=9))["rsc"] == 4000


async def test_roles_over_the_broker(wire):
    _, ask = wire
    release = {"pc": {"psd:emeHr": {"emeMe": False}}}
    for rsc, sender, origin, request in (
        (2004, "id-in", "/id-in/Cprovider", release),
        (4103, "id-in", "/id-in/Cprovider", OPT_OUT),
        (2004, "id-in", "/id-in/Cboss", OPT_OUT),
        (4103, "id-in", "/gw2", release),
        (4103, "gw2", "/id-in/Cboss", OPT_OUT),
        (2004, "Cowner", "Cowner", release),
        (4103, "Cowner", "Cowner", OPT_OUT),
    ):
        assert (await ask(sender, fr=origin, **request))["rsc"] == rsc, (sender, origin, request)
