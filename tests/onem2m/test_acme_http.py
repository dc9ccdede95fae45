"""The gateway under a real IN-CSE, over HTTP."""

import pytest

from tests.support.acme import BASE, Acme
from tests.support.gateway import TOKENS
from tests.support.onem2m import cancellation, warning
from tests.support.processes import until

pytestmark = pytest.mark.xdist_group("acme-http")


@pytest.fixture(scope="module")
def acme(tmp_path_factory):
    with Acme(tmp_path_factory.mktemp("in"), check_interval=1) as started:
        yield started


async def registered(gateway):
    async def is_registered():
        return (await gateway.status())["registration"] == "registered"

    await until(is_registered, 60)
    return gateway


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
    await gateway.restart()
    await registered(gateway)
    await acme.write("/gw2/gateway/all-handlers/fopt", **warning())
    await gateway.shows("gas", reported={"valve": "closed"})
