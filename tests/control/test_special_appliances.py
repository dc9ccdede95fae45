"""Appliances that must be told again and again, and those that must be told only once."""

from adapters.emulators.ble import BleRig
from adapters.emulators.zigbee import ZigbeeRig
from adapters.points import Kind
from tests.support.gateway import running, wired, write_config
from tests.support.messages import cancel, cap
from tests.support.processes import until


async def test_a_siren_is_renewed_until_the_warning_ends(tmp_path):
    async with ZigbeeRig(tmp_path) as rig:
        siren = rig.add(Kind.SIREN, {"alarm": "off"})
        entry = wired(siren, [{"when": {}, "set": {"alarm": "on"}}])
        entry["via"]["burst"] = "3s"
        file = write_config(tmp_path, adapters={"rig": rig.settings}, appliances={"siren": entry})
        async with running(file) as gateway:
            await gateway.post("adapters/rig/pair", {"seconds": 250})  # it answers at once

            async def has_joined():
                return any(siren.via["ieee"] in entry["text"] for entry in await gateway.history())

            await until(has_joined)
            await gateway.send(cap())
            await until(lambda: siren.commands.count({"alarm": "on"}) >= 3, 40)
            await gateway.shows("siren", command="sent")
            await gateway.send(cancel("w1"))
            await gateway.shows("siren", command="idle")
            assert siren.commands[-1] == {"alarm": "off"}
            assert siren.commands.count({"alarm": "off"}) == 1


async def test_a_sign_pages_a_text_that_it_cannot_hold(tmp_path, bus):
    sign = bus.add(Kind.DISPLAY, {"text": ""}, "alpha")
    entry = wired(sign, [{"when": {}, "set": {"text": "{instruction}"}}])
    file = write_config(tmp_path, adapters={"rig": bus.settings}, appliances={"sign": entry})
    async with running(file) as gateway:
        await gateway.send(cap(instruction="word " * 30 + "last"))
        await until(lambda: sign.state["text"].endswith("last"), 40)
        assert " ".join(command["text"] for command in sign.commands) == "word " * 30 + "last"


async def test_a_press_is_never_repeated(tmp_path, monkeypatch):
    async with BleRig(tmp_path) as rig:
        for name, value in rig.environment.items():
            monkeypatch.setenv(name, value)
        bot = rig.add(Kind.HEATER, {"power": "on"}, "switchbot_bot_press")
        entry = wired(bot, [{"when": {}, "set": {"power": "off"}}])
        file = write_config(tmp_path, adapters={"rig": rig.settings}, appliances={"heater": entry})
        async with running(file) as gateway:
            await gateway.send(cap())
            await gateway.shows("heater", command="sent")
            await gateway.send(cancel("w1"))
            await gateway.send(cap("aftershock"))
            await gateway.shows("heater", command="sent")
            await gateway.daemon.reload()
            await gateway.shows("heater", command="sent")
            assert len(bot.commands) == 1
