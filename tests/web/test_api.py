"""Each route of the JSON API, with good and malformed bodies."""

import json
import random

import pytest

from adapters.emulators.rig import Behaviour
from tests.support.home import home
from tests.support.messages import cancel, cap
from tests.support.processes import until

WRONG = {
    "release": [{"appliance": ["gas"]}, {"apliance": "gas"}, {"appliance": {}}],
    "drill": [{"hazard": "zombies"}, {"seconds": 0}, {"seconds": "2h"}, {"dry_run": "perhaps"}],
    "self-test": [{"appliances": [{}]}, {"all": True}],
    "appliances/gas/opt-out": [{}, {"opt_out": "perhaps"}, {"opt_out": None}],
    "appliances/gas/reopen": [{"force": True}],
    "appliances/gas/set": [{}, {"set": {"valve": "ajar"}}, {"set": {}}, {"set": "open"}],
    "adapters/rig/pair": [{"seconds": 0}, {"seconds": 255}, {"seconds": "soon"}],
    "adapters/rig/scan": [{"seconds": -1}, {"seconds": float("nan")}],
}
NOT_OBJECTS = [b"{", b"[]", b"null", b'"gas"', b"\xff\xfe\xfd", b"[" * 50000, b"a=b"]


async def post(gateway, path, body=None, **options):
    data = body if isinstance(body, bytes) else json.dumps(body or {})
    return await gateway.request("POST", f"/api/v1/{path}", data=data, **options)


async def test_malformed_bodies_are_refused_with_the_cause_and_change_nothing(gateway):
    await gateway.send(cap())
    for name in gateway.things:
        await gateway.shows(name, standing="confirmed")
    before = await gateway.status()
    for path, bodies in WRONG.items():
        for body in [*bodies, *NOT_OBJECTS]:
            status, answer = await post(gateway, path, body)
            assert status == 400, (path, body)
            named = next(iter(body), "required") if isinstance(body, dict) else "JSON"
            assert named in answer["error"]
        assert (await post(gateway, path, b" " * 70000))[0] == 413
    assert await gateway.status() == before


async def test_a_body_that_is_not_what_its_encoding_says(gateway):
    status, _ = await post(gateway, "release", b"{}", headers={"Content-Encoding": "gzip"})
    assert status == 400


async def test_random_bodies_never_cause_a_server_error(gateway):
    chance = random.Random(3)
    keys = ["appliance", "appliances", "set", "opt_out", "hazard", "seconds", "valve", "text"]
    atoms = [None, True, -1, 1e400, 10**400, "", "gas", "\ud800", "{nothing}", "closed"]

    def value(depth):
        shape = chance.randrange(3) if depth else 0
        if shape == 1:
            return [value(depth - 1) for _ in range(chance.randrange(3))]
        return {chance.choice(keys): value(depth - 1)} if shape else chance.choice(atoms)

    paths = [path for path in WRONG if not path.startswith("adapters")]
    for _ in range(300):
        path, body = chance.choice(paths), {chance.choice(keys): value(2)}
        assert (await post(gateway, path, body))[0] < 500, (path, body)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
async def test_json_in_another_encoding_means_the_same(gateway, encoding):
    body = '{"opt_out": true}'.encode(encoding)
    assert (await post(gateway, "appliances/lamp/opt-out", body))[1]["opt_out"] is True


async def test_an_unknown_name_gets_a_suggestion(gateway):
    for path, body in (
        ("release", {"appliance": "gass"}),
        ("drill", {"appliances": ["gass"]}),
        ("self-test", {"appliances": "gass"}),
        ("appliances/gass/opt-out", {"opt_out": True}),
        ("appliances/gass/reopen", {}),
        ("appliances/gass/set", {"set": {"valve": "open"}}),
    ):
        status, answer = await post(gateway, path, body)
        assert (status, "did you mean `gas`" in answer["error"]) == (404, True)
    assert (await post(gateway, "adapters/rigg/pair"))[0] == 404
    assert (await post(gateway, "release", {"appliance": ""}))[0] == 404


async def test_release_one_then_all_and_reopen(gateway):
    await gateway.send(cap())
    await gateway.shows("gas", standing="confirmed")
    assert (await post(gateway, "appliances/gas/reopen"))[0] == 409
    assert (await post(gateway, "appliances/gas/set", {"set": {"valve": "open"}}))[0] == 409

    status = await gateway.post("release", {"appliance": "siren"})
    assert [name for name, a in status["appliances"].items() if a["emergency"]] == ["gas", "lamp"]
    status = (await post(gateway, "release", b""))[1]
    assert (status["mode"], status["incidents"], len(status["released"])) == ("normal", [], 1)
    await gateway.shows("gas", standing="held", held={"valve": "closed"})

    assert (await gateway.post("appliances/gas/reopen"))["reported"] == {"valve": "open"}
    await gateway.shows("gas", standing="normal", reported={"valve": "open"})
    assert (await post(gateway, "appliances/gas/reopen"))[0] == 409


