"""Appliances with one button: each command toggles them."""

import time

import pytest

from adapters.points import Kind
from tests.support.gateway import running, wired, write_config
from tests.support.messages import cancel, cap
from tests.support.processes import until

ON, OFF = {"power": "on"}, {"power": "off"}


@pytest.fixture
def toggling(tmp_path, mqtt_rig):
    def install(kind, state, safe, profile):
        emulated = mqtt_rig.add(kind, state, profile)

        def toggle(command):
            emulated.commands.append(command)
            emulated.operate({p: "off" if v == "on" else "on" for p, v in emulated.state.items()})
            return True

        emulated.command = toggle
        entry = wired(emulated, [{"when": {}, "set": safe}])
        entry["via"]["repeatable"] = False
        file = write_config(tmp_path, adapters={"rig": mqtt_rig.settings}, appliances={"it": entry})
        return emulated, running(file)

    return install


async def test_a_heater_that_is_off_is_not_toggled_on(toggling):
    heater, daemon = toggling(Kind.HEATER, OFF, OFF, "askable")
    async with daemon as gateway:
        await gateway.send(cap())
        await gateway.shows("it", command="confirmed")
    assert (heater.commands, heater.state) == ([], OFF)


async def test_a_held_heater_that_was_relit_unseen_is_toggled_off_again(toggling):
    heater, daemon = toggling(Kind.HEATER, ON, OFF, "askable")
    async with daemon as gateway:
        await gateway.shows("it", reported=ON)
        await gateway.send(cap())
        await gateway.shows("it", command="confirmed")
        await gateway.send(cancel("w1"))
        heater.state |= ON
        await gateway.send(cap("w2"))
        await gateway.shows("it", command="confirmed")
        assert (len(heater.commands), heater.state) == (2, OFF)


async def test_a_siren_that_never_sounded_is_not_toggled_to_stop_it(toggling, mqtt_rig):
    siren, daemon = toggling(Kind.SIREN, {"alarm": "off"}, {"alarm": "on"}, "one_way")
    async with daemon as gateway:
        await mqtt_rig.unplug()
        await until(lambda: not gateway.daemon.engine.links["rig"].is_up)
        await gateway.send(cap())
        await gateway.shows("it", command="failed")
        await gateway.send(cancel("w1"))
        await gateway.shows("it", command="idle", wanted={}, timeout=0)
    assert siren.commands == []


@pytest.mark.parametrize("by", ["a reload", "a cancel and a new warning"])
async def test_a_press_that_is_cut_short_still_goes_out_once(toggling, by):
    heater, daemon = toggling(Kind.HEATER, ON, OFF, "one_way")
    async with daemon as gateway:
        database = gateway.daemon.engine.store._database
        write = database.write
        database.write = lambda *what: (time.sleep(0.1), write(*what))  # as an SD card would
        await gateway.send(cap())
        if by == "a reload":
            await gateway.daemon.reload()
        else:
            await gateway.send(cancel("w1"))
            await gateway.send(cap("w2"))
        await gateway.shows("it", command="sent")
        await until(lambda: heater.commands)
        assert (len(heater.commands), heater.state) == (1, OFF)


async def test_a_warning_that_takes_over_from_a_drill_does_not_press_again(toggling):
    fan, daemon = toggling(Kind.FAN, ON, OFF, "one_way")
    async with daemon as gateway:
        await gateway.post("drill")
        await until(lambda: fan.commands)
        await gateway.send(cap())
        await gateway.shows("it", command="sent", drill=False, fault=None)
    assert len(fan.commands) == 1


async def test_a_person_who_asks_for_off_does_not_toggle_a_heater_on(toggling):
    heater, daemon = toggling(Kind.HEATER, OFF, OFF, "askable")
    async with daemon as gateway:
        for state, presses in ((OFF, 0), (ON, 1), (ON, 1), (OFF, 2)):
            answer = await gateway.post("appliances/it/set", {"set": state})
            assert (answer["command"], heater.state, len(heater.commands)) == (
                "confirmed",
                state,
                presses,
            )
