"""One suite over every adapter, and over the plug-in that the manual builds."""

import re
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from adapters.emulators.ble import BleRig
from adapters.emulators.conformance import AdapterContract
from adapters.emulators.mqtt import MqttRig
from adapters.emulators.serial import SerialRig
from adapters.emulators.zigbee import ZigbeeRig
from adapters.registry import adapter_type, type_names
from tests.support.processes import Mosquitto

MANUAL = Path(__file__).parents[2] / "docs" / "writing-an-adapter.md"


class TestMqtt(AdapterContract):
    def make_rig(self, folder):
        return MqttRig(folder, Mosquitto(folder))


class TestZigbee2Mqtt(AdapterContract):
    profile = "zigbee2mqtt"

    def make_rig(self, folder):
        return MqttRig(folder)


class TestModbus(AdapterContract):
    def make_rig(self, folder):
        return SerialRig(folder)


class TestZigbee(AdapterContract):
    def make_rig(self, folder):
        return ZigbeeRig(folder)


class TestBle(AdapterContract):
    def make_rig(self, folder):
        return BleRig(folder)


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """The manual's files, laid out as pip would install them."""
    site = tmp_path / "site-packages"
    metadata = site / "relay_box-1.0.dist-info"
    metadata.mkdir(parents=True)
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", MANUAL.read_text(), re.DOTALL):
        (site / name).write_text(text)
    project = tomllib.loads((site / "pyproject.toml").read_text())["project"]
    ((group, entries),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    monkeypatch.syspath_prepend(site)
    yield
    adapter_type.cache_clear()
    for module in site.glob("*.py"):
        sys.modules.pop(module.stem, None)


@pytest.mark.usefixtures("plug_in")
class TestPlugIn(AdapterContract):
    def make_rig(self, folder):
        return import_module("test_relay_box").TestRelayBox().make_rig(folder)

    def test_it_is_found_by_its_entry_point(self):
        assert "relay_box" in type_names()

    def test_the_suite_fails_an_adapter_that_answers_from_memory(self, tmp_path, monkeypatch):
        relay = import_module("relay_box").Relay
        write = relay.write

        async def remember(self, state, priority):
            self.last = state
            await write(self, state, priority)

        async def recall(self, priority):
            return self.last

        monkeypatch.setattr(relay, "write", remember)
        monkeypatch.setattr(relay, "read", recall)
        with pytest.raises(AssertionError, match="a stuck appliance was confirmed"):
            self.test_a_stuck_appliance_is_not_confirmed(tmp_path)