async def test_an_opted_out_appliance_ignores_an_ordinary_warning(gateway):
    await gateway.post("appliances/lamp/opt-out", {"opt_out": True})
    await gateway.send(cap(event="Wildfire"))
    await gateway.shows("gas", standing="confirmed")
    assert gateway.things["lamp"].commands == []
    await gateway.post("appliances/lamp/opt-out", {"opt_out": False})
    await gateway.shows("lamp", standing="confirmed")


async def test_set_reads_back_and_reports_a_failure(gateway):
    answer = await gateway.post("appliances/lamp/set", {"set": {"power": "ON"}})
    assert answer == {"command": "confirmed", "reported": {"power": "on"}}
    assert (await post(gateway, "appliances/lamp/set", {"set": {"valve": "open"}}))[0] == 409
    await gateway.rig.unplug()
    await until(lambda: not gateway.daemon.engine.links["rig"].is_up)
    assert (await post(gateway, "appliances/lamp/set", {"set": {"power": "off"}}))[0] == 502
    assert (await post(gateway, "adapters/rig/pair"))[0] == 409


async def test_a_drill_is_previewed_marked_and_ended(gateway):
    preview = await gateway.post("drill", {"dry_run": True, "hazard": "Fire"})
    assert "power on" in preview["appliances"]["lamp"]
    assert (await gateway.status())["mode"] == "normal"
    await gateway.post("drill", {"seconds": "5m"})
    await gateway.shows("lamp", standing="confirmed", drill=True)
    status = await gateway.status()
    assert (status["drill"], status["incidents"][0]["drill"]) == (True, True)
    assert gateway.things["gas"].commands == []
    assert (await post(gateway, "drill"))[0] == 409
    assert (await gateway.request("DELETE", "/api/v1/drill"))[1]["mode"] == "normal"


async def test_a_real_emergency_is_never_called_a_drill(gateway):
    for name in gateway.things:
        await gateway.post(f"appliances/{name}/opt-out", {"opt_out": True})
    await gateway.send(cap(event="Wildfire"))
    await gateway.post("drill", {"appliances": ["lamp"]})
    assert (await gateway.status())["drill"]
    await gateway.post("appliances/gas/opt-out", {"opt_out": False})
    status = await gateway.status()
    assert (status["mode"], status["drill"]) == ("emergency", False)
    assert status["incidents"][0]["identifier"] == "w1"


async def test_an_exercise_is_one_only_while_no_real_warning_moves_anything(tmp_path):
    async with home(tmp_path, policy={"exercises": True}) as gateway:
        for message, exercise in (
            (cap("practice", status="Exercise", severity="Extreme"), True),
            (cap("breeze", event="High wind", severity="Minor"), True),
            (cap("real"), False),
            (cancel("real"), True),
        ):
            await gateway.send(message)
            assert (await gateway.status())["exercise"] is exercise


async def test_an_appliance_that_falls_silent_is_no_longer_confirmed(gateway):
    answer = await gateway.post("self-test", {"appliances": ["gas"]})
    assert answer == {"appliances": {"gas": {"fault": None, "reported": {"valve": "open"}}}}
    await gateway.send(cap())
    await gateway.shows("gas", standing="confirmed")
    gateway.things["gas"].behaviour = Behaviour.MUTE
    assert (await gateway.post("self-test"))["appliances"]["gas"]["fault"]
    await gateway.shows("gas", standing="unreachable")


async def test_history_is_paged(gateway):
    for number in range(3):
        await gateway.send(cap(f"w{number}", severity="Minor"))
    everything = (await gateway.history())[::-1]
    path = f"/api/v1/history?limit=2&before={everything[0]['id']}"
    assert (await gateway.request("GET", path))[1]["entries"] == everything[1:3]
    for query in ("limit=0", "limit=1001", "limit=x", "before=-1", f"before={2**70}"):
        assert (await gateway.request("GET", f"/api/v1/history?{query}"))[0] == 400


async def test_scan_and_pair_answer_at_the_end_or_line_by_line(gateway):
    gateway.rig.add(gateway.things["lamp"].kind, {"power": "off"}, "zigbee2mqtt")
    found = (await gateway.post("adapters/rig/scan", {"seconds": 1}))["found"]
    assert [each["via"]["adapter"] for each in found] == ["rig"]
    accept = {"Accept": "application/x-ndjson"}
    status, text = await post(gateway, "adapters/rig/pair", {"seconds": 1}, headers=accept)
    lines = [json.loads(line) for line in text.splitlines()]
    assert status == 200
    assert lines
    assert all(line["message"] for line in lines)
    assert "pair" in [entry["kind"] for entry in await gateway.history()]
