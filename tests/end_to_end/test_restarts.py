"""The daemon as a process: killed, stopped and reloaded in mid-emergency."""

import json
import signal

import pytest

from adapters.points import Kind
from tests.support.gateway import GatewayProcess, running, wired, write_config
from tests.support.messages import cancel, cap
from tests.support.processes import until

OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}
ON, OFF = {"power": "on"}, {"power": "off"}


@pytest.fixture
async def house(tmp_path, mqtt_rig):
    valve, lamp = mqtt_rig.add(Kind.GAS_VALVE, OPEN), mqtt_rig.add(Kind.LIGHT, OFF)
    await mqtt_rig.settle()
    appliances = {"gas": wired(valve, "default"), "lamp": wired(lamp)}
    return (
        write_config(tmp_path, adapters={"rig": mqtt_rig.settings}, appliances=appliances),
        valve,
        lamp,
    )


async def warn(gateway):
    await gateway.shows("lamp", reported=OFF)
    message = cap()
    await gateway.send(message)
    await gateway.shows("lamp", command="confirmed")
    await gateway.shows("gas", command="confirmed")
    await until(gateway.history)  # reading the history waits for the disk
    return message


def edit(file, change):
    config = json.loads(file.read_text())
    change(config)
    file.write_text(json.dumps(config))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
async def test_report_32_33_the_emergency_and_the_state_before_it_outlive_the_process(house, how):
    file, valve, lamp = house
    async with GatewayProcess(file) as gateway:
        message = await warn(gateway)
        assert await gateway.stop(how) == (0 if how == signal.SIGTERM else -9)
        assert (valve.state, lamp.state) == (CLOSED, ON), "a stop restores nothing"
        valve.operate(OPEN)  # as after a power cut
        await gateway.start()
        assert (await gateway.status())["mode"] == "emergency"
        await gateway.shows("gas", command="confirmed", reported=CLOSED)
        assert (await gateway.send(message))["outcome"] == "duplicate"
        await gateway.send(cancel("w1"))
        await gateway.shows("lamp", command="idle", reported=OFF)
        await gateway.stop(how)
        await gateway.start()
        await gateway.shows("gas", emergency=False, held=CLOSED)
        assert OPEN not in valve.commands


async def test_a_second_daemon_on_the_same_state_is_refused(house):
    async with running(house[0]) as gateway:
        second = await gateway.command("run")
    assert (second.returncode, "another pws-gateway" in second.stderr) == (1, True)


async def test_a_reload_applies_good_settings_refuses_bad_ones_and_keeps_the_emergency(house):
    file, valve, lamp = house
    async with GatewayProcess(file) as gateway:
        await warn(gateway)
        good = file.read_text()
        file.write_text(good + "\n}}")
        gateway.process.send_signal(signal.SIGHUP)

        async def faults():
            return (await gateway.status())["faults"]

        assert "not valid YAML" in (await until(faults))[0]["message"]
        file.write_text(good)
        edit(file, lambda config: config["appliances"]["gas"].update(name="Main valve"))
        gateway.process.send_signal(signal.SIGHUP)
        await until(lambda: "reloaded" in gateway.log.read_text())
        await gateway.shows("gas", name="Main valve", emergency=True, command="confirmed")
        assert (await faults(), lamp.state, OFF in lamp.commands) == ([], ON, False)
        await gateway.send(cancel("w1"))
        await gateway.shows("lamp", reported=OFF)
        assert valve.state == CLOSED


async def test_a_wrong_file_and_a_power_cut_do_not_leave_the_house_unprotected(house):
    file, valve, _ = house
    async with GatewayProcess(file, flags=["--fall-back"]) as gateway:
        await gateway.stop(signal.SIGKILL)
        file.write_text("site: [")
        assert (await gateway.command("run")).returncode == 2
        await gateway.start()
        assert [fault["id"] for fault in (await gateway.status())["faults"]] == ["settings"]
        await gateway.send(cap())
        await until(lambda: valve.state == CLOSED)
        assert "waits for a person" in (await gateway.command("release")).stdout


async def test_a_part_that_cannot_be_set_up_is_a_fault_and_stops_no_warning(house, monkeypatch):
    file, valve, _ = house
    monkeypatch.setattr("gateway.daemon.Cse", lambda *_: 1 / 0)
    async with running(file) as gateway:
        assert [fault["id"] for fault in (await gateway.status())["faults"]] == ["part:onem2m"]
        await gateway.send(cap())
        await until(lambda: valve.state == CLOSED)


async def test_new_rules_apply_to_the_warning_in_force(house):
    file, _, lamp = house
    async with running(file) as gateway:
        await warn(gateway)
        floods_only = [{"when": {"hazard": "flood"}, "set": ON}]
        edit(file, lambda config: config["appliances"]["lamp"].update(rules=floods_only))
        await gateway.daemon.reload()
        await until(lambda: lamp.state == OFF)


async def test_an_opt_out_is_remembered_until_the_yaml_says_otherwise(house):
    file = house[0]
    async with running(file) as gateway:
        await gateway.post("appliances/lamp/opt-out", {"opt_out": True})
    for configured, shown in ((False, True), (True, True), (False, False)):
        edit(file, lambda config: config["appliances"]["lamp"].update(opt_out=configured))  # noqa: B023
        async with running(file) as gateway:
            await gateway.shows("lamp", opt_out=shown, timeout=1)


async def test_a_warning_acts_though_nothing_can_be_stored(house, tmp_path):
    file, valve, _ = house
    (tmp_path / "state").touch()
    async with running(file) as gateway:
        assert (await gateway.send(cap()))["stored"] is False
        await gateway.shows("gas", command="confirmed")
        await gateway.daemon.reload()
        status = await gateway.status()
        assert (status["mode"], valve.state) == ("emergency", CLOSED)
        assert "store" in [fault["id"] for fault in status["faults"]]
