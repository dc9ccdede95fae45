"""A gateway behind NAT: everything goes through the broker, which restarts, as does the IN."""

import asyncio

from tests.support.acme import BASE, Acme, registered
from tests.support.onem2m import cancellation, warning
from tests.support.processes import Mosquitto, until

ALL = "/gw1/gateway/all-handlers/fopt"


async def test_warnings_arrive_across_restarts_of_the_broker_and_the_in(tmp_path, site):
    async with Mosquitto(tmp_path) as broker:
        acme = Acme(tmp_path, broker.port, check_interval=3600)
        try:
            await asyncio.to_thread(acme.start)
            await story(acme, broker, site)
        finally:
            acme.stop()


async def story(acme, broker, site):
    source = await acme.module("source")
    often = {"check_interval": "0.5s"}
    gateway = await site(onem2m=acme.settings(url=broker.url, subscribe=source, registrar=often))
    assert (await acme.wait_for(f"{BASE}/gw1"))["poa"] == [broker.url]
    await acme.wait_for(f"{source}/pws-gw1")

    await acme.write(ALL, **warning())
    await gateway.shows("gas", command="confirmed", reported={"valve": "closed"})
    await acme.write(source, "psd:dissr", **cancellation("w1"))
    await gateway.shows("light", emergency=False, reported={"power": "off"})
    assert (
        await acme.put("/gw1/gateway/pws/gas/settings", {"psd:setts": {"optSs": True}})
    ).rsc == 4103

    await broker.stop()
    await until(lambda: gateway.daemon.status()["registration"] == "failed")
    await acme.write(source, "psd:dissr", **warning("in-the-gap"))
    await broker.start()
    await gateway.shows("light", 90, reported={"power": "on"})
    await registered(gateway)

    acme.stop()
    await asyncio.to_thread(acme.start)
    await acme.module("source")
    await acme.write(source, "psd:dissr", **cancellation("in-the-gap"))
    await gateway.shows("light", 90, emergency=False, reported={"power": "off"})
    await acme.wait_for(f"{source}/pws-gw1")
    await acme.write(ALL, **warning("afterwards"))
    await gateway.shows("light", reported={"power": "on"})
    await until(lambda: not gateway.daemon.status()["faults"])
