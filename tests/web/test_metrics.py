import subprocess
import sys

from prometheus_client.parser import text_string_to_metric_families

from adapters.emulators.rig import Behaviour
from tests.support.messages import ELSEWHERE, cap
from tests.support.processes import until
from tests.support.routes import whole_gateway


async def scrape(gateway):
    status, text = await gateway.request("GET", "/metrics", "viewer")
    assert status == 200
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    return {" ".join([s.name, *s.labels.values()]): s.value for s in samples}


async def test_metrics_follow_an_emergency_with_a_stuck_valve(tmp_path):
    async with whole_gateway(tmp_path) as gateway:
        await until(lambda: gateway.daemon.status()["sources"]["city"]["healthy"])
        calm = await scrape(gateway)
        assert (calm["pws_emergency"], calm["pws_appliances normal"]) == (0, 3)
        assert calm["pws_adapter_up rig"] == calm["pws_source_up city"] == 1
        assert calm["pws_source_last_success_timestamp_seconds city"] > 1.7e9
        assert calm["process_resident_memory_bytes"] > 0

        gateway.things["gas"].behaviour = Behaviour.STUCK
        for message in (cap("unique-id"), cap("far", area=ELSEWHERE)):
            await gateway.send(message)
        await gateway.shows("gas", standing="failed")
        found = await scrape(gateway)
    expected = {
        "pws_emergency": 1,
        "pws_drill": 0,
        "pws_faults": 1,
        "pws_warnings active": 1,
        "pws_messages_total active": 1,
        "pws_messages_total ignored": 1,
        "pws_appliances failed": 1,
        "pws_appliance_emergency gas": 1,
        "pws_appliance_confirmed gas": 0,
        "pws_appliance_fault gas": 1,
        "pws_appliance_confirmed lamp": 1,
    }
    assert {key: found[key] for key in expected} == expected
    assert found.keys() == calm.keys()  # no warning makes a series of its own


def test_parts_that_are_always_on_do_not_import_what_few_need():
    program = "import sys, gateway.web.metrics, gateway.web.page; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "gateway.web.page" in loaded
    assert not {"prometheus_client", "gateway.web.openapi"} & set(loaded)
