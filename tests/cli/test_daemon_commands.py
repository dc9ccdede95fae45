"""The commands that talk to a running daemon."""

import asyncio
import json
from functools import partial
from types import SimpleNamespace

import pytest

from adapters.emulators.rig import Behaviour
from adapters.emulators.serial import SerialRig
from adapters.emulators.zigbee import ZigbeeRig
from adapters.points import Kind
from gateway.settings.loader import load
from tests.support.gateway import running, wired, write_config
from tests.support.messages import cancel, cap

OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}
ON, OFF = {"power": "on"}, {"power": "off"}


@pytest.fixture
async def home(tmp_path, cli):
    async with SerialRig(tmp_path) as rig:
        valve, lamp = rig.add(Kind.GAS_VALVE, OPEN), rig.add(Kind.LIGHT, OFF)
        appliances = {"gas": wired(valve, "default"), "lamp": wired(lamp)}
        appliances["gas"]["via"]["travel_time"] = "0.2s"
        file = write_config(tmp_path, adapters={"rig": rig.settings}, appliances=appliances)
        async with running(file) as gateway:
            await gateway.post("self-test")
            yield SimpleNamespace(
                gateway=gateway, valve=valve, lamp=lamp, run=partial(cli, "-c", file)
            )


async def test_status_release_reopen_and_history(home):
    await home.gateway.send(cap(headline="Quake \u009b31m now"))
    await home.gateway.shows("gas", command="confirmed")
    status, text = await home.run("status")
    assert (status, "EMERGENCY" in text, "confirmed" in text, "\u009b" in text) == (
        0,
        True,
        True,
        False,
    )
    status, text = await home.run("reopen", "gas", "--yes")
    assert (status, "a warning in force keeps gas" in text) == (1, True)
    assert (await home.run("appliance", "gas", "valve=open"))[0] == 1

    status, document = await home.run("release", "lamp", "--json")
    assert (status, document["mode"], document["appliances"]["lamp"]["emergency"]) == (
        0,
        "emergency",
        False,
    )
    assert "waits for a person" in (await home.run("release"))[1]
    assert (await home.run("reopen", "gas"))[0] == 2, "it needs confirming"
    assert home.valve.commands == [CLOSED]
    assert (await home.run("reopen", "gas", "--yes"))[0] == 0
    await home.gateway.shows("gas", reported=OPEN, held={})

    text = (await home.run("history"))[1]
    for words in (
        "gas: rule 1 sets valve closed",
        "operator released lamp",
        "confirmed: valve open",
    ):
        assert words in text


async def test_setting_and_reading_one_appliance(home):
    assert await home.run("appliance", "lamp", "Power=ON") == (
        0,
        "confirmed: lamp reports power on\n",
    )
    assert (await home.run("appliance", "lamp"))[1].split() == ["lamp", "ok", "power", "on"]
    home.valve.behaviour = Behaviour.STUCK
    assert await home.run("appliance", "gas", "valve=closed") == (1, "it reports valve open\n")
    status, text = await home.run("appliance", "lmap", "power=on")
    assert (status, "did you mean `lamp`" in text) == (2, True)
    home.valve.behaviour = Behaviour.MUTE
    assert (await home.run("self-test"))[0] == 1
    assert (await home.run("status", "--check"))[0] == 1


async def test_opt_out(home):
    assert (await home.run("opt-out", "lamp", "--json"))[1]["opt_out"] is True
    assert (await home.gateway.send(cap(event="Flood")))["appliances"]["lamp"] == "it has opted out"
    await home.run("opt-out", "lamp", "off")
    await home.gateway.shows("lamp", command="confirmed")


async def test_a_dry_run_moves_nothing(home):
    status, report = await home.run("drill", "--dry-run", "--json")
    assert (status, report["appliances"]["lamp"]) == (0, {"reason": "rule 1 sets power on"})
    assert "left alone" in report["appliances"]["gas"]["reason"]
    assert (home.lamp.commands, (await home.gateway.status())["incidents"]) == ([], [])


async def test_a_drill_goes_there_and_back_and_spares_what_holds(home):
    status, text = await home.run("drill", "--duration", "0.2s")
    assert (status, home.lamp.commands, home.valve.commands) == (0, [ON, OFF], [])
    assert "power on: confirmed" in text
    entries = await home.gateway.history()
    assert [e["kind"] for e in entries if "DRILL" in e["text"]] == ["drill"]
    assert [e["text"] for e in entries if e["kind"] == "start"] == ["lamp: drill: power on"]


async def test_a_drill_that_moves_nothing_does_not_pass(home):
    status, text = await home.run("drill", "gas", "--hazard", "snow")
    assert (status, "no rule matches" in text) == (1, True)


async def test_report_27_a_drill_finds_a_valve_that_answers_and_does_not_move(home):
    home.valve.behaviour = Behaviour.STUCK
    assert (await home.run("self-test"))[0] == 0
    status, report = await home.run("drill", "gas", "--duration", "0.1s", "--json")
    assert (status, report["passed"], report["appliances"]["gas"]["command"]) == (
        1,
        False,
        "failed",
    )
    assert home.lamp.commands == []


async def test_a_real_warning_takes_over_and_no_drill_starts_during_it(home):
    drill = asyncio.create_task(home.run("drill", "--duration", "1m"))
    await home.gateway.shows("lamp", drill=True, command="confirmed")
    status = await home.gateway.status()
    assert (status["drill"], status["incidents"][0]["drill"]) == (True, True)
    await home.gateway.send(cap())
    status, text = await drill
    assert (status, "REAL WARNING" in text, OFF in home.lamp.commands) == (1, True, False)
    assert (await home.run("drill"))[0] == 1
    await home.gateway.send(cancel("w1"))
    await home.gateway.shows("lamp", reported=OFF)


async def test_pair_prints_yaml_that_works(tmp_path, cli):
    async with ZigbeeRig(tmp_path) as rig:
        valve = rig.add(Kind.WATER_VALVE, OPEN)
        file = write_config(tmp_path, adapters={"stick": rig.settings}, access=[])
        async with running(file) as gateway:  # with no operator, the local token signs in
            status, report = await cli("-c", file, "pair", "--seconds", "3", "--json")
            assert (status, [f["via"]["ieee"] for f in report["found"]]) == (0, [valve.via["ieee"]])
            blocks = json.loads(file.read_text())
            lines = [f"{key}: {json.dumps(value)}" for key, value in blocks.items()]
            file.write_text("\n".join([*lines, "appliances:", report["yaml"]]))
            ((name, appliance),) = load(file).appliances.items()
            await gateway.daemon.reload()
            (rule,) = appliance.rules
            words = [f"{point}={value}" for point, value in rule.set.items()]
            assert (await cli("-c", file, "appliance", name, *words))[0] == 0
            assert valve.state == CLOSED
            assert (
                valve.via["ieee"] in (await cli("-c", file, "scan", "stick", "--seconds", "1"))[1]
            )


async def test_with_no_daemon_the_error_says_so(tmp_path, cli):
    file = write_config(tmp_path, adapters={"broker": {"type": "mqtt", "url": "mqtt://127.0.0.1"}})
    status, answer = await cli("status", "-c", file, "--json")
    assert (status, "Is it running?" in answer["error"]) == (3, True)
